"""`gasservice check`: what the input files hold, and all that is wrong with them."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gasservice.errors import InputError, Problem, Severity

if TYPE_CHECKING:
    from gasservice.network import Network, SeriesSet

_COUNTED = ("junctions", "pipes", "compressors", "receipts", "deliveries", "slacks")
_BAD_INPUT = 2


def check(
    network: Annotated[Path, typer.Argument(help="The network, as a matgas file.", readable=False)],
    forecast: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A series file to check against the network.", readable=False)
    ] = None,
    time_zone: Annotated[
        str | None,
        typer.Option(metavar="ZONE", help="The zone of times that have no offset, such as America/Chicago."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the result as JSON.")] = False,
) -> None:
    """Summarise a network and a forecast, and list every problem in them."""
    model, series, problems = _read(network, forecast, time_zone)
    ok = all(problem.severity is Severity.WARNING for problem in problems)
    summary = {**_network_summary(model), "forecast": _forecast_summary(series) if series else None}
    if as_json:
        typer.echo(json.dumps({"ok": ok, **summary, "problems": list(map(asdict, problems))}, indent=2))
    else:
        for line in _summary_lines(summary):
            typer.echo(line)
        for problem in sorted(problems, key=lambda problem: problem.severity):
            typer.echo(f"{problem.severity}: {problem}", err=not ok)
        typer.echo(_verdict(problems), err=not ok)
    if not ok:
        raise typer.Exit(_BAD_INPUT)


def _read(
    network: Path, forecast: Path | None, time_zone: str | None
) -> tuple["Network | None", "SeriesSet | None", list[Problem]]:
    # These load NumPy and SciPy, which --help should not wait for.
    from gasservice.formats import read_network, read_series
    from gasservice.tables import parse_zone

    model, series, zone = None, None, None
    problems: list[Problem] = []
    try:
        zone = parse_zone(time_zone) if time_zone is not None else None
    except ValueError as error:
        problems.append(Problem("--time-zone", str(error)))
    try:
        model = read_network(network)
        problems += model.warnings
        if forecast:
            series = read_series(forecast, model, zone=zone)
            problems += series.warnings
    except InputError as error:
        problems += error.problems
    if forecast and model is None:
        problems.append(Problem(str(forecast), "it cannot be checked until the network is right.", Severity.WARNING))
    return model, series, problems


def _network_summary(network: "Network | None") -> dict[str, Any]:
    if network is None:
        return dict.fromkeys(("name", *_COUNTED))
    return {
        "name": network.name,
        **{name: len(getattr(network, name)) for name in _COUNTED},
        "interruptible_deliveries": sum(not delivery.firm for delivery in network.deliveries),
        "pipe_length_m": sum(pipe.length_m for pipe in network.pipes),
        "nominal_demand_kg_per_s": sum(delivery.nominal_flow_kg_per_s for delivery in network.deliveries),
    }


def _forecast_summary(series: "SeriesSet") -> dict[str, Any]:
    from gasservice.network.times import iso

    return {"start": iso(series.start), "end": iso(series.end), "series": list(map(str, series.series))}


def _summary_lines(summary: dict[str, Any]) -> Iterator[str]:
    if summary["name"] is not None:
        yield f"Network {summary['name']}"
        yield f"  junctions    {summary['junctions']} ({summary['slacks']} slack)"
        yield f"  pipes        {summary['pipes']} ({summary['pipe_length_m'] / 1000:,.1f} km)"
        yield f"  compressors  {summary['compressors']}"
        yield f"  receipts     {summary['receipts']}"
        yield f"  deliveries   {summary['deliveries']} ({summary['interruptible_deliveries']} interruptible)"
        yield f"  demand       {summary['nominal_demand_kg_per_s']:,.1f} kg/s, nominal"
    if forecast := summary["forecast"]:
        yield f"Forecast of {len(forecast['series'])} series, from {forecast['start']} to {forecast['end']}"


def _verdict(problems: Sequence[Problem]) -> str:
    counts = {severity: sum(problem.severity is severity for problem in problems) for severity in Severity}
    found = [f"{count} {severity}{'s' * (count > 1)}" for severity, count in counts.items() if count]
    return f"Found {' and '.join(found)}." if found else "No problems found."
