"""The compared days side by side, as a page."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import UTC
from statistics import median

from gasservice import pages
from gasservice.pages import (
    Amount,
    Block,
    Chart,
    Curve,
    CurveStyle,
    Notice,
    Page,
    Panels,
    Paragraph,
    Picker,
    Section,
    Tone,
)
from powerlink.compare.figures import KILOPASCALS, MEANINGS, TONNES, conclusion, figures_for, verdicts
from powerlink.compare.runs import Day
from powerlink.dispatch.results import PeriodDispatch
from powerlink.grid.units import Unit
from powerlink.inputs.coupling import Coupling

_MW, _PRICE, _FLOW = (
    pages.DisplayUnit("MW", decimals=0),
    pages.DisplayUnit("per MWh", decimals=1),
    pages.DisplayUnit("kg/s", decimals=1),
)
# A chart has ten colours, and the other units, shed load and the load take three of them.
_MOST_NAMED = 7


def report_page(title: str, coupling: Coupling, days: Sequence[Day]) -> Page:
    rows: list[list[pages.Text]] = [
        [figure.label, *(Amount(figure.of(day), figure.unit) for day in days)] for figure in figures_for(days)
    ]
    table = pages.DataTable(["", *(day.title for day in days)], rows)
    outcome: list[Block] = [
        Panels([Notice(*verdict) for verdict in verdicts(days)]),
        Paragraph(conclusion(*days[1:])),
        table,
        Paragraph(f"{MEANINGS} Gas figures come from simulation."),
    ]
    run = [day for day in days if day.dispatch]
    units = sorted(coupling.units, key=lambda unit: (unit.gas is None, -unit.max_mw))
    buses = run[0].dispatch[0].prices_per_mwh
    by_unit = {_label(unit): _across(run, "Output", _MW, _output_of([unit])) for unit in units}
    # Each day has its own scale, as the price of lost load on one would flatten the others.
    by_bus = {"all buses": Panels([_price_range(day) for day in run])}
    by_bus |= {f"bus {bus}": Panels([_price_at(day, bus) for day in run]) for bus in buses}
    sections = [
        Section("Outcome", outcome),
        Section("Dispatch", [Panels([_stack(day, units) for day in run], same_scale=True)]),
        Section("Units", [Picker("Unit", by_unit)]),
        Section("Prices", [Picker("At", by_bus)]),
        Section("Gas", [Panels(list(_gas_charts(run)))]),
        Section("AC check", [_ac_findings(coupling, run)]),
    ]
    span = ("From ", days[-1].dispatch[0].period.start, " to ", days[-1].dispatch[-1].period.end)
    return Page(title, sections, subtitle=span, zone="UTC")


def _stack(day: Day, units: Sequence[Unit]) -> Chart:
    """The largest gas units by name, on top of all the rest."""
    named = [unit for unit in units if unit.gas][:_MOST_NAMED]
    curves = [_steps("other units", day, _output_of([unit for unit in units if unit not in named]), CurveStyle.STACKED)]
    curves += (_steps(str(unit.id), day, _output_of([unit]), CurveStyle.STACKED) for unit in named)
    if day.totals.amounts.unserved_mwh:
        curves.append(_steps("load shed", day, lambda each: each.unserved_mw, CurveStyle.STACKED))
    return Chart(day.title, _MW, [*curves, _steps("load", day, lambda each: each.load_mw)])


def _price_range(day: Day) -> Chart:
    def over_buses(pick: Callable[[list[float]], float]) -> Callable[[PeriodDispatch], float]:
        return lambda each: pick(list(each.prices_per_mwh.values()))

    picks: dict[str, Callable[[list[float]], float]] = {"dearest bus": max, "median bus": median, "cheapest bus": min}
    return Chart(day.title, _PRICE, [_steps(name, day, over_buses(pick)) for name, pick in picks.items()])


def _gas_charts(days: Sequence[Day]) -> Iterator[Chart]:
    yield _across(days, "Gas burned by the plants", _FLOW, lambda each: sum(each.gas_kg_per_s.values()))
    line_packs, violations = [], []
    for day in days:
        edges = [day.records[0].start_time.ToDatetime(UTC), *(each.end_time.ToDatetime(UTC) for each in day.records)]
        line_packs.append(Curve(day.title, edges, day.line_pack_kg))
        violations.append(Curve.steps(day.title, edges, [each.worst_violation_pa for each in day.records]))
    yield Chart("Line pack", TONNES, line_packs)
    yield Chart("Worst pressure violation", KILOPASCALS, violations)


def _ac_findings(coupling: Coupling, days: Iterable[Day]) -> Block:
    if coupling.settings.ac_check == "off":
        return Notice(Tone.NOTE, "The AC check was switched off")
    rows: list[list[pages.Text]] = [
        [day.title, each.period.start, str(each)] for day in days for each in day.ac_violations
    ]
    if not rows:
        return Notice(Tone.GOOD, "An AC power flow of each period holds every voltage and loading limit")
    return pages.DataTable(["Day", "Period", "In an AC power flow of the dispatch"], rows)


def _across(
    days: Iterable[Day], title: str, unit: pages.DisplayUnit, value: Callable[[PeriodDispatch], float]
) -> Chart:
    return Chart(title, unit, [_steps(day.title, day, value) for day in days])


def _steps(name: str, day: Day, value: Callable[[PeriodDispatch], float], style: CurveStyle = CurveStyle.LINE) -> Curve:
    edges = [day.dispatch[0].period.start, *(each.period.end for each in day.dispatch)]
    return Curve.steps(name, edges, [value(each) for each in day.dispatch], style)


def _output_of(units: Sequence[Unit]) -> Callable[[PeriodDispatch], float]:
    return lambda each: sum(each.units[unit.id].output_mw for unit in units)


def _price_at(day: Day, bus: int) -> Chart:
    return Chart(day.title, _PRICE, [_steps("price", day, lambda each: each.prices_per_mwh[bus])])


def _label(unit: Unit) -> str:
    gas = f", gas from delivery {unit.gas.delivery_id}" if unit.gas else ""
    return f"{unit.id} {unit.name}".strip() + f" at bus {unit.bus}{gas}"
