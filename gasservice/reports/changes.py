"""What differs between two plans, over the time that both cover."""

from collections.abc import Iterator
from datetime import datetime

import numpy as np

from gasservice.network import SeriesKey, SeriesKind, SeriesSet
from gasservice.network.times import instant
from gasservice.pages import Amount, Block, DataTable, DisplayUnit, Paragraph, Text
from gasservice.reports.grants import VisibleGrants, name_of
from gasservice.reports.wording import RATIO

# Two solutions of one problem differ by less than these.
_LEAST_MASS_KG = 1.0
_LEAST_SHARE = 0.005  # of a cut, or of a flow that the planner decides
_LEAST_RATIO = 0.01


def changes_block(
    names: tuple[str, str],
    span: tuple[datetime, datetime],
    grants: tuple[VisibleGrants, VisibleGrants],
    schedules: tuple[SeriesSet, SeriesSet] | None,
) -> Block:
    """Each pair is the older plan's and then the newer one's. Without schedules, ratios are left out."""
    start, end = (time.timestamp() for time in span)
    rows = [*_gas_rows(*grants, start, end), *(_ratio_rows(*schedules, start, end) if schedules else ())]
    shared = "from ", span[0], " to ", span[1]
    if not rows:
        return Paragraph((f"{names[1]} changes nothing of note in the plan before it, ", shared, "."))
    return DataTable(["What", *names, "Change"], rows, ("What changed, ", shared), shown=6)


def _gas_rows(old: VisibleGrants, new: VisibleGrants, start: float, end: float) -> Iterator[list[Text]]:
    """Cuts first and then requests, each by the size of the change."""

    def masses_kg(grants: VisibleGrants, key: SeriesKey) -> tuple[float, float]:
        flows = grants.allocations[key]
        desired, granted = (abs(series.over(start, end)).integral() for series in (flows.desired, flows.granted))
        return desired - granted, desired

    masses = {key: (masses_kg(old, key), masses_kg(new, key)) for key in new.allocations if key in old.allocations}
    for column, what in enumerate(("Cut", "Requested")):
        changes = [(key, before[column], after[column]) for key, (before, after) in masses.items()]
        for key, before, after in sorted(changes, key=lambda change: -abs(change[2] - change[1])):
            is_given = what == "Requested" and key.kind is SeriesKind.DELIVERY
            if abs(after - before) >= max(_LEAST_MASS_KG, 0 if is_given else _LEAST_SHARE * before):
                yield _row(f"{what} at {name_of(key)}", before, after, new.units.mass)


def _ratio_rows(old: SeriesSet, new: SeriesSet, start: float, end: float) -> Iterator[list[Text]]:
    """Each station at the time when its ratio differs most."""
    moves = []
    for key, ratio in new.series.items():
        if key.kind in (SeriesKind.COMPRESSOR, SeriesKind.REGULATOR) and key in old.series:
            gap = ratio.over(start, end) - old.series[key]
            time = gap.times[np.abs(gap.values).argmax()]
            moves.append((key, time, float(old.series[key].at(time)), float(ratio.at(time))))
    for key, time, before, after in sorted(moves, key=lambda move: -abs(move[3] - move[2])):
        if abs(after - before) >= _LEAST_RATIO:
            yield _row((f"Ratio of {name_of(key)}, most on ", instant(time)), before, after, RATIO)


def _row(what: Text, before: float, after: float, unit: DisplayUnit) -> list[Text]:
    return [what, Amount(before, unit), Amount(after, unit), Amount(after - before, unit, signed=True)]
