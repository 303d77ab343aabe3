"""`gasservice compare`: what planning with time gains over constant ratios."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gasservice.cli import report, terminal
from gasservice.cli.reading import ReadingOptions, with_reading_options

if TYPE_CHECKING:
    from gasservice.analysis.paper_study import ControlMethod, PaperStudy


@with_reading_options
def compare(
    reading: ReadingOptions,
    network: terminal.NetworkFile,
    forecast: terminal.ForecastFile,
    out: terminal.OutFolder = Path("out/study"),
    scale_loads: Annotated[
        bool, typer.Option(help="Find how far the interruptible loads can grow, which takes about thirty plans.")
    ] = True,
    segment_length_m: terminal.SegmentLength = None,
    config: terminal.ConfigFile = None,
    with_report: report.Wanted = True,
) -> None:
    """Compare transient planning with constant ratios, as Zlotnik et al. did.

    Three periodic plans are simulated under the forecast's loads: transient, whose ratios vary; quasi-static, with
    constant ratios and the least rise in maximum pressure that they need; and static, with constant ratios for the
    mean loads. The exit code is 0 once they are compared, whichever of them hold the limits.
    """
    from gasservice.analysis.paper_study import study
    from gasservice.formats.results.studies import write_study
    from gasservice.reports.study import study_report

    with terminal.refusing_bad_input(reading.restate):
        settings = reading.settings(config, {"planning.segment_length_m": segment_length_m})
        model = reading.network(network)
        series = reading.series(forecast, model, settings.time_zone)
        terminal.warn((*model.warnings, *series.warnings), reading.restate)
        with terminal.solving(out, [forecast], reading.restate) as progress:
            result = study(model, series, settings=settings.planning, scale_loads=scale_loads, progress=progress)
        write_study(out, result, keep=[forecast])
        _describe(result, out, reading.restate)
        if with_report:
            report.write(out, study_report(result), reading, settings.time_zone)


def _describe(result: "PaperStudy", out: Path, restate: terminal.Restate) -> None:
    from gasservice.reports.study import rise_text

    for method in result.outcomes:
        typer.echo(method)
        terminal.show(_figures(result, method), restate)
    typer.echo(rise_text(result.pressure_rise))
    if (shedding := result.shedding) is not None:
        typer.echo(restate(f"With load shedding, a {shedding.verdict} plan cuts {shedding.curtailed_kg:,.0f} kg."))
    terminal.show([("written to", str(out))])


def _figures(result: "PaperStudy", method: "ControlMethod") -> Iterator[tuple[str, str]]:
    from gasservice.analysis.paper_study import NoSolution
    from gasservice.reports.study import scale_text

    outcome = result.outcomes[method]
    if isinstance(outcome, NoSolution):
        yield "no solution", outcome.reason
    else:
        extra, broken = result.extra_energy(method), outcome.verification.violations
        against = "" if extra is None else f", {extra:+.1%} against transient"
        yield "compression", f"{outcome.trajectory.compression_energy_j / 3.6e9:,.1f} MWh{against}"
        yield "limits", f"the {broken[0]}" if broken else "all hold"
    if result.load_scales:
        yield "interruptible load", scale_text(result.load_scales[method])
