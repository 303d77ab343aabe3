"""What differs between two plans, over the time that both cover."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum

import numpy as np

from gasservice.network import Series, SeriesKey, SeriesKind
from gasservice.network.times import instant

# Two solutions of one problem differ by less than these.
_MIN_MASS_CHANGE_KG = 1.0
_MIN_RELATIVE_CHANGE = 0.005  # of a cut, or of a flow that the planner decides
_MIN_RATIO_CHANGE = 0.01


class Figure(StrEnum):
    """What is compared: the kilograms that are cut, requested or moved at a point, or a station's ratio."""

    CUT = "cut"
    REQUEST = "request"
    FLOW = "flow"  # at a receipt or a storage, where it may be the planner's choice
    RATIO = "ratio"


@dataclass(frozen=True)
class PlanOutline:
    """The part of a plan that is compared, as far as its reader may see it."""

    start: datetime
    end: datetime
    desired: Mapping[SeriesKey, Series]
    granted: Mapping[SeriesKey, Series]
    ratios: Mapping[SeriesKey, Series]


@dataclass(frozen=True)
class Change:
    """One figure in the old plan and in the new one. A ratio is taken at the `time` when it differs most."""

    figure: Figure
    key: SeriesKey
    old: float
    new: float
    time: datetime | None = None

    @property
    def size(self) -> float:
        return abs(self.new - self.old)


def shared_span(old: PlanOutline, new: PlanOutline) -> tuple[datetime, datetime] | None:
    """Return the start and the end of the time that two plans both cover, if there is any."""
    start = max(old.start, new.start)
    end = min(old.end, new.end)
    return (start, end) if start < end else None


def changes_between(old: PlanOutline, new: PlanOutline) -> list[Change]:
    """Return what differs, in the order of `Figure` and with the largest of each first."""
    if (span := shared_span(old, new)) is None:
        return []
    start_s, end_s = (time.timestamp() for time in span)
    changes = [*_gas_changes(old, new, start_s, end_s), *_ratio_changes(old, new, start_s, end_s)]
    return sorted(changes, key=lambda change: (list(Figure).index(change.figure), -change.size))


def _gas_changes(old: PlanOutline, new: PlanOutline, start_s: float, end_s: float) -> Iterator[Change]:
    def mass_kg(flow: Series) -> float:
        return abs(flow.over(start_s, end_s)).integral()

    for key in filter(old.desired.__contains__, new.desired):
        is_asked = key.kind in (SeriesKind.DELIVERY, SeriesKind.TRANSFER)
        request = Change(
            Figure.REQUEST if is_asked else Figure.FLOW, key, mass_kg(old.desired[key]), mass_kg(new.desired[key])
        )
        cut = Change(Figure.CUT, key, request.old - mass_kg(old.granted[key]), request.new - mass_kg(new.granted[key]))
        if cut.size >= max(_MIN_MASS_CHANGE_KG, _MIN_RELATIVE_CHANGE * cut.old):
            yield cut
        noise_kg = 0 if is_asked else _MIN_RELATIVE_CHANGE * request.old  # an input has no noise from the solver
        if request.size >= max(_MIN_MASS_CHANGE_KG, noise_kg):
            yield request


def _ratio_changes(old: PlanOutline, new: PlanOutline, start_s: float, end_s: float) -> Iterator[Change]:
    for key in filter(old.ratios.__contains__, new.ratios):
        gap = new.ratios[key].over(start_s, end_s) - old.ratios[key]
        time_s = gap.times[np.abs(gap.values).argmax()]
        before, after = (float(plan.ratios[key].at(time_s)) for plan in (old, new))
        if abs(after - before) >= _MIN_RATIO_CHANGE:
            yield Change(Figure.RATIO, key, before, after, instant(time_s))
