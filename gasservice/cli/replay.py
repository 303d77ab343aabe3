"""`gasservice replay`: recorded forecasts through the service's own cycle, from files to files."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import UTC, datetime, tzinfo
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gasservice.cli import terminal
from gasservice.cli.reading import ReadingOptions, with_reading_options
from gasservice.errors import InputError

if TYPE_CHECKING:
    from gasservice.formats.outages import OutageFile
    from gasservice.network import Network
    from gasservice.replay import Announcement, Cycle, ForecastUpdate, Replay

_ROWS_SHOWN = 8


def _option(metavar: str, meaning: str) -> Any:
    return typer.Option(metavar=metavar, help=meaning, readable=False)


@with_reading_options
def replay(
    reading: ReadingOptions,
    network: terminal.NetworkFile,
    forecast: terminal.ForecastFile,
    out: terminal.OutFolder,
    update: Annotated[
        list[str] | None, _option("TIME=FILE", "A forecast that became known at that time. May be repeated.")
    ] = None,
    measurements: Annotated[Path | None, _option("FILE", "Recorded pressures, flows and ratios: CSV or .xlsx.")] = None,
    outages: terminal.OutagesFile = None,
    replan_every: Annotated[str | None, _option("DURATION", "Between scheduled cycles.  [default: 15m]")] = None,
    replan_cron: Annotated[
        list[str] | None,
        _option("LINE", 'Replan at times in --time-zone instead, such as "30 14 * * *". May be repeated.'),
    ] = None,
    horizon: Annotated[str | None, _option("DURATION", "How far ahead each plan reaches.  [default: 24h]")] = None,
    start: Annotated[
        str | None, _option("TIME", "Of the first cycle.  [default: the initial state's, or the forecast's start]")
    ] = None,
    end: Annotated[
        str | None, _option("TIME", "Where the clock stops.  [default: the end of the forecast and its updates]")
    ] = None,
    initial: Annotated[Path | None, _option("STATE.json", "The first state.  [default: the periodic optimum]")] = None,
    segment_length_m: terminal.SegmentLength = None,
    config: Annotated[Path | None, _option("FILE", "The service's settings. Its store is never touched.")] = None,
) -> None:
    """Replan through recorded forecasts, outages and measurements as the service would have, on a stepped clock.

    The exit code is 0 only if every cycle ends in a verified plan, and the pressures then keep their limits.
    """
    from gasservice import replay as replaying
    from gasservice.formats import read_measurements, read_outages, read_state
    from gasservice.tables import parse_time

    flags = {"replan_every": replan_every, "replan_cron": replan_cron, "horizon": horizon}
    with terminal.refusing_bad_input(reading.restate):
        settings = reading.settings(config, {**flags, "planning.segment_length_m": segment_length_m})
        zone = settings.time_zone
        as_time = partial(parse_time, zone=zone or UTC)
        first, last = terminal.parsed("--start", as_time, start), terminal.parsed("--end", as_time, end)
        model = reading.network(network)
        series = reading.series(forecast, model, zone)
        updates = [_update(text, reading, model, zone) for text in update or ()]
        metered = read_measurements(measurements, model, zone=zone, hints=reading.hints()) if measurements else None
        works = read_outages(outages, model, zone=zone, hints=reading.hints()) if outages else None
        state = read_state(initial, model) if initial else None
        forecasts = [series, *(one.forecast for one in updates)]
        first = first or (state.time if state else series.start)
        last = last or max(one.end for one in forecasts)
        of_files = [warning for one in (model, *forecasts, metered, works) if one for warning in one.warnings]
        warnings = tuple(map(str, [*of_files, *(works.span_warnings(first, last) if works else ())]))
        terminal.warn(warnings, reading.restate)
        with terminal.solving(out, [forecast, initial], reading.restate) as progress:
            result = replaying.replay(
                model,
                series,
                inputs=[*updates, *_announcements(works)],
                measurements=metered.samples if metered else None,
                every=settings.timetable,
                horizon=settings.horizon,
                start=first,
                end=last,
                initial=state,
                settings=settings.planning,
                estimation=settings.estimation,
                deadline=settings.solver_deadline,
                on_cycle=partial(_report, progress, last),
            )
        replaying.write_replay(out, replace(result, warnings=warnings + result.warnings))
        _describe(result, out, reading.restate)
    if not result.verified:
        raise typer.Exit(terminal.NOT_VERIFIED)


def _update(text: str, reading: ReadingOptions, network: "Network", zone: tzinfo | None) -> "ForecastUpdate":
    from gasservice.replay import ForecastUpdate
    from gasservice.tables import parse_time

    time, _, file = text.partition("=")
    if not file:
        raise InputError.at("--update", f"it must be a time and a file, as in 2027-01-15T13:00Z=late.csv, not {text}.")
    known = terminal.parsed("--update", partial(parse_time, zone=zone or UTC), time)
    assert known is not None
    return ForecastUpdate(known, reading.series(Path(file), network, zone), file)


def _announcements(file: "OutageFile | None") -> Iterator["Announcement"]:
    """An outage that the file gives no notice of is a surprise."""
    from gasservice.replay import Announcement

    if file is not None:
        yield from (Announcement(file.announced.get(one.id, one.start), one) for one in file.outages)


def _report(progress: Callable[[str], None], end: datetime, cycle: "Cycle") -> None:
    from gasservice.network.times import iso

    progress(f"Cycle {cycle.revision} at {iso(cycle.time)}, on the way to {iso(end)}: {cycle.verdict}")


def _estimate_rows(result: "Replay") -> Iterator[tuple[str, str]]:
    if corrections := result.final_state.friction_corrections.values():
        yield "friction", f"from {min(corrections):.2f} to {max(corrections):.2f} times the network file's"
    for name, seconds in list(result.set_aside_s.items())[:_ROWS_SHOWN]:
        yield "set aside", f"{name}, for {seconds / 3600:,.1f} h"


def _describe(result: "Replay", out: Path, restate: terminal.Restate) -> None:
    from gasservice.network.times import iso

    cycles, record = result.cycles, result.record
    verdicts = ", ".join(f"{count} {verdict}" for verdict, count in Counter(c.verdict for c in cycles).items())
    causes = list(result.curtailed_kg_by_cause.items())
    troubled = [cycle for cycle in cycles if not cycle.verified]
    pressures = terminal.margin_text(-record.worst_violation_pa, result.pressure_tolerance_pa)
    lost_h = ((result.end - result.start).total_seconds() - result.simulated_s) / 3600
    typer.echo(f"{result.verdict}: a replay from {iso(result.start)} to {iso(result.end)}")
    terminal.show(
        [
            ("cycles", verdicts),
            *((f"  cycle {c.revision}", f"{iso(c.time)}, {c.verdict}: {c.message}") for c in troubled[:_ROWS_SHOWN]),
            *([("not simulated", f"{lost_h:,.1f} h, for want of a state")] if lost_h > 0 else []),
            ("compression", f"{record.compression_energy_j / 3.6e9:,.1f} MWh"),
            ("pressures", pressures if record.worst_violation_pa else "inside their limits"),
            ("delivered", f"{record.delivered_kg:,.0f} kg"),
            ("curtailed", f"{result.curtailed_kg:,.0f} kg" if causes else "nothing"),
            *(("", f"{mass:,.0f} kg: {cause}") for cause, mass in causes[:_ROWS_SHOWN]),
            *_estimate_rows(result),
            ("alarms", f"in {sum(bool(cycle.alarms) for cycle in cycles)} cycles"),
            ("took", f"{sum(cycle.seconds for cycle in cycles):.1f} s in cycles"),
            ("written to", str(out)),
        ],
        restate,
    )
