"""`gasservice check`: what the input files hold, and all that is wrong with them."""

import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from gasservice.cli import options, terminal
from gasservice.cli.options import option
from gasservice.cli.reading import ReadingOptions, with_reading_options
from gasservice.errors import InputError, Problem, Severity

if TYPE_CHECKING:
    from gasservice.formats import SeriesHints
    from gasservice.formats.measurements import MeasurementFile
    from gasservice.network import Network, SeriesSet

T = TypeVar("T")

_ALWAYS_SHOWN = ("junctions", "pipes", "compressors", "receipts", "deliveries")


@with_reading_options
def check(
    reading: ReadingOptions,
    network: options.NetworkFile,
    forecast: Annotated[Path | None, option("FILE", "A series file to check against the network.")] = None,
    as_json: options.AsJson = False,
    measurements: Annotated[Path | None, option("FILE", "Recorded telemetry to check against the network.")] = None,
    draft_mapping: Annotated[
        Path | None, option("FILE", "Write a first draft of a mapping file for the forecast and the measurements.")
    ] = None,
) -> None:
    """Summarise a network, a forecast and measurements, and list every problem in them.

    Errors make the input unusable, and the exit code 2. Warnings say what is assumed, left out or implausible.
    """
    files = _CheckedFiles()
    files.read(reading, network, forecast, measurements, draft_mapping)
    problems = [replace(problem, message=reading.in_units(problem.message)) for problem in files.problems]
    ok = all(problem.severity is Severity.WARNING for problem in problems)
    summary = {
        **_network_summary(files.network),
        "settings_file": _settings_file(reading, network),
        "forecast": _forecast_summary(files.forecast) if files.forecast else None,
        "measurements": _measurement_summary(files.measurements) if files.measurements else None,
        "draft_mapping": str(files.draft) if files.draft else None,
    }
    if as_json:
        typer.echo(json.dumps({"ok": ok, **summary, "problems": list(map(_problem_json, problems))}, indent=2))
    else:
        _print_summary(summary, reading.in_units)
        for problem in sorted(problems, key=lambda problem: problem.severity):
            typer.echo(f"{problem.severity}: {problem}", err=not ok)
        typer.echo(_problem_count_text(problems), err=not ok)
    if not ok:
        raise typer.Exit(terminal.BAD_INPUT)


def _problem_json(problem: Problem) -> dict[str, str]:
    return {"place": problem.place, "message": problem.message, "severity": problem.severity}


@dataclass
class _CheckedFiles:
    """The contents of the files, each None until it is read, and all the problems found in them."""

    network: "Network | None" = None
    forecast: "SeriesSet | None" = None
    measurements: "MeasurementFile | None" = None
    draft: Path | None = None
    problems: list[Problem] = field(default_factory=list)

    def read(
        self, reading: ReadingOptions, network: Path, forecast: Path | None, telemetry: Path | None, draft: Path | None
    ) -> None:
        """Read the files. If a draft of a mapping is asked for, write it first, and read them by it."""
        from gasservice.formats import read_measurements, read_series
        from gasservice.tables import parse_zone

        zone = self._attempt(lambda: options.parsed("--time-zone", parse_zone, reading.time_zone))
        hints = self._attempt(reading.hints)
        self.network = model = self._attempt(lambda: reading.network(network))
        exports = [path for path in (forecast, telemetry) if path]
        if not (model and hints):
            message = "it cannot be checked until the errors are put right."
            self.problems += [Problem(str(path), message, Severity.WARNING) for path in exports]
            return
        if draft:
            self.draft = self._attempt(lambda: _drafted(draft, exports, model, hints))
        mapped = replace(hints, mapping=self.draft or hints.mapping)
        if forecast:
            self.forecast = self._attempt(lambda: read_series(forecast, model, zone=zone, hints=mapped))
        if telemetry:
            self.measurements = self._attempt(lambda: read_measurements(telemetry, model, zone=zone, hints=mapped))

    def _attempt(self, read: Callable[[], T]) -> T | None:
        """Return what is read, or None, and keep its warnings or its errors."""
        try:
            result = read()
        except InputError as error:
            self.problems += error.problems
            return None
        self.problems += getattr(result, "warnings", ())
        return result


def _drafted(draft: Path, exports: Sequence[Path], network: "Network", hints: "SeriesHints") -> Path:
    from gasservice.formats.series.mapping_draft import write_mapping_draft

    if not exports:
        raise InputError.at("--draft-mapping", "it needs an export to draft from. Give --forecast or --measurements.")
    write_mapping_draft(draft, exports, network, hints)
    return draft


