"""The two boundary conditions in time. Equation numbers are those of Zlotnik, Chertkov and Backhaus (2015)."""

from dataclasses import dataclass
from typing import TypeAlias

from gasservice.physics import State


@dataclass(frozen=True)
class Periodic:
    """The span repeats for ever, so pressures and flows (42), controls (14) and grants (19) end as they began."""


@dataclass(frozen=True, eq=False)
class InitialState:
    """The plan starts from a known state, and aims to end with a given line pack.

    That takes the place of (43), which ends with the line pack that it began with, and so would keep a drained network
    drained.

    Attributes:
        state: The gas at the start.
        line_pack_target_kg: The line pack to end with. A shortfall has a cost, and is not forbidden.
        recovery_end_s: The time by which any limit that the state breaks must hold again.
    """

    state: State
    line_pack_target_kg: float
    recovery_end_s: float


BoundaryCondition: TypeAlias = Periodic | InitialState
