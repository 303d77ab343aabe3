"""The planning problem in continuous time: what is asked for, from where, and within which limits."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gasservice.network import Series, SeriesKind, SeriesSet
from gasservice.network.series import Array
from gasservice.physics import Mesh, State
from gasservice.physics.schedule import followable
from gasservice.planning.claims import Claim, Rank
from gasservice.planning.limits import LimitTable
from gasservice.planning.settings import Mode, PlanningSettings


@dataclass(frozen=True, eq=False)
class PlanningProblem:
    """With no initial state the problem is periodic, and has neither a line-pack target nor a recovery."""

    mesh: Mesh
    settings: PlanningSettings
    forecast: SeriesSet  # complete, over the horizon
    claims: tuple[Claim, ...]
    initial: State | None = None
    line_pack_target_kg: float = 0.0
    recovery_end_s: float = -np.inf

    @property
    def periodic(self) -> bool:
        return self.initial is None

    @cached_property
    def limits(self) -> LimitTable:
        return LimitTable(self.mesh, self.settings)

    @property
    def cuttable(self) -> list[Claim]:
        ranks = {Mode.ETC: [], Mode.MLS: [Rank.INTERRUPTIBLE, Rank.COMMITTED], None: list(Rank)}[self.settings.mode]
        return [claim for claim in self.claims if claim.rank in ranks]

    @cached_property
    def slack_pressures(self) -> list[Series]:
        ramped = followable(self.mesh, self.forecast, self.initial, periodic=self.periodic).series
        return [series for key, series in ramped.items() if key.kind is SeriesKind.JUNCTION]

    def relaxation(self, times: Array) -> Array:
        """How far each limit gives way at each time, in tolerances.

        One that the initial state breaks starts at that state's value, and returns to normal by the recovery's end.
        """
        if self.initial is None:
            return np.zeros((len(times), *self.limits.values.shape))
        broken = np.maximum(self.limits.excess(self.initial.vector[None]), 0)
        remaining = np.interp(times, [self.initial.time.timestamp(), self.recovery_end_s], [1, 0])
        relaxation: Array = remaining[:, None, None] * broken
        return relaxation
