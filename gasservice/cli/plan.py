"""`gasservice plan`: one verified plan, from files to files."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gasservice.cli import options, report, terminal
from gasservice.cli.options import option
from gasservice.cli.reading import ReadingOptions, with_reading_options

if TYPE_CHECKING:
    from gasservice.network import Network, SeriesSet
    from gasservice.physics import State
    from gasservice.planning import Plan, PlanningSettings

_CUTS_SHOWN = 8
_ALARMS_SHOWN = 4
_NEEDS_CUTS = {
    "ETC": "The demand cannot be met without cuts, which the mode ETC forbids. With no mode, the plan makes them.",
    "MLS": "The firm demand cannot be met without cuts, which the mode MLS forbids. With no mode, the plan makes them.",
}


@with_reading_options
def plan(
    reading: ReadingOptions,
    network: options.NetworkFile,
    forecast: options.ForecastFile,
    out: options.OutFolder,
    outages: options.OutagesFile = None,
    bids: Annotated[Path | None, option("FILE", "What blocks of gas are worth to their buyers: CSV or .xlsx.")] = None,
    initial: Annotated[
        Path | None, option("STATE.json", "Start from this state, at its time. Otherwise the plan is periodic.")
    ] = None,
    horizon: options.PlanHorizon = None,
    mode: Annotated[
        str | None,
        option("ETC|MLS", "ETC cuts nothing, and MLS only interruptible gas.  [default: whatever is needed]"),
    ] = None,
    elements: Annotated[
        int | None, option("N", "The number of equal time elements.  [default: on the forecast's breakpoints]")
    ] = None,
    degree: Annotated[
        int | None, option("N", "The polynomial degree of the states in each element.  [default: 2]")
    ] = None,
    control_degree: Annotated[
        int | None, option("N", "The polynomial degree of the ratios and cuts in each element.  [default: 1]")
    ] = None,
    time_limit: Annotated[str | None, option("DURATION", "The longest that planning may take.  [default: 5m]")] = None,
    station_control: options.StationControl = None,
    segment_length_m: options.SegmentLength = None,
    config: options.ConfigFile = None,
    with_report: options.WithReport = True,
    allocation: options.Allocation = None,
) -> None:
    """Plan compression, and the least curtailment if gas is short.

    The plan is replayed in the simulator before it is written. The exit code is 0 only if that verifies it.
    For the single element of Zlotnik et al., give --elements 1 --degree 25 --control-degree 25.
    """
    from gasservice.formats import read_state, write_plan
    from gasservice.formats.bids import read_bids
    from gasservice.reports import plan_report
    from gasservice.tables import parse_duration

    flags = {
        "planning.mode": mode and mode.upper(),
        "planning.elements": elements,
        "planning.degree": degree,
        "planning.control_degree": control_degree,
        "planning.time_limit": time_limit,
        "planning.station_control": station_control,
        "planning.allocation": allocation,
        "planning.segment_length_m": segment_length_m,
    }
    with terminal.exit_on_bad_input(reading.in_units):
        settings = reading.settings(config, flags)
        span = options.parsed("--horizon", parse_duration, horizon)
        model = reading.network(network)
        series = reading.series(forecast, model, settings.time_zone, outages)
        if bids:
            bid_file = read_bids(bids, model, zone=settings.time_zone, hints=reading.hints())
            series = replace(series, bids=bid_file.bids, warnings=(*series.warnings, *bid_file.warnings))
        state = read_state(initial, model) if initial else None
        read_warnings = tuple(map(str, (*model.warnings, *series.warnings)))
        terminal.warn(read_warnings, reading.in_units)
        with terminal.solving(out, [forecast, initial], reading.in_units) as progress:
            result = _explained_plan(model, series, state, span, settings.planning, progress)
        terminal.warn(result.warnings, reading.in_units)
        result = replace(result, warnings=read_warnings + result.warnings)
        write_plan(out, result)
        _print_result(result, out, reading.in_units)
        if with_report:
            report.write(out, plan_report(result), reading, settings.time_zone)
    if not result.verified:
        raise typer.Exit(terminal.NOT_VERIFIED)


def _explained_plan(
    network: "Network",
    forecast: "SeriesSet",
    initial: "State | None",
    horizon: timedelta | None,
    settings: "PlanningSettings",
    progress: Callable[[str], None],
) -> "Plan":
    """Make a plan. If it fails for want of the cuts that its mode forbids, say so in a warning or in the error."""
    from gasservice import planning
    from gasservice.physics import NoSolutionError
    from gasservice.planning.planner import OutOfTimeError, provisional_plan

    def explanation() -> str:
        if settings.mode is None:
            return ""
        progress("Finding out whether cuts would help")
        with suppress(NoSolutionError):
            free = replace(settings, mode=None, scheme=planning.Scheme.TRANSIENT)
            trial = provisional_plan(network, forecast, initial=initial, horizon=horizon, settings=free)
            if trial.curtailments and trial.verdict in (planning.Verdict.VERIFIED, planning.Verdict.RECOVERING):
                return _NEEDS_CUTS[settings.mode]
        return ""

    try:
        result = planning.plan(
            network, forecast, initial=initial, horizon=horizon, settings=settings, progress=progress
        )
    except OutOfTimeError:
        raise
    except NoSolutionError as error:
        if cause := explanation():
            raise NoSolutionError(f"{cause} As it is, " + str(error)) from error
        raise
    if result.verdict is planning.Verdict.LEAST_VIOLATION and (cause := explanation()):
        return replace(result, warnings=(*result.warnings, cause))
    return result


def _print_result(result: "Plan", out: Path, in_units: terminal.UnitConversion) -> None:
    from gasservice.network.times import iso
    from gasservice.reports.outages import overlapping

    verification = result.verification
    outages = overlapping(result.schedule.outages, result.start, result.end)
    typer.echo(f"{result.verdict}: an {result.mode} plan from {iso(result.start)} to {iso(result.end)}")
    provisional = "made by simulation alone, so it may cut and compress more than is needed"
    rows = [
        *([("PROVISIONAL", provisional)] if result.provisional else []),
        ("compression", terminal.energy_text(result.compression_energy_j)),
        *_cost_rows(result),
        ("pressures", terminal.margin_text(verification.least_margin_pa, verification.pressure_tolerance_pa)),
        *(("outage", f"{outage.id}: {outage.effect}") for outage in outages[:_CUTS_SHOWN]),
        *_curtailment_rows(result),
        *(("ALARM", message) for message in _alarm_messages(result)),
        ("took", f"{result.effort.solve_seconds + result.effort.verify_seconds:.1f} s"),
        ("written to", str(out)),
    ]
    terminal.print_rows(rows, in_units)


def _cost_rows(result: "Plan") -> Iterator[tuple[str, str]]:
    """Yield the plan's cost in money, and what margins and the rules of starting and stopping add."""
    if result.costs:
        yield "cost", f"{result.costs.total:,.0f}"
    for rules, extra in (("margins add", result.margin_cost), ("switching adds", result.switching_cost)):
        if extra:
            money = "" if extra.money is None else f", at a cost of {extra.money:,.0f}"
            cuts = " and " + terminal.mass_text(extra.curtailed_kg) + " of cuts" if extra.curtailed_kg >= 1 else ""
            yield rules, terminal.energy_text(extra.energy_j) + cuts + money


