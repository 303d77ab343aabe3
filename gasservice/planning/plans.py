"""A finished plan: what to do, who gets what, and what simulation made of it."""

from dataclasses import dataclass, field
from datetime import datetime
from enum import StrEnum

from gasservice.network import Series, SeriesKey, SeriesSet
from gasservice.numerics.arrays import Array
from gasservice.physics import State, Trajectory
from gasservice.planning.curtailment import Allocation, Curtailment
from gasservice.planning.settings import Mode
from gasservice.planning.solution import Solution
from gasservice.verification import Expectation, Verdict, Verification


class AlarmKind(StrEnum):
    COMMITMENT_WITHDRAWN = "COMMITMENT_WITHDRAWN"
    FIRM_CUT = "FIRM_CUT"
    LIMIT_BROKEN = "LIMIT_BROKEN"
    STATE_UNCERTAIN = "STATE_UNCERTAIN"


@dataclass(frozen=True)
class Alarm:
    kind: AlarmKind
    message: str
    point: SeriesKey | None = None  # the one point that it is about, if any


@dataclass(frozen=True, eq=False)
class Prediction:
    """A plan's simulation at its reported times, with a row for each time and components in the network's order."""

    times: Array
    line_pack_kg: Array
    junction_pressure_pa: Array
    compressor_flow_kg_per_s: Array
    compressor_power_w: Array
    other_link_flow_kg_per_s: Array  # regulators, valves, short pipes and resistors, in that order
    slack_supply_kg_per_s: Array
    storage_inventory_kg: Array

    @classmethod
    def of(cls, trajectory: Trajectory) -> "Prediction":
        mesh, rows = trajectory.mesh, trajectory.reported
        pressures, _, links, supplies, inventories = (trajectory.vectors[rows, part] for part in mesh.unknowns)
        return cls(
            times=trajectory.times[rows],
            line_pack_kg=trajectory.line_pack_kg[rows],
            junction_pressure_pa=pressures[:, : len(mesh.node_of)],
            compressor_flow_kg_per_s=links[:, mesh.links.compressors],
            compressor_power_w=trajectory.power_w[rows],
            other_link_flow_kg_per_s=links[:, mesh.links.compressors.stop :],
            slack_supply_kg_per_s=supplies,
            storage_inventory_kg=inventories,
        )


@dataclass(frozen=True, kw_only=True)
class Effort:
    elements: int
    repairs: int
    solve_seconds: float
    verify_seconds: float
    fallbacks: int = 0  # programs that the fast solver left to IPOPT


@dataclass(frozen=True, eq=False, kw_only=True)
class Plan:
    """`schedule`, followed from `initial_state`, is exactly what was simulated. Check `verified` before use."""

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
    decided: tuple[SeriesKey, ...] = ()  # the series of the schedule that the planner chose, stations' ratios aside
    # What the next plan carries on from:
    expectation: Expectation = field(repr=False)
    line_pack_reference: Series = field(repr=False)
    solution: Solution | None = field(default=None, repr=False)

    @property
    def start(self) -> datetime:
        return self.schedule.start

    @property
    def end(self) -> datetime:
        return self.schedule.end

    @property
    def verdict(self) -> Verdict:
        return self.verification.verdict

    @property
    def verified(self) -> bool:
        return self.verdict is Verdict.VERIFIED

    @property
    def mode(self) -> Mode:
        return Mode.MLS if self.curtailments else Mode.ETC

    @property
    def curtailed_kg(self) -> float:
        return sum((span.curtailed_kg for span in self.curtailments), 0.0)
