"""What differs between two plans, over the time that both cover."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from gasservice.network import Series, SeriesKind, SeriesSet
from gasservice.network.times import instant
from gasservice.pages import Amount, Block, DataTable, DisplayUnit, Paragraph, Text
from gasservice.reports.grants import VisibleGrants, name_of
from gasservice.reports.wording import RATIO

# Two solutions of one problem differ by less than these.
_MIN_MASS_CHANGE_KG = 1.0
_MIN_RELATIVE_CHANGE = 0.005  # of a cut, or of a flow that the planner decides
_MIN_RATIO_CHANGE = 0.01


@dataclass(frozen=True)
class ComparedPlan:
    """What one reader may see of a plan. Without a `schedule`, its ratios are not compared."""

    name: str
    grants: VisibleGrants
    schedule: SeriesSet | None


@dataclass(frozen=True)
class _Difference:
    """One figure in the old plan and in the new one."""

    label: Text
    old: float
    new: float

    @property
    def size(self) -> float:
        return abs(self.new - self.old)


def changes_block(old: ComparedPlan, new: ComparedPlan, start: datetime, end: datetime) -> Block:
    """Return a table of the cuts, requests and ratios that differ over a span, or a sentence if none does."""
    start_s, end_s = start.timestamp(), end.timestamp()
    rows = _gas_rows(old.grants, new.grants, start_s, end_s)
    if old.schedule is not None and new.schedule is not None:
        rows += _rows(_ratio_differences(old.schedule, new.schedule, start_s, end_s), RATIO)
    span = "from ", start, " to ", end
    if not rows:
        return Paragraph((f"{new.name} changes nothing of note in the plan before it, ", span, "."))
    return DataTable(["What", old.name, new.name, "Change"], rows, ("What changed, ", span), shown=6)


def _gas_rows(old: VisibleGrants, new: VisibleGrants, start_s: float, end_s: float) -> list[list[Text]]:
    """Return the rows of the cuts that differ, and then those of the requests."""

    def mass_kg(flow: Series) -> float:
        return abs(flow.over(start_s, end_s)).integral()

    cuts = []
    requests = []
    for key, after in new.allocations.items():
        if (before := old.allocations.get(key)) is None:
            continue
        request = _Difference(f"Requested at {name_of(key)}", mass_kg(before.desired), mass_kg(after.desired))
        cut = _Difference(
            f"Cut at {name_of(key)}", request.old - mass_kg(before.granted), request.new - mass_kg(after.granted)
        )
        if cut.size >= max(_MIN_MASS_CHANGE_KG, _MIN_RELATIVE_CHANGE * cut.old):
            cuts.append(cut)
        # A delivery's request is an input, so it has no noise from the solver.
        noise_kg = 0 if key.kind is SeriesKind.DELIVERY else _MIN_RELATIVE_CHANGE * request.old
        if request.size >= max(_MIN_MASS_CHANGE_KG, noise_kg):
            requests.append(request)
    return [*_rows(cuts, new.units.mass), *_rows(requests, new.units.mass)]


def _ratio_differences(old: SeriesSet, new: SeriesSet, start_s: float, end_s: float) -> Iterator[_Difference]:
    """Yield each station whose ratio differs, at the time when it differs most."""
    for key, ratio in new.series.items():
        if key.kind in (SeriesKind.COMPRESSOR, SeriesKind.REGULATOR) and key in old.series:
            gap = ratio.over(start_s, end_s) - old.series[key]
            time_s = gap.times[np.abs(gap.values).argmax()]
            label = f"Ratio of {name_of(key)}, most on ", instant(time_s)
            difference = _Difference(label, float(old.series[key].at(time_s)), float(ratio.at(time_s)))
            if difference.size >= _MIN_RATIO_CHANGE:
                yield difference


def _rows(differences: Iterable[_Difference], unit: DisplayUnit) -> list[list[Text]]:
    """Return a row for each difference, the largest first."""
    return [
        [one.label, Amount(one.old, unit), Amount(one.new, unit), Amount(one.new - one.old, unit, signed=True)]
        for one in sorted(differences, key=lambda one: -one.size)
    ]
