"""The table of what differs between two plans."""

from collections.abc import Mapping
from dataclasses import dataclass

from gasservice.analysis.changes import Change, Figure, PlanOutline, changes_between, shared_span
from gasservice.network import Series, SeriesKey
from gasservice.pages import Amount, Block, DataTable, Paragraph, Text
from gasservice.planning import Plan
from gasservice.reports.grants import VisibleGrants, name_of
from gasservice.reports.verdicts import verdict_badge
from gasservice.reports.wording import ENERGY, MARGIN, RATIO, GasUnits

_LABELS = {Figure.CUT: "Cut at", Figure.REQUEST: "Requested at", Figure.FLOW: "Flow at", Figure.RATIO: "Ratio of"}


@dataclass(frozen=True)
class ComparedPlan:
    """A plan under the name that heads its column."""

    name: str
    outline: PlanOutline

    @classmethod
    def of(cls, name: str, plan: Plan, grants: VisibleGrants, *, with_ratios: bool) -> "ComparedPlan":
        """Return what is compared of a plan, for a reader who sees these grants."""
        stations = map(SeriesKey.of, plan.initial_state.mesh.network.stations if with_ratios else ())
        ratios: Mapping[SeriesKey, Series] = {key: plan.schedule.series[key] for key in stations}
        desired = {key: flows.desired for key, flows in grants.allocations.items()}
        granted = {key: flows.granted for key, flows in grants.allocations.items()}
        return cls(name, PlanOutline(plan.start, plan.end, desired, granted, ratios))


def changes_block(old: ComparedPlan, new: ComparedPlan, units: GasUnits) -> Block:
    """Return a table of the cuts, requests and ratios that differ, or a sentence if none does."""
    if (span := shared_span(old.outline, new.outline)) is None:
        return Paragraph(f"{new.name} shares no time with {old.name.lower()}.")
    during = "from ", span[0], " to ", span[1]
    rows = [_row(change, units) for change in changes_between(old.outline, new.outline)]
    if not rows:
        return Paragraph((f"{new.name} changes nothing of note in {old.name.lower()}, ", during, "."))
    return DataTable(["What", old.name, new.name, "Change"], rows, ("Compared ", during), shown=5)


def totals_table(plans: Mapping[str, Plan]) -> DataTable:
    """Return a table of some plans' verdicts and totals, each over its own horizon, by their names."""
    rows: list[list[Text]] = [
        [
            name,
            plan.start,
            verdict_badge(plan.verdict),
            Amount(plan.curtailed_kg, GasUnits(plan.initial_state.mesh.network.gas).mass),
            Amount(plan.compression_energy_j, ENERGY),
            Amount(plan.verification.least_margin_pa, MARGIN),
        ]
        for name, plan in plans.items()
    ]
    return DataTable(["Plan", "From", "Verdict", "Cut", "Compression", "Least margin"], rows)


def _row(change: Change, units: GasUnits) -> list[Text]:
    unit = RATIO if change.figure is Figure.RATIO else units.mass
    label = f"{_LABELS[change.figure]} {name_of(change.key)}", (", most on ", change.time) if change.time else ""
    return [
        label,
        Amount(change.old, unit),
        Amount(change.new, unit),
        Amount(change.new - change.old, unit, signed=True),
    ]
