"""One planning problem in continuous time."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from gasservice.network import Series, SeriesKey, SeriesSet
from gasservice.network.components import ComponentRef
from gasservice.numerics.arrays import Array
from gasservice.physics import Mesh, State
from gasservice.physics.availability import Availability, availability_of
from gasservice.physics.components.model import Conditions
from gasservice.physics.indexing import Output
from gasservice.physics.limits import HIGH
from gasservice.physics.restrictions import RUN_DOWN_S
from gasservice.physics.rnf import rnf_of
from gasservice.physics.runs import switched_compressors
from gasservice.physics.schedule import other_inputs, ramped_schedule
from gasservice.planning.problem.boundary import BoundaryCondition, InitialState, Periodic
from gasservice.planning.problem.controls import Control, controls_of
from gasservice.planning.problem.experience import Experience
from gasservice.planning.problem.floating import FloatingPart, floating_parts
from gasservice.planning.problem.margins import Margins
from gasservice.planning.problem.splitting import additions_of, request_of, tranches_of
from gasservice.planning.problem.switching import Switching, is_settled, switched_places
from gasservice.planning.problem.targets import LinePackTarget, line_pack_targets
from gasservice.planning.problem.tariff import Tariff
from gasservice.planning.problem.tranches import Commitments, PriorityClass, Tranche, Turn
from gasservice.planning.problem.valuation import Valuation
from gasservice.planning.settings import Mode, PlanningSettings, Scheme
from gasservice.verification.limit_table import limit_table_of
from gasservice.verification.limits_in_force import LimitsInForce

# The paper's two problems, and the default, are one problem that differs only in what may be cut.
_CUTTABLE: Mapping[Mode | None, Collection[PriorityClass]] = {
    Mode.ETC: (),
    Mode.MLS: set(PriorityClass) - {PriorityClass.FIRM},
    None: tuple(PriorityClass),
}


@dataclass(frozen=True, eq=False)
class PlanningProblem:
    """What is asked for, from where, and within which limits. Making one solves nothing.

    Attributes:
        mesh: The network, cut into segments.
        settings: The choices that shape the plan.
        given_forecast: The series that the request gave, over the horizon, with its outages as they were declared.
        boundary: How the horizon begins and ends.
        commitments: The gas that an earlier plan has promised.
        friction_corrections: Factors on pipes' friction, by id.
        ratio_ranges: The least and the greatest ratio of any station that is not to have its own range.
        switching: When the switched compressors run, as far as that is decided.
        earlier_ratios: Their ratios in the last plan.
        experience: What readings have shown of the real pipeline.
        turn: Whose bid has a say, where bids do not compete.
        longer_forecast: The same as `given_forecast` to a day past the horizon, if the plan may look that far ahead.
        horizon_end_s: The end of what will be published, if the problem looks beyond that.
    """

    mesh: Mesh
    settings: PlanningSettings
    given_forecast: SeriesSet
    boundary: BoundaryCondition
    commitments: Commitments = field(default_factory=Commitments)
    friction_corrections: Mapping[str, float] = field(default_factory=dict)
    ratio_ranges: Mapping[ComponentRef, tuple[float, float]] = field(default_factory=dict)
    switching: Switching = field(default_factory=Switching)
    earlier_ratios: Mapping[SeriesKey, Series] = field(default_factory=dict)
    experience: Experience = field(default_factory=Experience)
    turn: Turn = field(default_factory=Turn)
    longer_forecast: SeriesSet | None = None
    horizon_end_s: float = np.inf

    @property
    def start_s(self) -> float:
        """The start of the horizon, in POSIX seconds."""
        return self.given_forecast.start.timestamp()

    @property
    def end_s(self) -> float:
        """The end of the horizon, in POSIX seconds."""
        return self.given_forecast.end.timestamp()

    @property
    def periodic(self) -> bool:
        """Whether the horizon repeats for ever."""
        return isinstance(self.boundary, Periodic)

    @property
    def steady(self) -> bool:
        """Whether each moment is planned as a steady state."""
        return self.settings.scheme is Scheme.STEADY

    @property
    def initial(self) -> State | None:
        """The state at the start, unless the problem is periodic."""
        return self.boundary.state if isinstance(self.boundary, InitialState) else None

    @property
    def inherited(self) -> InitialState | None:
        """The initial condition, if the dynamics start from one. A steady plan is only verified from its state."""
        return self.boundary if isinstance(self.boundary, InitialState) and not self.steady else None

    @property
    def recovery_end_s(self) -> float:
        """The time from which every limit must hold, whatever the initial state."""
        return self.boundary.recovery_end_s if isinstance(self.boundary, InitialState) else -np.inf

    @property
    def terminal_targets_kg(self) -> Array:
        """What should be held at the end: by each storage what it began with, and from a state, by the pipes."""
        return np.append(self.initial_inventories_kg, [self.inherited.line_pack_target_kg] if self.inherited else [])

    @property
    def initial_inventories_kg(self) -> Array:
        """The gas in each storage at the start."""
        if self.initial is not None:
            return self.initial.vector[self.mesh.unknowns.inventory]
        return np.array([storage.initial_inventory_kg for storage in self.mesh.network.storages])

    @cached_property
    def availability(self) -> Availability:
        """What the outages leave. In a span that repeats, one that is in force from the start always has been."""
        return availability_of(self.mesh, self.given_forecast.outages, self.start_s if self.periodic else -np.inf)

    @cached_property
    def limits(self) -> LimitsInForce:
        """The limits at any time."""
        return LimitsInForce(limit_table_of(self.mesh, self.settings), self.availability, self.initial)

    @cached_property
    def supply_limits(self) -> list[Series]:
        """The most that each slack can supply over the horizon."""
        return [self.availability.supply_limit(slack, self.start_s, self.end_s) for slack in self.mesh.network.slacks]

    @cached_property
    def requests(self) -> SeriesSet:
        """Every series that the network takes, with defaults filled in, as it would be with no outages."""
        return self.given_forecast.completed(self.mesh.network)

    @cached_property
    def forecast(self) -> SeriesSet:
        """The requests as the outages leave them."""
        complete = self.requests
        return replace(complete, series={k: self.availability.restricted(k, s) for k, s in complete.series.items()})

    @cached_property
    def schedule(self) -> dict[SeriesKey, Series]:
        """Each input that a schedule gives, before any cut."""
        return {key: request_of(self, key) for key in self.mesh.input_keys}

    @cached_property
    def valuation(self) -> Valuation:
        """The part that money has in the problem."""
        return Valuation(self)

    @cached_property
    def tariff(self) -> Tariff:
        """What running the pipeline costs."""
        return Tariff(self)

    @cached_property
    def margins(self) -> Margins:
        """The room to leave inside the limits on pressure."""
        return Margins(self)

    @cached_property
    def line_pack_targets(self) -> list[LinePackTarget]:
        """The operator's targets. A steady plan has no say in its line pack."""
        targets = line_pack_targets(self.mesh.network, self.given_forecast, self.settings.day_start)
        return [] if self.steady else list(targets)

    @cached_property
    def looking_ahead(self) -> "PlanningProblem | None":
        """The same problem to a day past the horizon, where the line-pack target is the same."""
        if self.longer_forecast is None:
            return None
        return replace(self, given_forecast=self.longer_forecast, longer_forecast=None, horizon_end_s=self.end_s)

    @cached_property
    def tranches(self) -> list[Tranche]:
        """Every request for gas, by priority class."""
        return list(tranches_of(self))

    @cached_property
    def additions(self) -> list[Tranche]:
        """The gas that bids may add above the requests."""
        return list(additions_of(self))

    @property
    def cuttable(self) -> list[Tranche]:
        """The tranches that the settings' mode allows to be cut."""
        return [tranche for tranche in self.tranches if tranche.key.priority in _CUTTABLE[self.settings.mode]]

    @cached_property
    def controls(self) -> list[Control]:
        """What is decided besides cuts. Only a transient plan starts them from the state. Others ramp from it."""
        if self.settings.scheme is Scheme.TRANSIENT:
            return list(controls_of(self))
        return [replace(control, initial=None) for control in controls_of(self)]

    def control_range(self, control: Control, times: Array) -> tuple[Array, Array]:
        """Return a control's least and greatest value at each time. An outage overrides the control's own range."""
        low, high = self.availability.input_range(control.key, times, self.start_s, control.initial)
        if control.switched:
            least, greatest = self.switching.ratio_range(control.switched, times)
            return np.clip(least, low, high), np.clip(greatest, low, high)
        return np.clip(control.low, low, high), np.clip(control.high, low, high)

    def line_pack_of(self, vector: Array) -> float:
        """Return the gas in the pipes for a vector of unknowns, in kg."""
        return float(rnf_of(self.mesh).line_pack(vector))

    @cached_property
    def inputs(self) -> list[Series | None]:
        """Each input of the mesh before controls and cuts, or None where a control alone makes it."""
        mesh = self.mesh
        inputs: list[Series | None] = list(self.experience.as_taken(self.schedule).values())
        ramped = ramped_schedule(mesh, self.forecast, self.initial, periodic=self.periodic).series
        slacks = mesh.inputs.slack_pressure
        inputs[slacks] = [ramped[key] for key in mesh.input_keys[slacks]]
        for control in self.controls:
            inputs[control.input] = control.base
        others = other_inputs(mesh, Conditions(self.forecast, self.availability, self.friction_corrections))
        rest = (others[place] for place in range(len(inputs), mesh.input_count))
        return [*inputs, *(v if isinstance(v, Series) else Series.constant(v, self.start_s, self.end_s) for v in rest)]

    @cached_property
    def floating_parts(self) -> list[FloatingPart]:
        """The parts that outages cut off from every slack, and whose pressure no initial state settles either."""
        if self.inherited or not self.availability:
            return []
        return floating_parts(self.mesh, self.inputs)

    def recovery_allowance(self, times: Array) -> Array:
        """Return how far each limit gives way at each time, in tolerances, indexed [time, side, quantity].

        A limit that the initial state breaks starts at that state's value, and returns in a straight line by the
        recovery's end. A derated compressor has only a run-down to shed its power, as it cannot keep that up for hours.
        """
        table = self.limits.table
        if self.inherited is None:
            return np.zeros((len(times), *table.values.shape))
        start = np.array([self.start_s])
        broken = np.maximum(self.limits.excess(start, self.inherited.state.vector[None])[0], 0)
        for unit in switched_compressors(self.mesh.network):
            if not is_settled(unit, self.inherited.state):  # on a ramp it breaks nothing
                broken[:, switched_places(self.mesh, unit)] = 0
        recovery_s = np.full(table.values.shape, self.inherited.recovery_end_s - self.start_s)
        power = self.mesh.index.blocks(Output.POWER)
        derated = power[self.limits.values(start)[0, HIGH, power] < table.values[HIGH, power]]
        recovery_s[HIGH, derated] = np.minimum(recovery_s[HIGH, derated], RUN_DOWN_S)
        allowance = np.zeros((len(times), *broken.shape))
        sides, quantities = np.nonzero(broken)
        remaining = np.clip(1 - (times[:, None] - self.start_s) / recovery_s[sides, quantities], 0, 1)
        allowance[:, sides, quantities] = remaining * broken[sides, quantities]
        return allowance
