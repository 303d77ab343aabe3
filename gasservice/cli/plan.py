"""`gasservice plan`: one verified plan, from files to files."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gasservice.cli import report, terminal
from gasservice.cli.reading import ReadingOptions, with_reading_options

if TYPE_CHECKING:
    from gasservice.planning import Plan

_CUTS_SHOWN = 8
_ALARMS_SHOWN = 4


@with_reading_options
def plan(
    reading: ReadingOptions,
    network: terminal.NetworkFile,
    forecast: terminal.ForecastFile,
    out: terminal.OutFolder,
    outages: terminal.OutagesFile = None,
    initial: Annotated[
        Path | None,
        typer.Option(
            metavar="STATE.json",
            help="Start from this state, at its time. Otherwise the plan is periodic.",
            readable=False,
        ),
    ] = None,
    horizon: Annotated[
        str | None, typer.Option(metavar="DURATION", help="Such as 24h.  [default: to the forecast's end]")
    ] = None,
    mode: Annotated[
        str | None,
        typer.Option(
            metavar="ETC|MLS", help="ETC cuts nothing, and MLS only interruptible gas.  [default: whatever is needed]"
        ),
    ] = None,
    elements: Annotated[
        int | None, typer.Option(metavar="N", help="Equal elements of time.  [default: on the forecast's breakpoints]")
    ] = None,
    degree: Annotated[
        int | None, typer.Option(metavar="N", help="Of the states in each element.  [default: 2]")
    ] = None,
    control_degree: Annotated[
        int | None, typer.Option(metavar="N", help="Of the ratios and cuts in each element.  [default: 1]")
    ] = None,
    time_limit: Annotated[
        str | None, typer.Option(metavar="DURATION", help="After which the search is given up.  [default: 5m]")
    ] = None,
    segment_length_m: terminal.SegmentLength = None,
    config: terminal.ConfigFile = None,
    with_report: report.Wanted = True,
) -> None:
    """Plan compression, and the least curtailment if gas is short.

    The plan is replayed in the simulator before it is written. The exit code is 0 only if that verifies it.
    For the single element of Zlotnik et al., give --elements 1 --degree 25 --control-degree 25.
    """
    from gasservice import planning
    from gasservice.formats import read_state, write_plan
    from gasservice.reports import plan_report
    from gasservice.tables import parse_duration

    choices: dict[str, object] = {"mode": mode and mode.upper(), "elements": elements, "degree": degree}
    choices |= {"control_degree": control_degree, "time_limit": time_limit, "segment_length_m": segment_length_m}
    flags = {f"planning.{name}": value for name, value in choices.items()}
    with terminal.refusing_bad_input(reading.restate):
        settings = reading.settings(config, flags)
        span = terminal.parsed("--horizon", parse_duration, horizon)
        model = reading.network(network)
        series = reading.series(forecast, model, settings.time_zone, outages)
        state = read_state(initial, model) if initial else None
        read_warnings = tuple(map(str, (*model.warnings, *series.warnings)))
        terminal.warn(read_warnings, reading.restate)
        with terminal.solving(out, [forecast, initial], reading.restate) as progress:
            result = planning.plan(
                model, series, initial=state, horizon=span, settings=settings.planning, progress=progress
            )
        terminal.warn(result.warnings, reading.restate)
        result = replace(result, warnings=read_warnings + result.warnings)
        write_plan(out, result)
        _describe(result, out, reading.restate)
        if with_report:
            report.write(out, plan_report(result), reading, settings.time_zone)
    if not result.verified:
        raise typer.Exit(terminal.NOT_VERIFIED)


def _describe(result: "Plan", out: Path, restate: terminal.Restate) -> None:
    from gasservice.network.times import iso

    check, effort = result.verification, result.effort
    cuts = sorted(result.curtailments, key=lambda span: -span.curtailed_kg)
    typer.echo(f"{result.verdict}: an {result.mode} plan from {iso(result.start)} to {iso(result.end)}")
    terminal.show(
        [
            ("compression", f"{result.compression_energy_j / 3.6e9:,.1f} MWh"),
            ("pressures", terminal.margin_text(check.least_margin_pa, check.pressure_tolerance_pa)),
            ("curtailed", f"{result.curtailed_kg:,.0f} kg" if cuts else "nothing"),
            *(
                (
                    f"  {span.component_kind} {span.component_id} ",
                    f"{span.curtailed_kg:,.0f} kg from {iso(span.start)}, for the {span.cause or 'accepted flow'}",
                )
                for span in cuts[:_CUTS_SHOWN]
            ),
            *([("", f"and {len(cuts) - _CUTS_SHOWN} smaller cuts")] if len(cuts) > _CUTS_SHOWN else []),
            *(("ALARM", message) for message in _alarm_messages(result)),
            ("took", f"{effort.solve_seconds + effort.verify_seconds:.1f} s"),
            ("written to", str(out)),
        ],
        restate,
    )


def _alarm_messages(result: "Plan") -> Iterator[str]:
    """The first few of each kind, or a hundred cuts would push the verdict off the screen."""
    for kind in dict.fromkeys(alarm.kind for alarm in result.alarms):
        messages = [alarm.message for alarm in result.alarms if alarm.kind is kind]
        yield from messages[:_ALARMS_SHOWN]
        if len(messages) > _ALARMS_SHOWN:
            yield f"{len(messages) - _ALARMS_SHOWN} more of this kind are in summary.json."
