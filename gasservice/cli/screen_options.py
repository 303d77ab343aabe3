"""From the options of `gasservice screen` to its scenarios."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta, tzinfo
from pathlib import Path

from gasservice.cli import terminal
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


def timed_failures(
    network: Network, base: SeriesSet, start_text: str | None, duration_text: str | None, zone: tzinfo | None
) -> list[Scenario]:
    """The single failures, which last for ever unless either text is given."""
    start = terminal.parsed("--outage-start", lambda text: _moment(text, base.start, zone), start_text) or base.start
    if not base.start <= start < base.end:
        span = f"from {iso(base.start)} to before {iso(base.end)}"
        raise InputError.at("--outage-start", f"it is {iso(start)}, and must be within the plan, {span}.")
    duration = terminal.parsed("--outage-duration", parse_duration, duration_text)
    if duration is not None and duration < _SHORTEST_OUTAGE:
        raise InputError.at("--outage-duration", f"it must be at least a minute, not {duration_text}.")
    lasting = start_text is None and duration is None
    return single_contingencies(network, start, start + duration if duration else None, lasting=lasting)


def _moment(text: str, origin: datetime, zone: tzinfo | None) -> datetime:
    try:
        return (origin + parse_duration(text)).replace(microsecond=0)
    except ValueError:
        pass
    try:
        return parse_time(text, zone or UTC).replace(microsecond=0)
    except ValueError as error:
        raise ValueError(f"{error} Or give how long after the plan's start, such as 6h.") from None


def own_scenarios(
    reading: ReadingOptions,
    network: Network,
    base: SeriesSet,
    zone: tzinfo | None,
    outage_paths: Sequence[Path],
    forecast_paths: Sequence[Path],
) -> Iterator[Scenario]:
    """One for each file, named by its kind and the file's name."""
    outage_files, forecast_files = (
        _files("--scenario-outages", outage_paths),
        _files("--scenario-forecast", forecast_paths),
    )
    for path in outage_files:
        file = read_outages(path, network, zone=zone, hints=reading.hints())
        terminal.warn((*file.warnings, *file.span_warnings(base.start, base.end)), reading.restate)
        yield under_outages(f"outages:{path.stem}", file.outages, base)
    for path in forecast_files:
        other = reading.series(path, network, zone)
        terminal.warn(other.warnings, reading.restate)
        if other.end <= base.start or other.start >= base.end:
            terminal.warn([f"{path}: it is not for the time from {iso(base.start)}, so its nearest day is used."])
        yield under_forecast(f"forecast:{path.stem}", other, base)


def _files(flag: str, paths: Sequence[Path]) -> list[Path]:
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
    """Spreadsheets and file managers leave lock files and hidden copies beside the real ones."""
    return path.is_file() and path.suffix.lower() in _SUFFIXES and not path.name.startswith((".", "~$"))


def error_model(
    members: int, seed: int | None, deviation: str | None, correlation_time: str | None, correlation: str | None
) -> ForecastErrorModel:
    if not 0 <= members <= MAX_SCENARIOS:
        raise InputError.at("--ensemble", f"it must be from 0 to the limit of {MAX_SCENARIOS:,}, not {members:,}.")
    if seed is not None and seed < 0:
        raise InputError.at("--seed", f"it must not be negative, and is {seed}.")
    if not members and any(one is not None for one in (seed, deviation, correlation_time, correlation)):
        raise InputError.at(
            "--ensemble", "the seed and the errors are those of an ensemble. Give its size, such as 100."
        )
    usual = ForecastErrorModel()
    size, between = terminal.parsed("--error", _share, deviation), terminal.parsed("--correlation", _share, correlation)
    memory = terminal.parsed("--correlation-time", parse_duration, correlation_time)
    return ForecastErrorModel(
        seed=seed or usual.seed,
        deviation=usual.deviation if size is None else size,
        correlation_time=usual.correlation_time if memory is None else memory,
        correlation=usual.correlation if between is None else between,
    )


def _share(text: str) -> float:
    number = text.strip().replace(",", ".")
    try:
        share = float(number.removesuffix("%")) / (100 if number.endswith("%") else 1)
    except ValueError:
        share = math.nan
    if not 0 <= share <= 1:
        raise ValueError(f"it must be a share from 0 to 1, such as 0.05 or 5%, not {text}.")
    return share
