"""A finished plan: what to do, who gets what, and what simulation made of it."""

from dataclasses import dataclass, field
from datetime import datetime
from enum import StrEnum

from gasservice.network import Series, SeriesKey, SeriesSet
from gasservice.network.network import other_links
from gasservice.numerics.arrays import Array
from gasservice.physics import State, Trajectory
from gasservice.physics.indexing import Unknown
from gasservice.planning.costs import Costs, ExtraCost
from gasservice.planning.curtailment import Allocation, Curtailment
from gasservice.planning.problem.margins import JunctionMargin
from gasservice.planning.problem.targets import LinePackTarget
from gasservice.planning.settings import Mode
from gasservice.planning.solving.solution import WarmStart
from gasservice.verification import Expectation, Verdict, Verification


class AlarmKind(StrEnum):
    """What an alarm is about.

    Attributes:
        COMMITMENT_WITHDRAWN: Gas that an earlier plan committed is cut.
        FIRM_CUT: Firm gas is cut.
        LIMIT_BROKEN: The plan's simulation breaks a limit.
        STATE_UNCERTAIN: The service's state may be far from the real network's.
        NOT_FOLLOWING: Readings show a station or a supply that does not follow its plan.
    """

    COMMITMENT_WITHDRAWN = "COMMITMENT_WITHDRAWN"
    FIRM_CUT = "FIRM_CUT"
    LIMIT_BROKEN = "LIMIT_BROKEN"
    STATE_UNCERTAIN = "STATE_UNCERTAIN"
    NOT_FOLLOWING = "NOT_FOLLOWING"


@dataclass(frozen=True)
class Alarm:
    """Something in a plan that a controller must know of.

    Attributes:
        kind: What it is about.
        message: A sentence for people.
        point: The one delivery, receipt or transfer that it is about, if any.
    """

    kind: AlarmKind
    message: str
    point: SeriesKey | None = None


@dataclass(frozen=True, eq=False)
class Prediction:
    """A plan's simulation at its reported times, with a row for each time and components in the network's order."""

    times: Array
    line_pack_kg: Array
    junction_pressure_pa: Array
    compressor_flow_kg_per_s: Array
    compressor_power_w: Array
    other_link_flow_kg_per_s: Array  # of `other_links`, which are all but the compressors
    slack_supply_kg_per_s: Array
    storage_inventory_kg: Array

    @classmethod
    def of(cls, trajectory: Trajectory) -> "Prediction":
        """Take a simulation's reported times."""
        index = trajectory.mesh.index
        network = trajectory.mesh.network
        rows = trajectory.reported
        vectors = trajectory.vectors[rows]
        return cls(
            times=trajectory.times[rows],
            line_pack_kg=trajectory.line_pack_kg[rows],
            junction_pressure_pa=vectors[:, index.places(Unknown.PRESSURE, network.junctions)],
            compressor_flow_kg_per_s=vectors[:, index.places(Unknown.LINK_FLOW, network.compressors)],
            compressor_power_w=trajectory.power_w[rows],
            other_link_flow_kg_per_s=vectors[:, index.places(Unknown.LINK_FLOW, other_links(network))],
            slack_supply_kg_per_s=vectors[:, index.places(Unknown.SUPPLY, network.slacks)],
            storage_inventory_kg=vectors[:, index.places(Unknown.INVENTORY, network.storages)],
        )


@dataclass(frozen=True, kw_only=True)
class Effort:
    """What it took to make a plan."""

    elements: int
    repairs: int
    solve_seconds: float
    verify_seconds: float
    fallbacks: int = 0  # programs that the primary solver left to the fallback


