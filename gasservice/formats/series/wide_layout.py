"""The wide layout of a series file: a row for each time, and a column for each series."""

from datetime import tzinfo

from gasservice.errors import Problem, Severity
from gasservice.formats.series.columns import HeadingParser
from gasservice.formats.series.hints import SeriesHints
from gasservice.formats.series.times import read_times
from gasservice.formats.series.values import SeriesCollector
from gasservice.network import Network, SeriesKey, SeriesSet
from gasservice.tables import Table


def read_wide(table: Table, network: Network, zone: tzinfo | None, hints: SeriesHints) -> SeriesSet:
    times = read_times(table, zone, hints)
    collector, parser = SeriesCollector(table, times, network, hints), HeadingParser(network, hints)
    seen: set[SeriesKey] = set()
    for index, cell in enumerate(table.header):
        if index in times.columns or collector.overwhelmed:
            continue
        if ":" not in cell.text and (problem := unnamed_column(table, index)):
            collector.problems.append(problem)
            continue
        try:
            heading = parser.parse(cell.text)
        except ValueError as error:
            collector.problems.append(Problem(cell.place, str(error)))
            continue
        if heading.key in seen:
            collector.problems.append(Problem(cell.place, f"{heading.key} has two columns. Keep one."))
        elif heading.key in parser.taken:
            collector.add(heading, dict(enumerate(table.column(index))))
        else:
            collector.decline(cell.place, heading.key)
        seen.add(heading.key)
    return collector.finished()


def unnamed_column(table: Table, index: int) -> Problem | None:
    """What to say of a column that names no series: notes, row numbers, or values that have slipped."""
    heading = table.header[index]
    filled = [cell for cell in table.column(index) if cell.text]
    texts = [cell.text for cell in filled]
    numbers = [cell for cell in filled if not cell.text.strip("0123456789+-.,eE ")]
    counts_rows = index == 0 and any(texts == [str(first + i) for i in range(len(texts))] for first in (0, 1))
    if counts_rows or not numbers:
        return Problem(heading.place, "the column names no series, and is not used.", Severity.WARNING)
    if heading.text:
        return None
    message = "this value has no heading. Give the column one, or look for a stray delimiter or a decimal comma."
    return Problem(numbers[0].place, message)
