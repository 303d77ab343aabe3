"""The page that `compare` writes, with the methods side by side."""

from collections.abc import Callable, Iterator

from gasservice.analysis.paper_study import MAX_LOAD_SCALE, MAX_PRESSURE_RISE, ControlMethod, NoSolution, PaperStudy
from gasservice.pages import (
    Amount,
    Badge,
    Block,
    Chart,
    CurveStyle,
    DataTable,
    Notice,
    Page,
    Panels,
    Paragraph,
    Section,
    Text,
    Tone,
)
from gasservice.reports.grants import VisibleGrants
from gasservice.reports.pressures import margin_chart
from gasservice.reports.run import SimulatedRun
from gasservice.reports.sections import grant_sections
from gasservice.reports.stations import all_ratios_chart, busiest_first
from gasservice.reports.verdicts import cut_notices, worst_violation
from gasservice.reports.wording import ENERGY, MARGIN, PERCENT, POWER, GasUnits

_MEANINGS = {
    ControlMethod.TRANSIENT: "Ratios vary through the day.",
    ControlMethod.QUASI_STATIC: "Constant ratios, chosen for the real loads.",
    ControlMethod.STATIC: "Constant ratios, chosen for the mean loads.",
}


def study_report(study: PaperStudy) -> Page:
    """Return the report of a study, with each kind of chart drawn for the three methods on one scale."""
    runs = {
        method: SimulatedRun.of_simulation(outcome.trajectory, outcome.verification)
        for method, outcome in study.outcomes.items()
        if not isinstance(outcome, NoSolution)
    }
    sections = [Section("Summary", [*_notices(study), _summary_table(study)])]
    if runs:
        sections += [Section(title, [_side_by_side(runs, chart)]) for title, chart in _chart_makers(runs)]
    if study.shedding is not None:
        sections += grant_sections(VisibleGrants.of(study.shedding))
    return Page(study.network.name, sections, "Three ways to run the compressors, each simulated under the real loads")


def rise_text(rise: float | None) -> str:
    """Return a sentence on the rise in maximum pressures that constant ratios need."""
    if rise is None:
        highest = f"{MAX_PRESSURE_RISE:.0%} higher"
        return f"No constant ratios were found that hold the limits, even with maximum pressures {highest}."
    if rise == 0:
        return "Constant ratios need no higher pressures."
    return f"Constant ratios need maximum pressures {rise:.1%} higher."


def scale_text(scale: float | None) -> str:
    """Return a method's greatest factor on the interruptible loads, in words."""
    if scale is None:
        return "fails even at 0 ×"
    return f"{scale:g} × or more" if scale >= MAX_LOAD_SCALE else f"{scale:.2f} ×"


def _notices(study: PaperStudy) -> Iterator[Notice]:
    units = GasUnits(study.network.gas)
    for method, outcome in study.outcomes.items():
        meaning = (
            _MEANINGS[method],
            f" {rise_text(study.pressure_rise)}" if method is ControlMethod.QUASI_STATIC else "",
        )
        if isinstance(outcome, NoSolution):
            yield Notice(
                Tone.ALARM,
                method.capitalize(),
                (
                    meaning,
                    " It ran out of time: " if outcome.timed_out else " It fails: ",
                    units.message_text(outcome.reason),
                ),
            )
        elif outcome.holds:
            yield Notice(Tone.GOOD, method.capitalize(), (meaning, " Every limit holds."))
        else:
            yield Notice(Tone.ALARM, method.capitalize(), (meaning, worst_violation(outcome.verification, units)))
    for notice in cut_notices(VisibleGrants.of(study.shedding)) if study.shedding else ():
        yield Notice(notice.tone, "With load shedding", ("The transient plan cuts ", notice.details))


def _summary_table(study: PaperStudy) -> DataTable:
    columns = ["Method", "Limits", "Compression", "Against transient", "Below minimum by", "Above maximum by"]
    rows = [[method, *_outcome_cells(study, method)] for method in study.outcomes]
    if study.load_scales:
        columns.append("Most interruptible load")
        for method, row in zip(study.outcomes, rows, strict=True):
            row.append(scale_text(study.load_scales[method]))
    return DataTable(columns, rows)


def _outcome_cells(study: PaperStudy, method: ControlMethod) -> list[Text]:
    outcome = study.outcomes[method]
    if isinstance(outcome, NoSolution):
        return [Badge(Tone.ALARM, "Out of time" if outcome.timed_out else "No solution"), "", "", "", ""]
    extra = study.extra_energy(method)
    return [
        Badge(Tone.GOOD, "Hold") if outcome.holds else Badge(Tone.ALARM, "Broken"),
        Amount(outcome.trajectory.compression_energy_j, ENERGY),
        "" if extra is None else Amount(extra, PERCENT, signed=True),
        Amount(outcome.below_minimum_pa, MARGIN),
        Amount(outcome.above_maximum_pa, MARGIN),
    ]


def _chart_makers(
    runs: dict[ControlMethod, SimulatedRun],
) -> Iterator[tuple[str, Callable[[SimulatedRun, str], Chart]]]:
    """Yield each section's title, with the function that makes its chart from a run and a chart title."""
    yield "Least pressure margin", margin_chart
    if order := busiest_first(next(iter(runs.values()))):
        yield "Compressor ratios", lambda run, title: all_ratios_chart(run, order, title)
        yield "Power", _power_chart
    yield "Line pack", _line_pack_chart


def _power_chart(run: SimulatedRun, title: str) -> Chart:
    return Chart(
        title, POWER, [run.curve("all compressors", run.prediction.compressor_power_w.sum(axis=1), CurveStyle.STACKED)]
    )


def _line_pack_chart(run: SimulatedRun, title: str) -> Chart:
    return Chart(title, run.units.inventory, [run.curve("line pack", run.prediction.line_pack_kg)])


def _side_by_side(runs: dict[ControlMethod, SimulatedRun], chart: Callable[[SimulatedRun, str], Chart]) -> Panels:
    panels: list[Block] = [
        chart(runs[method], method.capitalize())
        if method in runs
        else Paragraph(f"No solution was found for the {method} method.")
        for method in ControlMethod
    ]
    return Panels(panels, same_scale=True)
