"""The choices that shape a plan."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, fields
from datetime import time, timedelta
from enum import StrEnum

from gasservice.errors import Problem, raise_errors
from gasservice.physics.mesh import DEFAULT_SEGMENT_LENGTH_M
from gasservice.verification import Tolerances

MAX_HORIZON = timedelta(days=7)
MAX_ELEMENTS = 1000
MAX_DEGREE = 60


class Mode(StrEnum):
    """The paper's two problems. As a setting it limits what may be cut, and in a plan it tells what was.

    Attributes:
        ETC: Economic transient compression. Nothing may be cut, or nothing is.
        MLS: Minimum load shedding. As a setting, only interruptible gas may be cut. In a plan, some gas is.
    """

    ETC = "ETC"
    MLS = "MLS"


class Scheme(StrEnum):
    """How a plan may use time. The last two are common practice, and are here to be compared with.

    Attributes:
        TRANSIENT: Controls vary through time, and line pack is built up and drawn on.
        CONSTANT: Each control holds one value throughout.
        STEADY: Each moment is a steady state, so line pack is never drawn on.
    """

    TRANSIENT = "transient"
    CONSTANT = "constant"
    STEADY = "steady"


class StationControl(StrEnum):
    """What stations are told to hold, and so how a plan is verified.

    Attributes:
        PRESSURE: A discharge pressure, unless that would draw the suction below a set point of its own.
        RATIO: A ratio of outlet pressure to inlet pressure.
    """

    PRESSURE = "pressure"
    RATIO = "ratio"


class AllocationRule(StrEnum):
    """How shippers share a shortage of interruptible gas.

    Attributes:
        WEIGHTED: By the paper's MLS, with each cut measured from the desired flow. A bid moves only its owner's gas.
        ENTITLEMENT: In proportion to contract quantities, whatever is desired. A bid moves only its owner's gas.
        MARKET: By what the gas is worth, so that bids and prices compete in money.
    """

    WEIGHTED = "weighted"
    ENTITLEMENT = "entitlement"
    MARKET = "market"


class Solver(StrEnum):
    """The solver of the nonlinear programs.

    Attributes:
        SQP: Sequential quadratic programming in the controls alone. It leaves to IPOPT what it cannot solve.
        IPOPT: The interior-point solver, on the whole program.
    """

    SQP = "sqp"
    IPOPT = "ipopt"


@dataclass(frozen=True, kw_only=True)
class PlanningSettings(Tolerances):
    """The choices that shape a plan.

    Attributes:
        mode: ETC forbids all cuts, and MLS firm ones, so that limits give way instead. None allows any cut.
        scheme: How the plan may use time.
        solver: The solver of the nonlinear programs.
        segment_length_m: The greatest length of the segments into which pipes are cut.
        elements: A fixed number of equal elements in time. By default they are hourly, and split where needed.
        degree: The degree of the states' polynomial in each element.
        control_degree: The degree of the controls' polynomial in each element.
        smoothing: The weight of the penalty on how fast controls change.
        max_repairs: How many more times to solve a plan that its simulation contradicts.
        time_limit: How long one plan may take.
        pressure_tolerance_pa: How far a simulated pressure may pass a limit.
        flow_tolerance_kg_per_s: How far a simulated flow may pass a limit.
        power_tolerance_w: How far a compressor's simulated power may pass its limit.
        ratio_tolerance: How far a station's simulated ratio may pass a limit.
        cut_tolerance_kg_per_s: The least cut that counts as one.
        recovery_time: How long a state that breaks a limit has to come back inside.
        notice_period: How far ahead a plan's grants are commitments.
        station_control: What stations are told to hold.
        allocation: How shippers share a shortage.
        default_price_per_kg: What gas is worth to an owner who names no price.
        max_price_per_kg: The greatest locational price, which is also the price where committed or firm gas is cut.
        day_start: When one gas day ends and the next begins, for line-pack targets. With no zone it is in UTC.

    Raises:
        InputError: A value is outside its range.
    """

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
    station_control: StationControl = StationControl.PRESSURE
    allocation: AllocationRule = AllocationRule.WEIGHTED
    default_price_per_kg: float = 0.25  # about 5 for an MMBtu
    max_price_per_kg: float = 100.0  # a little above what gas is worth to a grid that sheds load at 10,000 a MWh
    day_start: time = time()

    def __post_init__(self) -> None:
        raise_errors(
            Problem(name, f"it is {getattr(self, name)}, and must be {rule}.") for name, rule in self._broken_rules()
        )

    @property
    def holds_pressures(self) -> bool:
        """Whether plans give stations pressures to hold. The schemes that are there for comparison give ratios."""
        return self.station_control is StationControl.PRESSURE and self.scheme is Scheme.TRANSIENT

    def _broken_rules(self) -> Iterator[tuple[str, str]]:
        """Yield the name of each setting that is outside its range, with that range in words."""
        tolerances = (*(field.name for field in fields(Tolerances)), "cut_tolerance_kg_per_s")
        for name in ("segment_length_m", *tolerances, "default_price_per_kg", "max_price_per_kg"):
            if not 0 < getattr(self, name) < math.inf:
                yield name, "positive"
        if self.allocation not in list(AllocationRule):
            yield "allocation", f"one of {', '.join(AllocationRule)}"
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
