"""The page that `compare` writes, with the methods side by side."""

from collections.abc import Callable, Iterator

from gasservice.analysis.paper_study import MOST_RISE, MOST_SCALE, Collapse, Method, Study
from gasservice.pages import (
    Amount,
    Block,
    Chart,
    Flag,
    Notice,
    Page,
    Panels,
    Paragraph,
    Section,
    Style,
    Table,
    Text,
    Tone,
)
from gasservice.reports.grants import Grants
from gasservice.reports.pressures import margin_chart
from gasservice.reports.run import Run
from gasservice.reports.sections import grant_sections
from gasservice.reports.stations import all_ratios_chart, busiest_first
from gasservice.reports.verdicts import cut_notices, worst_violation
from gasservice.reports.wording import ENERGY, MARGIN, PERCENT, POWER, GasUnits

_MEANINGS = {
    Method.TRANSIENT: "Ratios vary through the day.",
    Method.QUASI_STATIC: "Constant ratios, chosen for the real loads.",
    Method.STATIC: "Constant ratios, chosen for the mean loads.",
}


def study_report(study: Study) -> Page:
    runs = {
        method: Run.of_simulation(outcome.trajectory, outcome.verification)
        for method, outcome in study.outcomes.items()
        if not isinstance(outcome, Collapse)
    }
    sections = [Section("Summary", [*_notices(study), _figures(study)])]
    if runs:
        sections += [Section(title, [_side_by_side(runs, chart)]) for title, chart in _views(runs)]
    if study.shedding is not None:
        sections += grant_sections(Grants.of(study.shedding))
    return Page(study.network.name, sections, "Three ways to run the compressors, each simulated under the real loads")


def rise_text(rise: float | None) -> str:
    if rise is None:
        return (
            f"No constant ratios were found that hold the limits, even with maximum pressures {MOST_RISE:.0%} higher."
        )
    return (
        f"Constant ratios need maximum pressures {rise:.1%} higher."
        if rise
        else "Constant ratios need no higher pressures."
    )


def scale_text(scale: float | None) -> str:
    return "fails even at 0 ×" if scale is None else f"{scale:g} × or more" if scale >= MOST_SCALE else f"{scale:.2f} ×"


def _notices(study: Study) -> Iterator[Notice]:
    units = GasUnits(study.network.gas)
    for method, outcome in study.outcomes.items():
        meaning = _MEANINGS[method], f" {rise_text(study.pressure_rise)}" if method is Method.QUASI_STATIC else ""
        if isinstance(outcome, Collapse):
            yield Notice(Tone.ALARM, method.capitalize(), (meaning, " It fails: ", units.restated(outcome.reason)))
        elif outcome.holds:
            yield Notice(Tone.GOOD, method.capitalize(), (meaning, " Every limit holds."))
        else:
            yield Notice(Tone.ALARM, method.capitalize(), (meaning, worst_violation(outcome.verification, units)))
    for notice in cut_notices(Grants.of(study.shedding)) if study.shedding else ():
        yield Notice(notice.tone, "With load shedding", ("The transient plan cuts ", notice.details))


def _figures(study: Study) -> Table:
    columns = ["Method", "Limits", "Compression", "Against transient", "Below minimum by", "Above maximum by"]
    rows = []
    for method, outcome in study.outcomes.items():
        row: list[Text] = [method, Flag(Tone.ALARM, "No solution"), "", "", "", ""]
        if not isinstance(outcome, Collapse):
            extra = study.extra_energy(method)
            row[1:] = [
                Flag(Tone.GOOD, "Hold") if outcome.holds else Flag(Tone.ALARM, "Broken"),
                Amount(outcome.trajectory.compression_energy_j, ENERGY),
                "" if extra is None else Amount(extra, PERCENT, signed=True),
                Amount(outcome.below_minimum_pa, MARGIN),
                Amount(outcome.above_maximum_pa, MARGIN),
            ]
        rows.append([*row, scale_text(study.load_scales[method])] if study.load_scales else row)
    return Table([*columns, "Most interruptible load"] if study.load_scales else columns, rows)


def _views(runs: dict[Method, Run]) -> Iterator[tuple[str, Callable[[Run, str], Chart]]]:
    yield "Least pressure margin", margin_chart
    if order := busiest_first(next(iter(runs.values()))):
        yield "Compressor ratios", lambda run, title: all_ratios_chart(run, order, title)
        yield "Power", _power_chart
    yield "Line pack", _line_pack_chart


def _power_chart(run: Run, title: str) -> Chart:
    return Chart(
        title, POWER, [run.curve("all compressors", run.prediction.compressor_power_w.sum(axis=1), Style.STACKED)]
    )


def _line_pack_chart(run: Run, title: str) -> Chart:
    return Chart(title, run.units.stock, [run.curve("line pack", run.prediction.line_pack_kg)])


def _side_by_side(runs: dict[Method, Run], chart: Callable[[Run, str], Chart]) -> Panels:
    panels: list[Block] = [
        chart(runs[method], method.capitalize())
        if method in runs
        else Paragraph(f"The {method} method has no solution.")
        for method in Method
    ]
    return Panels(panels, same_scale=True)
