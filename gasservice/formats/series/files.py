"""Series files: forecasts and schedules in any layout coming in, and wide CSV in SI going out."""

from dataclasses import replace
from datetime import tzinfo
from pathlib import Path

import numpy as np

from gasservice.errors import InputError
from gasservice.formats.series.channel_series import series_in
from gasservice.formats.series.channels import read_channels, table_of_channels
from gasservice.formats.series.columns import si_heading
from gasservice.formats.series.hints import SeriesHints
from gasservice.formats.series.long_layout import is_long, read_long
from gasservice.network import Network, SeriesSet
from gasservice.network.plausibility import series_warnings
from gasservice.network.times import iso
from gasservice.tables import write_table
from gasservice.tables.bundles import Member, folder_members, is_folder, is_zip, zip_members
from gasservice.tables.exports.mapping import read_mapping
from gasservice.tables.text import FilePath, opening_character

_WRITTEN_DIGITS = 12  # values come back to better than 1e-10 of themselves
_JUMP_TOLERANCE = 1e-9  # relative, and in the series' unit: anything less is rounding


def read_series(
    path: FilePath, network: Network, *, zone: tzinfo | None = None, hints: SeriesHints | None = None
) -> SeriesSet:
    """Read a forecast or a schedule for a network. docs/series.md describes the layouts.

    Args:
        path: A wide or long table in CSV or .xlsx, a GasLib nomination, or a folder or zip archive of dated ones.
        network: The network whose components the file names, and whose gas converts its units.
        zone: The zone of times with no offset. With None they are UTC, and a warning says so.
        hints: Choices that settle an ambiguous table.

    Returns:
        The series in SI units, with `warnings` of what was assumed or is implausible.

    Raises:
        InputError: The file cannot be used. The error has every problem found.
    """
    series = _read(Path(path), network, zone, hints or SeriesHints())
    doubts = [
        replace(warning, place=str(path) if warning.place == "network" else f"{path}, {warning.place}")
        for warning in series_warnings(network, series)
    ]
    return replace(series, warnings=(*series.warnings, *doubts))


def _read(path: Path, network: Network, zone: tzinfo | None, hints: SeriesHints) -> SeriesSet:
    if is_folder(path):
        scenarios = folder_members(path, [".scn"])
        if not scenarios:
            raise InputError.at(str(path), "it is a folder with no GasLib nominations (.scn). Name a file in it.")
    elif is_zip(data := (file := Member.of_file(path)).read()):
        scenarios = [member for member in zip_members(str(path), data) if member.has_suffix(".scn")]
    else:
        scenarios = [replace(file, read=lambda: data)] if opening_character(data) == "<" else []
    if not scenarios:
        return _read_table(str(path), data, network, zone, hints)
    from gasservice.formats.series.nominations import read_nominations  # only XML needs its parser

    return read_nominations(str(path), scenarios, network, zone, hints.day_start)


def _read_table(file: str, data: bytes, network: Network, zone: tzinfo | None, hints: SeriesHints) -> SeriesSet:
    mapping = read_mapping(hints.mapping)
    table = table_of_channels(file, data, hints, mapping)
    if is_long(table):
        return read_long(table, network, zone, hints)
    return series_in(read_channels(table, zone, hints, mapping), network, hints)


def write_series(path: FilePath, series_set: SeriesSet) -> None:
    """Write series as a wide CSV table in SI units, with a row at every point of any of them.

    Args:
        path: The file to write, which is replaced if it exists.
        series_set: The series, such as a plan's schedule.

    Raises:
        ValueError: A series has a jump, which a linear column cannot hold.
    """
    for key, series in series_set.series.items():
        jumps = series.jumps
        if not np.allclose(series.before(jumps), series.at(jumps), rtol=_JUMP_TOLERANCE, atol=_JUMP_TOLERANCE):
            raise ValueError(f"{key} has a jump, which a linear column cannot hold: ramp it first")
    start = series_set.start.timestamp()
    end = series_set.end.timestamp()
    points = np.concatenate([[start, end], *(series.times for series in series_set.series.values())])
    # Times are written to the microsecond, and two that are closer than that must not become two rows.
    stamps = {iso(time): time for time in np.unique(np.clip(points, start, end)).tolist()}
    columns = [series.at(list(stamps.values())).tolist() for series in series_set.series.values()]
    rows = (
        [stamp, *(float(f"{value:.{_WRITTEN_DIGITS}g}") for value in values)]
        for stamp, *values in zip(stamps, *columns, strict=True)
    )
    write_table(path, ["time", *map(si_heading, series_set.series)], rows)