@dataclass(frozen=True, eq=False, kw_only=True)
class Plan:
    """A schedule, the grants that go with it, and the verdict of its simulation. Check `verified` before using it.

    The last three attributes are not published. They only let the plan be passed to `plan` as `previous`.

    Attributes:
        schedule: Every input through the horizon, with each station's ratio as the simulation had it.
        allocations: For each point, its `desired`, `accepted` and `granted` flows, in kg/s.
        curtailments: The spans in which less is granted than desired, in order of time.
        cut_tolerance_kg_per_s: The least cut that counts as one.
        commitment_end: The time until which the next plan will keep these grants if it possibly can.
        periodic: Whether the plan repeats for ever, rather than starting from a given state.
        initial_state: The gas at the start.
        final_state: The gas at the end, as simulated.
        prediction: The simulated pressures, flows, power and line pack, at least every 15 minutes.
        compression_energy_j: The simulated energy of all compressors.
        verification: How the simulation stands against every limit.
        alarms: What a controller must know of.
        warnings: What had to be assumed about the forecast.
        effort: The `elements`, `repairs`, `solve_seconds`, `verify_seconds` and `fallbacks` that it took.
        fuel_kg: The gas that compressors burn.
        decided: The series of the schedule that the planner chose, apart from stations' ratios.
        set_points: The discharge and suction pressures that stations are to hold, and the greatest ratios that they
            may use for it, which is 1 while a compressor is stopped. With these in `schedule`, in place of those
            stations' ratios, it is exactly what was simulated. A station under ratio control has none.
        provisional: Whether the plan was made by simulation alone. It is verified like any other, but is not optimal.
        prices: The locational price of gas at each delivery, in money per kg and in hourly steps, under keys such as
            "price:18". It is what one more kilogram there would cost the others. A provisional plan has none.
        costs: What the plan costs in money, or None if nothing has a price.
        margins: Each junction's operating margins, where it has any, and what is given up of them.
        margin_cost: What keeping them costs, or None if there are none or the plan is provisional.
        switching_cost: What the rules of starting and stopping cost, against the relaxed solution in which compressors
            may have any ratio. It is None if there are no such rules, or the plan is provisional.
        line_pack_targets: The operator's targets within the horizon, and how near the plan comes.
        expectation: Any violation that the planner foresaw, and when it is to end.
        line_pack_reference: The line pack that the plan aimed for through the day, or its own if it needed no target.
        solution: The solver's warm start. A plan that comes from a store has none.
    """

    schedule: SeriesSet
    allocations: dict[SeriesKey, Allocation]
    curtailments: tuple[Curtailment, ...]
    cut_tolerance_kg_per_s: float
    commitment_end: datetime
    periodic: bool
    initial_state: State
    final_state: State
    prediction: Prediction
    compression_energy_j: float
    verification: Verification
    alarms: tuple[Alarm, ...]
    warnings: tuple[str, ...]
    effort: Effort
    fuel_kg: float = 0.0
    decided: tuple[SeriesKey, ...] = ()
    set_points: dict[SeriesKey, Series] = field(default_factory=dict)
    provisional: bool = False
    prices: dict[SeriesKey, Series] = field(default_factory=dict)
    costs: Costs | None = None
    margins: tuple[JunctionMargin, ...] = ()
    margin_cost: ExtraCost | None = None
    switching_cost: ExtraCost | None = None
    line_pack_targets: tuple[LinePackTarget, ...] = ()

    expectation: Expectation = field(repr=False)
    line_pack_reference: Series = field(repr=False)
    solution: WarmStart | None = field(default=None, repr=False)

    @property
    def start(self) -> datetime:
        """The start of the horizon."""
        return self.schedule.start

    @property
    def end(self) -> datetime:
        """The end of the horizon."""
        return self.schedule.end

    @property
    def schedule_with_set_points(self) -> SeriesSet:
        """The schedule with `set_points` laid over it. Followed from `initial_state`, it is what was verified."""
        return self.schedule.overlaid(self.set_points)

    @property
    def verdict(self) -> Verdict:
        """What simulation made of the plan."""
        return self.verification.verdict

    @property
    def verified(self) -> bool:
        """Whether the simulation holds every limit, which is the verdict VERIFIED and no other."""
        return self.verdict is Verdict.VERIFIED

    @property
    def mode(self) -> Mode:
        """MLS if any gas is curtailed, firm gas included, and otherwise ETC."""
        return Mode.MLS if self.curtailments else Mode.ETC

    @property
    def curtailed_kg(self) -> float:
        """All the gas that is desired and not granted."""
        return sum((span.curtailed_kg for span in self.curtailments), 0.0)
