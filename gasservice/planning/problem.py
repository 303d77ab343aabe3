"""The planning problem in continuous time: what is asked for, from where, and within which limits."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from gasservice.network import Series, SeriesKey, SeriesSet
from gasservice.numerics.arrays import Array
from gasservice.physics import Mesh, State
from gasservice.physics.availability import Availability, availability_of
from gasservice.physics.schedule import ramped_schedule, unscheduled_inputs
from gasservice.planning.blowdown import Blowdowns
from gasservice.planning.claims import Claim, Rank, request_key
from gasservice.planning.controls import Control, controls_of
from gasservice.planning.settings import Mode, PlanningSettings, Scheme
from gasservice.verification.limit_table import LimitTable, limit_table_of
from gasservice.verification.limits_in_force import LimitsInForce


@dataclass(frozen=True, eq=False)
class PlanningProblem:
    """With no initial state the problem is periodic, and has neither a line-pack target nor a recovery."""

    mesh: Mesh
    settings: PlanningSettings
    forecast: SeriesSet  # complete, over the horizon
    claims: tuple[Claim, ...]
    given: Collection[SeriesKey] = ()  # the series of the forecast that did not come from defaults
    initial: State | None = None
    line_pack_target_kg: float = 0.0
    recovery_end_s: float = -np.inf
    friction_corrections: Mapping[str, float] = field(default_factory=dict)
    committed_edges_s: tuple[float, ...] = ()  # of the elements on which the committed gas was granted

    @property
    def periodic(self) -> bool:
        return self.initial is None

    @property
    def steady(self) -> bool:
        return self.settings.scheme is Scheme.STEADY

    @property
    def inherits_state(self) -> bool:
        """Whether the program starts from the initial state. A steady one is only replayed from it."""
        return not (self.periodic or self.steady)

    @cached_property
    def limits(self) -> LimitTable:
        return limit_table_of(self.mesh, self.settings)

    @cached_property
    def availability(self) -> Availability:
        settled_by = self.forecast.start.timestamp() if self.periodic else -np.inf
        return availability_of(self.mesh, self.forecast.outages, settled_by)

    @cached_property
    def supply_limits(self) -> list[Series]:
        return self.availability.supply_limits(self.forecast.start.timestamp(), self.forecast.end.timestamp())

    @cached_property
    def timed_limits(self) -> LimitsInForce:
        return LimitsInForce(self.limits, self.availability)

    @cached_property
    def blowdowns(self) -> Blowdowns:
        return Blowdowns(self.limits, self.forecast if self.inherits_state else replace(self.forecast, outages=()))

    @property
    def cuttable(self) -> list[Claim]:
        ranks = {Mode.ETC: [], Mode.MLS: [Rank.INTERRUPTIBLE, Rank.COMMITTED], None: list(Rank)}[self.settings.mode]
        return [claim for claim in self.claims if claim.key.rank in ranks]

    @cached_property
    def controls(self) -> list[Control]:
        controls = controls_of(self.limits, self.availability, self.forecast, self.given, self.initial)
        is_transient = self.settings.scheme is Scheme.TRANSIENT  # the others reach their first values by a ramp
        return [control if is_transient else replace(control, initial=None) for control in controls]

    @cached_property
    def inputs(self) -> list[Series | None]:
        """Each input of the mesh before controls and cuts, or None where a control alone makes it."""
        mesh, slacks = self.mesh, self.mesh.inputs.slack_pressure
        inputs: list[Series | None] = [self.forecast.series[request_key(key)] for key in mesh.input_keys]
        ramped = ramped_schedule(mesh, self.forecast, self.initial, periodic=self.periodic).series
        inputs[slacks] = [ramped[key] for key in mesh.input_keys[slacks]]
        for control in self.controls:
            inputs[control.input] = control.base
        span = self.forecast.start.timestamp(), self.forecast.end.timestamp()
        return [*inputs, *unscheduled_inputs(mesh, self.supply_limits, self.friction_corrections, *span)]

    @property
    def initial_inventories_kg(self) -> Array:
        if self.initial is not None:
            return self.initial.vector[self.mesh.unknowns.inventory]
        return np.array([storage.initial_inventory_kg for storage in self.mesh.network.storages])

    def relaxation(self, times: Array) -> Array:
        """How far each limit gives way at each time, in tolerances.

        One that the initial state breaks starts at that state's value, and returns to normal by the recovery's end.
        """
        if self.initial is None or self.steady:
            return np.zeros((len(times), *self.limits.values.shape))
        start = np.array([self.initial.time.timestamp()])
        broken = np.maximum(self.timed_limits.excess(start, self.initial.vector[None]), 0)
        remaining = np.interp(times, [self.initial.time.timestamp(), self.recovery_end_s], [1, 0])
        relaxation: Array = remaining[:, None, None] * broken
        return relaxation
