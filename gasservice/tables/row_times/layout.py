"""How a table's time columns combine: which tells the time of day, which its date, and which the end of its period."""

from dataclasses import dataclass

from gasservice.tables.row_times.cells import as_bare_dates, has_time_of_day, is_numbered, serial_time
from gasservice.tables.row_times.headings import DATES, NUMBERED, TimeColumns, TimeRole, lacks_date
from gasservice.tables.table import Cell

_CLOCKS = (TimeRole.TIME, TimeRole.START, TimeRole.END, *NUMBERED)  # in order of preference


@dataclass(frozen=True)
class TimeLayout:
    """The cells from which each row's time is read. A list is empty if the table has no such column.

    Attributes:
        role: The role of the column that says most of each row's time.
        day_role: The role of the column of dates, if that one lacks them.
        cells: The cells of the first of these.
        days: The cells of the second.
        ends: The cells that end the periods which `cells` start.
        intervals: The cells that number the parts of each numbered hour.
    """

    role: TimeRole
    day_role: TimeRole | None
    cells: list[Cell]
    days: list[Cell]
    ends: list[Cell]
    intervals: list[Cell]

    @classmethod
    def of(cls, columns: TimeColumns) -> "TimeLayout":
        """Return the layout of columns for which `has_dates` is true."""
        role, day_role = _roles(columns)
        has_intervals = role in NUMBERED and role is not TimeRole.PERIOD and TimeRole.PERIOD in columns
        return cls(
            role=role,
            day_role=day_role,
            cells=_joined_cells(columns, role),
            days=_filled_down(_joined_cells(columns, day_role)) if day_role else [],
            ends=_end_cells(columns, role),
            intervals=columns.cells(TimeRole.PERIOD) if has_intervals else [],
        )


def has_dates(columns: TimeColumns) -> bool:
    """Return whether some column gives dates, or is headed as if it did."""
    is_named = TimeRole.TIME in columns or _date_role(columns) is not None
    return is_named or any(not lacks_date(columns.first_text(role)) for role in _CLOCKS if role in columns)


def _date_role(columns: TimeColumns) -> TimeRole | None:
    in_parts = all(role in columns for role in (TimeRole.YEAR, TimeRole.MONTH, TimeRole.DAY))
    return columns.first_of(TimeRole.DATE, TimeRole.GAS_DAY) or (TimeRole.DAY if in_parts else None)


def _roles(columns: TimeColumns) -> tuple[TimeRole, TimeRole | None]:
    """Return the role of the column that says most of each row's time, and that of the dates which it lacks."""
    preferred = (TimeRole.START, *_CLOCKS) if TimeRole.END in columns else _CLOCKS
    roles = [role for role in preferred if role in columns]
    clocks = [role for role in roles if lacks_date(columns.first_text(role))]
    dated = [role for role in roles if role not in clocks]
    whole = [role for role in dated if has_time_of_day(columns.first_text(role))]
    date_role = _date_role(columns)
    if whole == [TimeRole.END] and date_role and not clocks:
        return date_role, None
    if whole:
        return whole[0], None
    if _dates_have_times(columns) and all(_only_repeats_a_clock(columns, role) for role in clocks):
        return TimeRole.DATE, None
    if clocks:
        return clocks[0], date_role or next(iter(dated), None)
    starts = [role for role in dated if role is not TimeRole.END]
    return (starts[0] if starts else columns.first_of(TimeRole.GAS_DAY) or date_role or dated[0]), None


def _dates_have_times(columns: TimeColumns) -> bool:
    cells = columns.cells(TimeRole.DATE) if TimeRole.DATE in columns else []
    return any(map(has_time_of_day, as_bare_dates([cell.text for cell in cells if cell.text])))


def _only_repeats_a_clock(columns: TimeColumns, role: TimeRole) -> bool:
    return role in (TimeRole.HOUR, TimeRole.PERIOD) and not is_numbered(columns.first_text(role))


def _joined_cells(columns: TimeColumns, role: TimeRole) -> list[Cell]:
    """Return a role's cells, with the year and the month joined to a day's, and the minute to an hour's."""
    cells = columns.cells(role)
    if role is TimeRole.DAY:
        parts = zip(cells, columns.cells(TimeRole.MONTH), columns.cells(TimeRole.YEAR), strict=True)
        return [day._replace(text="-".join(map(_whole, (year, month, day)))) for day, month, year in parts]
    if role is TimeRole.HOUR and TimeRole.MINUTE in columns:
        pairs = zip(cells, columns.cells(TimeRole.MINUTE), strict=True)
        return [hour._replace(text=f"{_whole(hour)}:{_whole(minute):0>2}") for hour, minute in pairs]
    return cells


def _filled_down(days: list[Cell]) -> list[Cell]:
    """Return a date for every row, if most lack one because it is written once for its day, as in a merged cell."""
    if 2 * sum(not cell.text for cell in days) <= len(days):
        return days
    filled = days[:1]
    for cell in days[1:]:
        filled.append(cell if cell.text else filled[-1])
    return filled


def _whole(cell: Cell) -> str:
    return cell.text.removesuffix(".0")  # as a column of whole numbers is written once one of them is missing


def _end_cells(columns: TimeColumns, role: TimeRole) -> list[Cell]:
    """Return the cells that end the periods which the column of `role` starts, with their dates if those are apart."""
    end_role = columns.first_of(TimeRole.END, TimeRole.END_DATE)
    if role is TimeRole.TIME:
        is_start = end_role is TimeRole.END and columns.first_text(role) != columns.first_text(end_role)
    else:
        is_start = role is TimeRole.START or role in DATES
    if end_role is None or not is_start:
        return []
    cells = columns.cells(end_role)
    if end_role is TimeRole.END_DATE:
        days = as_bare_dates([cell.text for cell in cells])
        return [cell._replace(text=day) for day, cell in zip(days, cells, strict=True)]
    if TimeRole.END_DATE in columns and lacks_date(columns.first_text(end_role)):
        days = as_bare_dates([serial_time(cell.text) or cell.text for cell in columns.cells(TimeRole.END_DATE)])
        pairs = zip(days, cells, strict=True)
        return [cell._replace(text=f"{day} {serial_time(cell.text) or cell.text}") for day, cell in pairs]
    return cells
