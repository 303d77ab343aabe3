"""Outage files: a table with a row for each outage."""

from collections.abc import Container, Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime, tzinfo

from gasservice.errors import InputError, Problem, Severity, raise_errors
from gasservice.formats.item_tables import ItemTable
from gasservice.formats.series.columns import ComponentNames
from gasservice.formats.series.hints import SeriesHints
from gasservice.network import Network, Outage
from gasservice.network.outages import MAX_OUTAGES, outage_faults
from gasservice.network.times import instant, iso
from gasservice.network.units import FLOW_UNITS, POWER_UNITS, PRESSURE_UNITS
from gasservice.tables import Cell, write_table
from gasservice.tables.items import ItemColumn
from gasservice.tables.text import FilePath

KEY_COLUMN = "component"
_LIMITS = {  # by column: the field, and its units
    "max_ratio": ("max_ratio", ()),
    "max_power": ("max_power_w", POWER_UNITS),
    "max_pressure": ("max_pressure_pa", PRESSURE_UNITS),
    "max_flow": ("max_flow_kg_per_s", FLOW_UNITS),
}
_TIMES = ("start", "end", "announced")
_COLUMNS = {
    "id": ItemColumn(),
    KEY_COLUMN: ItemColumn(is_required=True),
    **dict.fromkeys(_TIMES, ItemColumn(is_time=True)),
    **{name: ItemColumn(units) for name, (_, units) in _LIMITS.items()},
}
_DISTANT_PAST = instant(0)


@dataclass(frozen=True)
class OutageFile:
    """The outages of an outage file.

    Attributes:
        file: The file's name, for messages.
        outages: The outages, in the order of the rows.
        announced: The time at which each outage became known, by its id, where the file gives one.
        warnings: What was assumed or left out.
    """

    file: str
    outages: tuple[Outage, ...]
    announced: dict[str, datetime]
    warnings: tuple[Problem, ...]

    def span_warnings(self, first: datetime, last: datetime) -> Iterator[Problem]:
        """Yield a warning if no outage touches the span from `first` to `last`, as when a date is mistyped."""
        start = first.timestamp()
        end = last.timestamp()
        if self.outages and not any(one.span_s[0] < end and one.span_s[1] > start for one in self.outages):
            yield Problem(self.file, f"no outage falls between {iso(start)} and {iso(end)}.", Severity.WARNING)


def read_outages(
    path: FilePath, network: Network, *, zone: tzinfo | None = None, hints: SeriesHints | None = None
) -> OutageFile:
    """Read a table of outages and deratings. docs/outages.md describes the layout.

    Args:
        path: A CSV or .xlsx file, with a row for each outage.
        network: The network whose components the rows name, and whose gas converts their units.
        zone: The zone of times with no offset. With None they are UTC, and a warning says so.
        hints: Choices that settle an ambiguous table.

    Returns:
        The `outages` in SI, the times at which they were `announced`, and `warnings` of what was assumed.

    Raises:
        InputError: The file cannot be used. The error has every problem found.
    """
    table = ItemTable(path, "outage", _COLUMNS, MAX_OUTAGES, network.gas, zone, hints or SeriesHints())
    names = ComponentNames(network)
    outages: dict[str, Outage] = {}
    announced = {}
    for outage, time in table.read(lambda cells: _read_row(table, cells, network, names, outages)):
        outages[outage.id] = outage
        if time:
            announced[outage.id] = time
    return OutageFile(table.file, tuple(outages.values()), announced, raise_errors(table.problems))


def write_outages(path: FilePath, outages: Iterable[Outage]) -> None:
    """Write outages in SI, as a table that `read_outages` reads."""
    limits = (f"{name} [{units[0].name}]" if units else name for name, (_, units) in _LIMITS.items())
    rows = (
        [
            outage.id,
            f"{outage.component_kind}:{outage.component_id}",
            iso(outage.start),
            iso(outage.end) if outage.end else "",
            *(outage.limits.get(field, "") for field, _ in _LIMITS.values()),
        ]
        for outage in outages
    )
    write_table(path, ["id", KEY_COLUMN, "start", "end", *limits], rows)


def _read_row(
    table: ItemTable, cells: dict[str, Cell], network: Network, names: ComponentNames, earlier: Container[str]
) -> tuple[Outage, datetime | None]:
    """Return a row's outage, and when it was announced. `earlier` holds the ids of the rows above."""
    given = {name: cell for name, cell in cells.items() if cell.text}
    try:
        kind, component_id = names.find(cells[KEY_COLUMN].text)
    except ValueError as error:
        raise InputError.at(cells[KEY_COLUMN].place, str(error)) from None
    times = {name: table.time(given[name]) for name in given.keys() & _TIMES}
    outage = Outage(
        id=given["id"].text if "id" in given else _unused_id(f"{kind}:{component_id}", earlier),
        component_kind=kind,
        component_id=component_id,
        start=times.get("start", _DISTANT_PAST),
        end=times.get("end"),
        **{_LIMITS[name][0]: table.amount(name, given[name]) for name in _LIMITS if name in given},
    )
    places = cells | {field: cells[name] for name, (field, _) in _LIMITS.items() if name in cells}
    faults = list(outage_faults(network, outage))
    if outage.id in earlier:
        faults.append(("id", "an earlier row has this id."))
    raise_errors(Problem(places.get(field, cells[KEY_COLUMN]).place, fault) for field, fault in faults)
    return outage, times.get("announced")


def _unused_id(name: str, used: Container[str]) -> str:
    names = (name if count == 1 else f"{name} ({count})" for count in range(1, MAX_OUTAGES + 1))
    return next(one for one in names if one not in used)
