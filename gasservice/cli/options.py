"""The arguments and options that several commands share, and parsing an option's text."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, TypeVar

import typer

from gasservice.errors import InputError

T = TypeVar("T")


def option(metavar: str, help_text: str, flag: str | None = None) -> Any:
    """Return an option, by default named after its parameter. Paths are left to the readers, which explain better."""
    return typer.Option(*([flag] if flag else []), metavar=metavar, help=help_text, readable=False)


NetworkFile = Annotated[
    Path,
    typer.Argument(
        help="The network: an .xlsx workbook, a folder of CSV files, matgas, GasLib or pandapipes JSON.", readable=False
    ),
]
OutagesFile = Annotated[Path | None, option("FILE", "Compressors out, valves shut and limits lowered: CSV or .xlsx.")]
ForecastFile = Annotated[
    Path, option("FILE", "Demands, prices, supplies and valve positions: CSV, .xlsx or GasLib nominations.")
]
OutFolder = Annotated[Path, option("DIR", "The folder to write the results to.")]
TimeZone = Annotated[str | None, option("ZONE", "The zone of times that have no offset, such as America/Chicago.")]
SegmentLength = Annotated[
    float | None, option("METRES", "The longest segment that pipes are cut into.  [default: 10000]")
]
StationControl = Annotated[
    str | None, option("pressure|ratio", "What plans tell stations to hold.  [default: pressure]")
]
Allocation = Annotated[
    str | None, option("weighted|entitlement|market", "How shippers share a shortage.  [default: weighted]")
]
ConfigFile = Annotated[Path | None, option("FILE", "A TOML file of settings, whose [planning] and [reading] apply.")]
PlanHorizon = Annotated[
    str | None, option("DURATION", "How far ahead the plan reaches, such as 24h.  [default: to the forecast's end]")
]
CycleHorizon = Annotated[str | None, option("DURATION", "How far ahead each plan reaches.  [default: 24h]")]
ReplanEvery = Annotated[str | None, option("DURATION", "The time between scheduled cycles.  [default: 15m]")]
ReplanCron = Annotated[
    list[str] | None, option("LINE", 'Replan at times in --time-zone instead, such as "30 14 * * *". May be repeated.')
]
FirstState = Annotated[Path | None, option("STATE.json", "The first state.  [default: the periodic optimum]")]
WithReport = Annotated[bool, typer.Option("--report/--no-report", help="Write report.html, with a map and charts.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]


def parsed(flag: str, parse: Callable[[str], T], text: str | None) -> T | None:
    """Return an option's value, or None if it was not given. A ValueError becomes an InputError at the flag."""
    try:
        return None if text is None else parse(text)
    except ValueError as error:
        raise InputError.at(flag, str(error)) from None


def is_us_units(units: str | None) -> bool:
    """Return whether --units asks for US units. Raise InputError unless it is that, metric, or not given."""
    if (units or "metric").lower() not in ("metric", "us"):
        raise InputError.at("--units", f"it must be metric or us, not {units}.")
    return (units or "").lower() == "us"