def _curtailment_rows(result: "Plan") -> Iterator[tuple[str, str]]:
    """Yield the total that is cut, and then the largest cuts."""
    from gasservice.network.components import ComponentRef
    from gasservice.network.times import iso

    cuts = sorted(result.curtailments, key=lambda cut: -cut.curtailed_kg)
    yield "curtailed", terminal.mass_text(result.curtailed_kg) if cuts else "nothing"
    for cut in cuts[:_CUTS_SHOWN]:
        details = f" from {iso(cut.start)}, for the {cut.cause or 'accepted flow'}"
        yield f"  {ComponentRef.of(cut)} ", terminal.mass_text(cut.curtailed_kg) + details
    if len(cuts) > _CUTS_SHOWN:
        yield "", f"and {len(cuts) - _CUTS_SHOWN} smaller cuts"


def _alarm_messages(result: "Plan") -> Iterator[str]:
    """Yield only the first few alarms of each kind, as a hundred cuts would push the verdict off the screen."""
    for kind in dict.fromkeys(alarm.kind for alarm in result.alarms):
        messages = [alarm.message for alarm in result.alarms if alarm.kind is kind]
        yield from messages[:_ALARMS_SHOWN]
        if len(messages) > _ALARMS_SHOWN:
            yield f"{len(messages) - _ALARMS_SHOWN} more of this kind are in summary.json."
