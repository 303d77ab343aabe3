"""Who gets what under a plan, and who is cut and why."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce
from operator import add

import numpy as np

from gasservice.network import Series, SeriesKey, SeriesKind
from gasservice.network.components import ComponentKind, ComponentRef
from gasservice.pages import Amount, Block, Chart, Curve, CurveStyle, DataTable, Panels, Picker, Section, Text
from gasservice.planning import Curtailment, Limit, Plan
from gasservice.planning.curtailment import Allocation
from gasservice.reports.wording import PERCENT, GasUnits


@dataclass(frozen=True, eq=False)
class VisibleGrants:
    """The part of a plan's allocations and cuts that one reader may see.

    Attributes:
        units: The units for the network's gas.
        allocations: The desired, accepted and granted flows at each point.
        cuts: The curtailments at those points.
        firm: The points that have firm contracts. Receipts count as firm.
        withheld: Causes of cuts that must not be named, as they are limits at another party's point.
        prices: The locational price at each of those deliveries, under the delivery's own key.
    """

    units: GasUnits
    allocations: Mapping[SeriesKey, Allocation]
    cuts: Sequence[Curtailment]
    firm: frozenset[SeriesKey]
    withheld: frozenset[Limit] = frozenset()
    prices: Mapping[SeriesKey, Series] = field(default_factory=dict)

    @classmethod
    def of(cls, plan: Plan) -> "VisibleGrants":
        """Return all of a plan's allocations and cuts."""
        network = plan.initial_state.mesh.network
        firm = [*(one for one in network.deliveries if one.firm), *(one for one in network.transfers if one.firm)]
        keys = frozenset(map(SeriesKey.of, (*firm, *network.receipts)))
        prices = {key._replace(kind=SeriesKind.DELIVERY): price for key, price in plan.prices.items()}
        return cls(GasUnits(network.gas), plan.allocations, plan.curtailments, keys, prices=prices)

    @property
    def curtailed_kg(self) -> float:
        return sum(cut.curtailed_kg for cut in self.cuts)

    def cause_of(self, cut: Curtailment) -> Text:
        """Return the cause of a cut, as a phrase that follows "the"."""
        if cut.cause is None:
            return "lower flow that its owner accepted"
        if cut.cause in self.withheld:
            return f"{cut.cause.kind} at another party's point"
        return self.units.limit_text(cut.cause)

    def contract_of(self, key: SeriesKey) -> str:
        """Return the word for a point's contract in a table."""
        if key in self.firm:
            return "firm"
        return "as planned" if key.kind is SeriesKind.STORAGE else "interruptible"


def key_of(cut: Curtailment) -> SeriesKey:
    """Return the key of the point that is cut."""
    return SeriesKey.of(ComponentRef.of(cut))


def name_of(key: SeriesKey) -> str:
    """Return a component's name for people, such as "delivery 18"."""
    return f"{ComponentKind(key.kind)} {key.id}"


def cuts_sections(grants: VisibleGrants) -> list[Section]:
    """Return the section that lists the cuts, or no section if nothing is cut."""
    columns = ["Who", "Contract", "From", "Until", "Cut", "Of request", "Deepest", "Caused by the"]
    rows = [_cut_row(grants, cut) for cut in grants.cuts]
    return [Section("Cuts", [DataTable(columns, rows)])] if rows else []


def deliveries_sections(grants: VisibleGrants) -> list[Section]:
    """Return the section on each point's flows, the most cut first, or no section if there are no points."""
    if not grants.allocations:
        return []
    cut_kg = dict.fromkeys(grants.allocations, 0.0)
    for cut in grants.cuts:
        cut_kg[key_of(cut)] += cut.curtailed_kg
    desired_kg = {key: abs(flows.desired).integral() for key, flows in grants.allocations.items()}
    order = sorted(cut_kg, key=lambda key: (-cut_kg[key], key.kind is not SeriesKind.DELIVERY, -desired_kg[key]))
    charts = {name_of(key): _flow_chart(grants, f"Gas at {name_of(key)}", [grants.allocations[key]]) for key in order}
    panels: list[Block] = [Picker("Show", charts)] if len(charts) > 1 else list(charts.values())
    deliveries = [flows for key, flows in grants.allocations.items() if key.kind is SeriesKind.DELIVERY]
    if len(deliveries) > 1:
        panels.insert(0, _flow_chart(grants, "All deliveries", deliveries))
    rows: list[list[Text]] = []
    for key in order:
        masses = desired_kg[key], desired_kg[key] - cut_kg[key], cut_kg[key]
        rows.append([name_of(key), grants.contract_of(key), *(Amount(mass, grants.units.mass) for mass in masses)])
    table = DataTable(["Who", "Contract", "Requested", "Granted", "Cut"], rows, shown=5)
    return [Section("Deliveries", [Panels(panels), table])]


def _cut_row(grants: VisibleGrants, cut: Curtailment) -> list[Text]:
    key = key_of(cut)
    units = grants.units
    flows = grants.allocations[key]
    gap = abs(flows.desired - flows.granted).over(cut.start.timestamp(), cut.end.timestamp())
    return [
        name_of(key),
        grants.contract_of(key),
        cut.start,
        cut.end,
        Amount(cut.curtailed_kg, units.mass),
        Amount(cut.curtailed_kg / cut.desired_kg, PERCENT),
        Amount(gap.values.max(), units.flow),
        grants.cause_of(cut),
    ]


def _flow_chart(grants: VisibleGrants, title: str, allocations: Sequence[Allocation]) -> Chart:
    """Return a chart of the granted flow, with the cut stacked on it up to the request."""
    desired = _total(flows.desired for flows in allocations)
    accepted = _total(flows.accepted for flows in allocations)
    granted = _total(flows.granted for flows in allocations)
    curves = [_curve("granted", granted, CurveStyle.STACKED), _curve("cut", desired - granted, CurveStyle.STACKED)]
    curves.append(_curve("requested", desired, CurveStyle.LINE, colour_of="granted"))
    if np.any((desired - accepted).values):
        curves.append(_curve("accepted", accepted, CurveStyle.DASHED))
    return Chart(title, grants.units.flow, curves)


def _total(series: Iterable[Series]) -> Series:
    return reduce(add, series)


def _curve(name: str, series: Series, style: CurveStyle, colour_of: str | None = None) -> Curve:
    return Curve(name, series.times, series.values, style, colour_of=colour_of)
