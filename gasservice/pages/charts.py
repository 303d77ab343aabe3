"""Charts of quantities against time, and diagrams of one against another."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gasservice.pages.text import DisplayUnit, Text

Times: TypeAlias = Sequence[datetime] | Sequence[float] | NDArray[np.float64]  # aware datetimes, or POSIX seconds


class CurveStyle(StrEnum):
    """How a curve is drawn."""

    LINE = "line"
    DASHED = "dashed"  # for what was asked for, or what held before
    DOTS = "dots"  # for samples
    LEVEL = "level"  # as a ReferenceLine is drawn, for a limit that changes
    STACKED = "stacked"  # an area on top of the chart's earlier stacked curves


@dataclass(frozen=True, eq=False, init=False)
class Curve:
    """Values that are linear between their times. A time that is given twice is a jump, and NaN is a gap.

    Within a section, curves of one name have one colour. `colour_of` names another curve whose colour this one takes.
    There are ten colours, so sum or leave out the lesser curves of a chart that would have more.
    """

    name: str
    times: NDArray[np.float64]
    values: NDArray[np.float64]
    style: CurveStyle
    colour_of: str | None

    def __init__(
        self,
        name: str,
        times: Times,
        values: ArrayLike,
        style: CurveStyle = CurveStyle.LINE,
        *,
        colour_of: str | None = None,
    ) -> None:
        seconds = _seconds(times)
        numbers = np.asarray(values, float)
        if not seconds.size or seconds.shape != numbers.shape or np.any(np.diff(seconds) < 0):
            raise ValueError(f'the curve "{name}" needs times in order, and one value for each')
        vars(self).update(name=name, times=seconds, values=numbers, style=style, colour_of=colour_of)

    @classmethod
    def steps(
        cls,
        name: str,
        edges: Times,
        values: ArrayLike,
        style: CurveStyle = CurveStyle.LINE,
        *,
        colour_of: str | None = None,
    ) -> "Curve":
        """Return a curve of steps. Each value holds from its edge to the next, so `edges` is one longer."""
        return cls(
            name,
            np.repeat(_seconds(edges), 2)[1:-1],
            np.repeat(np.asarray(values, float), 2),
            style,
            colour_of=colour_of,
        )


@dataclass(frozen=True)
class ReferenceLine:
    """A dotted line across a chart, such as a limit. One that is not finite is left out."""

    name: str
    value: float


@dataclass(frozen=True)
class Chart:
    """Curves in one unit. The legend gives their values at the page's chosen time, or under the pointer."""

    title: Text
    unit: DisplayUnit
    curves: Sequence[Curve]
    levels: Sequence[ReferenceLine] = ()
    note: Text = ""


@dataclass(frozen=True, eq=False)
class Trace:
    """Points in a plane, which are joined by lines unless they are `dots`. NaN is a gap."""

    name: str
    across: NDArray[np.float64]
    up: NDArray[np.float64]
    dots: bool = False
    faint: bool = False


@dataclass(frozen=True)
class Diagram:
    """One quantity against another, neither of which is time."""

    title: Text
    across_name: str
    across_unit: DisplayUnit
    up_unit: DisplayUnit
    traces: Sequence[Trace]
    note: Text = ""


def _seconds(times: Times) -> NDArray[np.float64]:
    if isinstance(times, np.ndarray):
        return times.astype(float, copy=False)
    return np.array([time.timestamp() if isinstance(time, datetime) else time for time in times], float)
