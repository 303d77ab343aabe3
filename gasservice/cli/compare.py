"""`gasservice compare`: what transient planning gains over constant ratios."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gasservice.cli import options, report, terminal
from gasservice.cli.reading import ReadingOptions, with_reading_options

if TYPE_CHECKING:
    from gasservice.analysis.paper_study import ControlMethod, PaperStudy


@with_reading_options
def compare(
    reading: ReadingOptions,
    network: options.NetworkFile,
    forecast: options.ForecastFile,
    out: options.OutFolder = Path("out/study"),
    scale_loads: Annotated[
        bool, typer.Option(help="Find how far the interruptible loads can grow, which takes about thirty plans.")
    ] = True,
    segment_length_m: options.SegmentLength = None,
    config: options.ConfigFile = None,
    with_report: options.WithReport = True,
) -> None:
    """Compare transient planning with constant ratios, as Zlotnik et al. did.

    Three periodic plans are simulated under the forecast's loads: transient, whose ratios vary; quasi-static, with
    constant ratios and the least rise in maximum pressure that they need; and static, with constant ratios for the
    mean loads. The exit code is 0 once they are compared, whichever of them hold the limits.
    """
    from gasservice.analysis.paper_study import study
    from gasservice.formats.results.studies import write_study
    from gasservice.reports.study import study_report

    with terminal.exit_on_bad_input(reading.in_units):
        settings = reading.settings(config, {"planning.segment_length_m": segment_length_m})
        model = reading.network(network)
        series = reading.series(forecast, model, settings.time_zone)
        terminal.warn((*model.warnings, *series.warnings), reading.in_units)
        with terminal.solving(out, [forecast], reading.in_units) as progress:
            result = study(model, series, settings=settings.planning, scale_loads=scale_loads, progress=progress)
        write_study(out, result, keep=[forecast])
        _print_result(result, out, reading.in_units)
        if with_report:
            report.write(out, study_report(result), reading, settings.time_zone)


def _print_result(result: "PaperStudy", out: Path, in_units: terminal.UnitConversion) -> None:
    from gasservice.reports.study import rise_text

    for method in result.outcomes:
        typer.echo(method)
        terminal.print_rows(_method_rows(result, method), in_units)
    typer.echo(rise_text(result.pressure_rise))
    if (shedding := result.shedding) is not None:
        cut = terminal.mass_text(shedding.curtailed_kg)
        typer.echo(in_units(f"With load shedding, a {shedding.verdict} plan cuts " + cut + "."))
    terminal.print_rows([("written to", str(out))])


def _method_rows(result: "PaperStudy", method: "ControlMethod") -> Iterator[tuple[str, str]]:
    from gasservice.analysis.paper_study import NoSolution
    from gasservice.reports.study import scale_text

    outcome = result.outcomes[method]
    if isinstance(outcome, NoSolution):
        yield "out of time" if outcome.timed_out else "no solution", outcome.reason
    else:
        extra = result.extra_energy(method)
        violations = outcome.verification.violations
        against = "" if extra is None else f", {extra:+.1%} against transient"
        yield "compression", terminal.energy_text(outcome.trajectory.compression_energy_j) + against
        yield "limits", "the " + str(violations[0]) if violations else "all hold"
    if result.load_scales:
        yield "interruptible load", scale_text(result.load_scales[method])
