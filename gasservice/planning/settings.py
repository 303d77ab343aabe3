"""The choices that shape a plan."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta
from enum import StrEnum

from gasservice.errors import Problem, raise_errors
from gasservice.physics.mesh import DEFAULT_SEGMENT_LENGTH_M
from gasservice.verification import Tolerances

MAX_HORIZON = timedelta(days=7)
MAX_ELEMENTS = 1000
MAX_DEGREE = 60


class Mode(StrEnum):
    ETC = "ETC"  # economic transient compression: nothing is cut
    MLS = "MLS"  # minimum load shedding


class Scheme(StrEnum):
    """How a plan may use time. The last two are common practice, and are here to be compared with."""

    TRANSIENT = "transient"
    CONSTANT = "constant"  # each control holds one value throughout
    STEADY = "steady"  # each moment is a steady state, so line pack is never drawn on


class Solver(StrEnum):
    SQP = "sqp"  # eliminates the states, and leaves to IPOPT what it cannot solve
    IPOPT = "ipopt"


@dataclass(frozen=True, kw_only=True)
class PlanningSettings(Tolerances):
    """docs/configuration.md describes each setting."""

    mode: Mode | None = None
    scheme: Scheme = Scheme.TRANSIENT
    solver: Solver = Solver.SQP
    segment_length_m: float = DEFAULT_SEGMENT_LENGTH_M
    elements: int | None = None
    degree: int = 2
    control_degree: int = 1
    smoothing: float = 0.1
    max_repairs: int = 8
    time_limit: timedelta = timedelta(minutes=5)
    cut_tolerance_kg_per_s: float = 0.01
    recovery_time: timedelta = timedelta(hours=4)
    notice_period: timedelta = timedelta(hours=2)

    def __post_init__(self) -> None:
        raise_errors(
            Problem(name, f"it is {getattr(self, name)}, and must be {rule}.") for name, rule in self._broken_rules()
        )

    def _broken_rules(self) -> Iterator[tuple[str, str]]:
        for name, value in vars(self).items():
            if ("tolerance" in name or name == "segment_length_m") and not 0 < value < math.inf:
                yield name, "positive"
        if self.elements is not None and not 1 <= self.elements <= MAX_ELEMENTS:
            yield "elements", f"from 1 to {MAX_ELEMENTS}"
        if not 1 <= self.degree <= MAX_DEGREE:
            yield "degree", f"from 1 to {MAX_DEGREE}"
        elif not 1 <= self.control_degree <= self.degree:
            yield "control_degree", f"from 1 to the degree, which is {self.degree}"
        if not 0 <= self.smoothing < math.inf:
            yield "smoothing", "zero or more"
        if self.max_repairs < 0:
            yield "max_repairs", "zero or more"
        for name in ("time_limit", "recovery_time"):
            if getattr(self, name) <= timedelta(0):
                yield name, "positive"
        if self.notice_period < timedelta(0):
            yield "notice_period", "zero or more"
