"""The compared runs side by side, as a page."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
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
from powerlink.compare.figures import (
    COST_REMARK,
    KILOPASCALS,
    STRATEGY_DESCRIPTIONS,
    TONNES,
    assessments,
    conclusion,
    figures_for,
)
from powerlink.compare.runs import StrategyRun, ThreeWayComparison
from powerlink.dispatch.results import PeriodDispatch
from powerlink.grid.units import GeneratingUnit
from powerlink.inputs.coupling import Coupling
from powerlink.inputs.keys import J_PER_BTU
from powerlink.periods import HOUR

_MW = pages.DisplayUnit("MW", decimals=0)
_PRICE = pages.DisplayUnit("per MWh", decimals=1)
_DEKATHERM_J = 1e6 * J_PER_BTU
# A chart has ten colours, and the other units, shed load and the load take three of them.
_MAX_NAMED_UNITS = 7


def report_page(title: str, coupling: Coupling, comparison: ThreeWayComparison) -> Page:
    runs = comparison.runs
    dekatherm_kg = _DEKATHERM_J / comparison.heating_value_j_per_kg
    mass = replace(TONNES, us=pages.DisplayUnit("Dth", dekatherm_kg, 0))
    flow = pages.DisplayUnit("kg/s", decimals=1, us=pages.DisplayUnit("Dth/h", dekatherm_kg / HOUR.total_seconds(), 0))
    rows: list[list[pages.Text]] = []
    for figure in figures_for(runs):
        unit = mass if figure.unit is TONNES else figure.unit
        rows.append([figure.label, *(Amount(figure.of(run), unit) for run in runs)])
    table = pages.DataTable(["", *(run.title for run in runs)], rows)
    outcome: list[Block] = [
        Panels([Notice(*assessment) for assessment in assessments(runs)]),
        Paragraph(f"{conclusion(*runs[1:])} {COST_REMARK}"),
        table,
        Paragraph(f"{STRATEGY_DESCRIPTIONS} Gas figures come from simulation."),
    ]
    started = [run for run in runs if run.dispatch]
    units = sorted(coupling.units, key=lambda unit: (unit.gas is None, -unit.max_mw))
    buses = started[0].dispatch[0].prices_per_mwh
    by_unit = {_label(unit): _chart_of_runs(started, "Output", _MW, _output_of([unit])) for unit in units}
    # Each run has its own scale, as the price of lost load on one would flatten the others.
    by_bus = {"all buses": Panels([_price_range(run) for run in started])}
    by_bus |= {f"bus {bus}": Panels([_price_at(run, bus) for run in started]) for bus in buses}
    sections = [
        Section("Outcome", outcome),
        Section("Dispatch", [Panels([_dispatch_stack(run, units) for run in started], same_scale=True)]),
        Section("Units", [Picker("Unit", by_unit)]),
        Section("Prices", [Picker("At", by_bus)]),
        Section("Gas", [Panels(list(_gas_charts(started, mass, flow)))]),
        Section("AC check", [_ac_violations(coupling, started)]),
    ]
    span = ("From ", runs[-1].dispatch[0].period.start, " to ", runs[-1].dispatch[-1].period.end)
    return Page(title, sections, subtitle=span, zone="UTC")


def _dispatch_stack(run: StrategyRun, units: Sequence[GeneratingUnit]) -> Chart:
    """Return a stacked chart of one run's output, with the largest gas units by name on top of all the rest."""
    named = [unit for unit in units if unit.gas][:_MAX_NAMED_UNITS]
    curves = [
        _step_curve("other units", run, _output_of([unit for unit in units if unit not in named]), CurveStyle.STACKED)
    ]
    curves += (_step_curve(str(unit.id), run, _output_of([unit]), CurveStyle.STACKED) for unit in named)
    if run.totals.amounts.unserved_mwh:
        curves.append(_step_curve("load shed", run, lambda each: each.unserved_mw, CurveStyle.STACKED))
    return Chart(run.title, _MW, [*curves, _step_curve("load", run, lambda each: each.load_mw)])


def _price_range(run: StrategyRun) -> Chart:
    def over_buses(pick: Callable[[list[float]], float]) -> Callable[[PeriodDispatch], float]:
        return lambda each: pick(list(each.prices_per_mwh.values()))

    picks: dict[str, Callable[[list[float]], float]] = {"dearest bus": max, "median bus": median, "cheapest bus": min}
    return Chart(run.title, _PRICE, [_step_curve(name, run, over_buses(pick)) for name, pick in picks.items()])


def _gas_charts(runs: Sequence[StrategyRun], mass: pages.DisplayUnit, flow: pages.DisplayUnit) -> Iterator[Chart]:
    yield _chart_of_runs(runs, "Gas burned by the plants", flow, lambda each: sum(each.gas_kg_per_s.values()))
    line_packs = []
    violations = []
    for run in runs:
        edges = [run.records[0].start_time.ToDatetime(UTC), *(each.end_time.ToDatetime(UTC) for each in run.records)]
        line_packs.append(Curve(run.title, edges, run.line_pack_kg))
        violations.append(Curve.steps(run.title, edges, [each.worst_violation_pa for each in run.records]))
    yield Chart("Line pack", mass, line_packs)
    yield Chart("Worst pressure violation", KILOPASCALS, violations)


def _ac_violations(coupling: Coupling, runs: Iterable[StrategyRun]) -> Block:
    if coupling.settings.ac_check == "off":
        return Notice(Tone.NOTE, "The AC check was switched off")
    rows: list[list[pages.Text]] = [
        [run.title, each.period.start, str(each)] for run in runs for each in run.ac_violations
    ]
    if not rows:
        return Notice(Tone.GOOD, "An AC power flow of each period holds every voltage and loading limit")
    return pages.DataTable(["Day", "Period", "In an AC power flow of the dispatch"], rows)


def _chart_of_runs(
    runs: Iterable[StrategyRun], title: str, unit: pages.DisplayUnit, value: Callable[[PeriodDispatch], float]
) -> Chart:
    return Chart(title, unit, [_step_curve(run.title, run, value) for run in runs])


def _step_curve(
    name: str, run: StrategyRun, value: Callable[[PeriodDispatch], float], style: CurveStyle = CurveStyle.LINE
) -> Curve:
    edges = [run.dispatch[0].period.start, *(each.period.end for each in run.dispatch)]
    return Curve.steps(name, edges, [value(each) for each in run.dispatch], style)


def _output_of(units: Sequence[GeneratingUnit]) -> Callable[[PeriodDispatch], float]:
    return lambda each: sum(each.units[unit.id].output_mw for unit in units)


def _price_at(run: StrategyRun, bus: int) -> Chart:
    return Chart(run.title, _PRICE, [_step_curve("price", run, lambda each: each.prices_per_mwh[bus])])


def _label(unit: GeneratingUnit) -> str:
    gas = f", gas from delivery {unit.gas.delivery_id}" if unit.gas else ""
    return f"{unit.id} {unit.name}".strip() + f" at bus {unit.bus}{gas}"
