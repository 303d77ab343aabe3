"""Building the scenarios that the options of `gasservice screen` ask for."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta, tzinfo
from pathlib import Path
from typing import Any

from gasservice.cli import options, terminal
from gasservice.cli.reading import ReadingOptions
from gasservice.errors import InputError
from gasservice.formats import read_outages
from gasservice.network import Network, SeriesSet
from gasservice.network.times import iso
from gasservice.screening.ensemble import ForecastErrorModel
from gasservice.screening.scenarios import MAX_SCENARIOS, Scenario, single_contingencies, under_forecast, under_outages
from gasservice.tables import parse_duration, parse_time

MAX_FILES = 10_000  # each is read before the run starts, and is then kept in memory
_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".scn")
_SHORTEST_OUTAGE = timedelta(minutes=1)


def contingencies(
    network: Network, base: SeriesSet, start_text: str | None, duration_text: str | None, zone: tzinfo | None
) -> list[Scenario]:
    """Return the single contingencies, which last for ever unless a start or a duration is given."""
    start = (
        options.parsed("--outage-start", lambda text: _parse_start(text, base.start, zone), start_text) or base.start
    )
    if not base.start <= start < base.end:
        span = f"from {iso(base.start)} to before {iso(base.end)}"
        raise InputError.at("--outage-start", f"it is {iso(start)}, and must be within the plan, {span}.")
    duration = options.parsed("--outage-duration", parse_duration, duration_text)
    if duration is not None and duration < _SHORTEST_OUTAGE:
        raise InputError.at("--outage-duration", f"it must be at least a minute, not {duration_text}.")
    lasting = start_text is None and duration is None
    return single_contingencies(network, start, start + duration if duration else None, lasting=lasting)


def _parse_start(text: str, origin: datetime, zone: tzinfo | None) -> datetime:
    """Return the time that a text gives, either outright or as a duration after `origin`."""
    try:
        return (origin + parse_duration(text)).replace(microsecond=0)
    except ValueError:
        pass
    try:
        return parse_time(text, zone or UTC).replace(microsecond=0)
    except ValueError as error:
        raise ValueError(f"{error} Or give how long after the plan's start, such as 6h.") from None


def scenarios_from_files(
    reading: ReadingOptions,
    network: Network,
    base: SeriesSet,
    zone: tzinfo | None,
    outage_paths: Sequence[Path],
    forecast_paths: Sequence[Path],
) -> Iterator[Scenario]:
    """Yield one scenario for each file, named by its kind and the file's name."""
    outage_files = _scenario_files("--scenario-outages", outage_paths)
    forecast_files = _scenario_files("--scenario-forecast", forecast_paths)
    for path in outage_files:
        file = read_outages(path, network, zone=zone, hints=reading.hints())
        terminal.warn((*file.warnings, *file.span_warnings(base.start, base.end)), reading.in_units)
        yield under_outages(f"outages:{path.stem}", file.outages, base)
    for path in forecast_files:
        other = reading.series(path, network, zone)
        terminal.warn(other.warnings, reading.in_units)
        if other.end <= base.start or other.start >= base.end:
            terminal.warn([f"{path}: it is not for the time from {iso(base.start)}, so its nearest day is used."])
        yield under_forecast(f"forecast:{path.stem}", other, base)


def _scenario_files(flag: str, paths: Sequence[Path]) -> list[Path]:
    """Return the files that an option names, with each folder replaced by the tables in it."""
    files = []
    for path in paths:
        found = sorted(filter(_is_table, path.iterdir())) if path.is_dir() else [path]
        if not found:
            raise InputError.at(flag, f"the folder {path} has no file that ends in {', '.join(_SUFFIXES)}.")
        files += found
    if len(files) > MAX_FILES:
        raise InputError.at(flag, f"{len(files):,} files are past the limit of {MAX_FILES:,}.")
    for name, count in Counter(path.stem for path in files).most_common(1):
        if count > 1:
            raise InputError.at(flag, f"{count} files are named {name}, which names the scenario. Rename all but one.")
    return files


def _is_table(path: Path) -> bool:
    """Return True for a table, and False for the lock files and hidden copies that spreadsheets leave beside one."""
    return path.is_file() and path.suffix.lower() in _SUFFIXES and not path.name.startswith((".", "~$"))


def error_model(
    members: int, seed: int | None, deviation: str | None, correlation_time: str | None, correlation: str | None
) -> ForecastErrorModel:
    """Return the model of forecast errors that the ensemble's options give. Raises InputError for a bad option."""
    if not 0 <= members <= MAX_SCENARIOS:
        raise InputError.at("--ensemble", f"it must be from 0 to the limit of {MAX_SCENARIOS:,}, not {members:,}.")
    if seed is not None and seed < 0:
        raise InputError.at("--seed", f"it must not be negative, and is {seed}.")
    if not members and any(one is not None for one in (seed, deviation, correlation_time, correlation)):
        raise InputError.at(
            "--ensemble", "the seed and the errors are those of an ensemble. Give its size, such as 100."
        )
    given: dict[str, Any] = {
        "seed": seed,
        "deviation": options.parsed("--error", _parse_share, deviation),
        "correlation": options.parsed("--correlation", _parse_share, correlation),
        "correlation_time": options.parsed("--correlation-time", parse_duration, correlation_time),
    }
    return ForecastErrorModel(**{name: value for name, value in given.items() if value is not None})


def _parse_share(text: str) -> float:
    number = text.strip().replace(",", ".")
    try:
        share = float(number.removesuffix("%")) / (100 if number.endswith("%") else 1)
    except ValueError:
        share = math.nan
    if not 0 <= share <= 1:
        raise ValueError(f"it must be a share from 0 to 1, such as 0.05 or 5%, not {text}.")
    return share
