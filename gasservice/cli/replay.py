"""`gasservice replay`: recorded forecasts through the service's own cycle, from files to files."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, tzinfo
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gasservice.cli import options, terminal
from gasservice.cli.options import option
from gasservice.cli.reading import ReadingOptions, with_reading_options
from gasservice.errors import InputError

if TYPE_CHECKING:
    from gasservice.formats.measurements import MeasurementFile
    from gasservice.formats.outages import OutageFile
    from gasservice.network import Network, SeriesSet
    from gasservice.replay import Announcement, Cycle, ForecastUpdate, Replay

_ROWS_SHOWN = 8


@with_reading_options
def replay(
    reading: ReadingOptions,
    network: options.NetworkFile,
    forecast: options.ForecastFile,
    out: options.OutFolder,
    update: Annotated[
        list[str] | None, option("TIME=FILE", "A forecast that became known at that time. May be repeated.")
    ] = None,
    measurements: Annotated[Path | None, option("FILE", "Recorded pressures, flows and ratios: CSV or .xlsx.")] = None,
    outages: options.OutagesFile = None,
    replan_every: options.ReplanEvery = None,
    replan_cron: options.ReplanCron = None,
    horizon: options.CycleHorizon = None,
    start: Annotated[
        str | None,
        option("TIME", "When the first cycle runs.  [default: the initial state's, or the forecast's start]"),
    ] = None,
    end: Annotated[
        str | None, option("TIME", "When the replay ends.  [default: the end of the forecast and its updates]")
    ] = None,
    initial: options.FirstState = None,
    station_control: options.StationControl = None,
    segment_length_m: options.SegmentLength = None,
    config: Annotated[Path | None, option("FILE", "The service's settings. Its store is never touched.")] = None,
) -> None:
    """Replan through recorded forecasts, outages and measurements as the service would have, on a stepped clock.

    The exit code is 0 only if every cycle ends in a verified plan, and the pressures then keep their limits.
    """
    from gasservice import replay as replaying
    from gasservice.formats import read_state
    from gasservice.tables import parse_time

    flags = {
        "replan_every": replan_every,
        "replan_cron": replan_cron,
        "horizon": horizon,
        "planning.station_control": station_control,
        "planning.segment_length_m": segment_length_m,
    }
    with terminal.exit_on_bad_input(reading.in_units):
        settings = reading.settings(config, flags)
        as_time = partial(parse_time, zone=settings.time_zone or UTC)
        start_time = options.parsed("--start", as_time, start)
        end_time = options.parsed("--end", as_time, end)
        files = _ReplayFiles.read(reading, settings.time_zone, network, forecast, update or (), measurements, outages)
        state = read_state(initial, files.network) if initial else None
        start_time = start_time or (state.time if state else files.forecast.start)
        end_time = end_time or max(series.end for series in files.forecasts)
        warnings = files.warnings(start_time, end_time)
        terminal.warn(warnings, reading.in_units)
        with terminal.solving(out, [forecast, initial], reading.in_units) as progress:
            result = replaying.replay(
                files.network,
                files.forecast,
                inputs=[*files.updates, *_announcements(files.outages)],
                measurements=files.measurements.samples if files.measurements else None,
                every=settings.timetable,
                horizon=settings.horizon,
                start=start_time,
                end=end_time,
                initial=state,
                settings=settings.planning,
                estimation=settings.estimation,
                deadline=settings.solver_deadline,
                on_cycle=partial(_show_cycle, progress, end_time),
            )
        replaying.write_replay(out, replace(result, warnings=warnings + result.warnings))
        _print_result(result, out, reading.in_units)
    if not result.verified:
        raise typer.Exit(terminal.NOT_VERIFIED)


@dataclass(frozen=True)
class _ReplayFiles:
    """The contents of the files that a replay is given."""

    network: "Network"
    forecast: "SeriesSet"
    updates: "list[ForecastUpdate]"
    measurements: "MeasurementFile | None"
    outages: "OutageFile | None"

    @classmethod
    def read(
        cls,
        reading: ReadingOptions,
        zone: tzinfo | None,
        network: Path,
        forecast: Path,
        updates: Sequence[str],
        measurements: Path | None,
        outages: Path | None,
    ) -> "_ReplayFiles":
        from gasservice.formats import read_measurements, read_outages

        model = reading.network(network)
        hints = reading.hints()
        return cls(
            network=model,
            forecast=reading.series(forecast, model, zone),
            updates=[_read_update(text, reading, model, zone) for text in updates],
            measurements=read_measurements(measurements, model, zone=zone, hints=hints) if measurements else None,
            outages=read_outages(outages, model, zone=zone, hints=hints) if outages else None,
        )

    @property
    def forecasts(self) -> "list[SeriesSet]":
        """The first forecast, and then that of each update."""
        return [self.forecast, *(update.forecast for update in self.updates)]

    def warnings(self, start: datetime, end: datetime) -> tuple[str, ...]:
        """Return the warnings of every file, and one if no outage falls within the replay."""
        files = (self.network, *self.forecasts, self.measurements, self.outages)
        problems = [warning for file in files if file for warning in file.warnings]
        if self.outages:
            problems += self.outages.span_warnings(start, end)
        return tuple(map(str, problems))


def _read_update(text: str, reading: ReadingOptions, network: "Network", zone: tzinfo | None) -> "ForecastUpdate":
    """Read the forecast that one --update TIME=FILE names."""
    from gasservice.replay import ForecastUpdate
    from gasservice.tables import parse_time

    time, _, file = text.partition("=")
    if not file:
        raise InputError.at("--update", f"it must be a time and a file, as in 2027-01-15T13:00Z=late.csv, not {text}.")
    known = options.parsed("--update", partial(parse_time, zone=zone or UTC), time)
    assert known is not None
    return ForecastUpdate(known, reading.series(Path(file), network, zone), file)


def _announcements(file: "OutageFile | None") -> Iterator["Announcement"]:
    """Yield each outage at the time when it was announced, or else at its start, as a forced outage."""
    from gasservice.replay import Announcement

    if file is not None:
        yield from (Announcement(file.announced.get(one.id, one.start), one) for one in file.outages)


def _show_cycle(progress: Callable[[str], None], end: datetime, cycle: "Cycle") -> None:
    from gasservice.network.times import iso

    progress(f"Cycle {cycle.revision} at {iso(cycle.time)}, on the way to {iso(end)}: {cycle.verdict}")


def _estimate_rows(result: "Replay") -> Iterator[tuple[str, str]]:
    if corrections := result.final_state.friction_corrections.values():
        yield "friction", f"from {min(corrections):.2f} to {max(corrections):.2f} times the network file's"
    for name, seconds in list(result.set_aside_s.items())[:_ROWS_SHOWN]:
        yield "set aside", f"{name}, for {seconds / 3600:,.1f} h"


def _print_result(result: "Replay", out: Path, in_units: terminal.UnitConversion) -> None:
    from gasservice.network.times import iso

    record = result.record
    pressures = terminal.margin_text(-record.worst_violation_pa, result.pressure_tolerance_pa)
    causes = list(result.curtailed_kg_by_cause.items())
    typer.echo(f"{result.verdict}: a replay from {iso(result.start)} to {iso(result.end)}")
    rows = [
        *_cycle_rows(result),
        ("compression", terminal.energy_text(record.compression_energy_j)),
        ("pressures", pressures if record.worst_violation_pa else "inside their limits"),
        ("delivered", terminal.mass_text(record.delivered_kg)),
        ("curtailed", terminal.mass_text(result.curtailed_kg) if causes else "nothing"),
        *(("", terminal.mass_text(mass) + f": {cause}") for cause, mass in causes[:_ROWS_SHOWN]),
        *_estimate_rows(result),
        ("alarms", f"in {len([cycle for cycle in result.cycles if cycle.alarms])} cycles"),
        ("took", f"{sum(cycle.seconds for cycle in result.cycles):.1f} s in cycles"),
        ("written to", str(out)),
    ]
    terminal.print_rows(rows, in_units)


def _cycle_rows(result: "Replay") -> Iterator[tuple[str, str]]:
    """Yield the count of each verdict, the first cycles that are not verified, and any time that was not simulated."""
    from gasservice.network.times import iso

    verdicts = Counter(cycle.verdict for cycle in result.cycles)
    yield "cycles", ", ".join(f"{count} {verdict}" for verdict, count in verdicts.items())
    if provisional := sum(cycle.provisional for cycle in result.cycles):
        yield "provisional", f"{provisional} of those plans, which may have cut more gas than they had to"
    unverified = [cycle for cycle in result.cycles if not cycle.verified]
    for cycle in unverified[:_ROWS_SHOWN]:
        yield f"  cycle {cycle.revision}", f"{iso(cycle.time)}, {cycle.verdict}: " + cycle.message
    lost_h = ((result.end - result.start).total_seconds() - result.simulated_s) / 3600
    if lost_h > 0:
        yield "not simulated", f"{lost_h:,.1f} h, for want of a state"