def _settings_file(reading: ReadingOptions, network: Path) -> str | None:
    from gasservice.formats.networks.settings_file import settings_beside

    path = reading.network_settings or settings_beside(network)
    return str(path) if path else None


def _network_summary(network: "Network | None") -> dict[str, Any]:
    if network is None:
        return dict.fromkeys(("name", *_counted()))
    return {
        "name": network.name,
        **{name: len(getattr(network, name)) for name in _counted()},
        "slack_junctions": [junction.id for junction in network.slacks],
        "closed_valves": len([valve for valve in network.valves if not valve.open]),
        "interruptible_deliveries": len([delivery for delivery in network.deliveries if not delivery.firm]),
        "pipe_length_m": sum(pipe.length_m for pipe in network.pipes),
        "nominal_demand_kg_per_s": sum(delivery.nominal_flow_kg_per_s for delivery in network.deliveries),
        "real_gas": network.gas.real_gas,
        "higher_heating_value_j_per_kg": network.gas.energy_j_per_kg,
        "heating_value_assumed": network.gas.higher_heating_value_j_per_kg is None,
    }


def _forecast_summary(series: "SeriesSet") -> dict[str, Any]:
    from gasservice.network.times import iso

    return {"start": iso(series.start), "end": iso(series.end), "series": list(map(str, series.series))}


def _measurement_summary(file: "MeasurementFile") -> dict[str, Any]:
    from gasservice.network.times import iso

    read = [samples.times for samples in file.samples.values() if len(samples.times)]
    return {
        "start": iso(min(times[0] for times in read)),
        "end": iso(max(times[-1] for times in read)),
        "readings": {sensor.name: len(samples.times) for sensor, samples in file.samples.items()},
    }


def _print_summary(summary: dict[str, Any], in_units: terminal.UnitConversion) -> None:
    if summary["name"] is not None:
        typer.echo(f"Network {summary['name']}")
        terminal.print_rows(_network_rows(summary), in_units)
    if forecast := summary["forecast"]:
        typer.echo(f"Forecast of {len(forecast['series'])} series, from {forecast['start']} to {forecast['end']}")
    if telemetry := summary["measurements"]:
        counts = telemetry["readings"].values()
        sensors = f"{len(counts):,} sensor{'' if len(counts) == 1 else 's'}"
        typer.echo(f"Readings of {sensors}, {sum(counts):,} in all, from {telemetry['start']} to {telemetry['end']}")
    if draft := summary["draft_mapping"]:
        typer.echo(f"Wrote the draft {draft}, and checked the files by it. Complete it, and give it with --mapping.")


def _network_rows(summary: dict[str, Any]) -> Iterator[tuple[str, str]]:
    from gasservice.errors import listed
    from gasservice.network.display import Message, SiAmount

    details = {
        "junctions": f" (slack: {listed(summary['slack_junctions'])})",
        "pipes": Message(" (", SiAmount(summary["pipe_length_m"] / 1000, "km", ",.1f"), ")"),
        "valves": f" ({summary['closed_valves']} closed)",
        "deliveries": f" ({summary['interruptible_deliveries']} interruptible)",
    }
    for name in _counted():
        if name in _ALWAYS_SHOWN or (summary[name] and name != "slacks"):
            yield name.replace("_", " "), Message(summary[name], details.get(name, ""))
    yield "demand", Message(SiAmount(summary["nominal_demand_kg_per_s"], "kg/s"), ", nominal")
    law = "real (CNGA)" if summary["real_gas"] else "of constant or linear compressibility"
    assumed = " (assumed)" if summary["heating_value_assumed"] else ""
    yield "gas", f"{law}, with a heating value of {summary['higher_heating_value_j_per_kg'] / 1e6:.1f} MJ/kg{assumed}"
    if summary["settings_file"]:
        yield "settings", summary["settings_file"]


def _problem_count_text(problems: Sequence[Problem]) -> str:
    severities = [problem.severity for problem in problems]
    counts = {severity: severities.count(severity) for severity in Severity}
    found = [f"{count} {severity}{'s' if count > 1 else ''}" for severity, count in counts.items() if count]
    return f"Found {' and '.join(found)}." if found else "No problems found."


def _counted() -> list[str]:
    """Return the names of a network's tables of components, and of its slacks."""
    from gasservice.network import Network

    return [*(one.name for one in fields(Network) if one.name not in ("name", "gas", "warnings")), "slacks"]
