"""The wide layout of a series file: a row for each time, and a column for each series."""

from datetime import tzinfo

from gasservice.errors import Problem, Severity
from gasservice.formats.series.columns import HeadingParser
from gasservice.formats.series.hints import SeriesHints, time_reader
from gasservice.formats.series.values import SeriesCollector
from gasservice.network import Network, SeriesKey, SeriesSet
from gasservice.tables import Table


def read_wide(table: Table, network: Network, zone: tzinfo | None, hints: SeriesHints) -> SeriesSet:
    times = time_reader(zone, hints).read_rows(table)
    collector = SeriesCollector(table, times, network, hints)
    parser = HeadingParser(network, hints)
    seen: set[SeriesKey] = set()
    for index, cell in enumerate(table.header):
        if index in times.columns or collector.has_too_many_problems:
            continue
        if ":" not in cell.text and (problem := unnamed_column_problem(table, index)):
            collector.problems.append(problem)
            continue
        try:
            heading = parser.parse(cell.text)
        except ValueError as error:
            collector.problems.append(Problem(cell.place, str(error)))
            continue
        if heading.key in seen:
            collector.problems.append(Problem(cell.place, f"{heading.key} has two columns. Keep one."))
        elif heading.key in parser.accepted_keys:
            collector.add(heading, dict(enumerate(table.column(index))))
        else:
            collector.report_unknown_key(cell.place, heading.key)
        seen.add(heading.key)
    return collector.finish()


def unnamed_column_problem(table: Table, index: int) -> Problem | None:
    """Return the problem with a column whose heading names no series.

    Notes and row numbers get a warning, and values with no heading an error. Values under some other heading get
    None, as parsing that heading gives the better message.
    """
    heading = table.header[index]
    filled = [cell for cell in table.column(index) if cell.text]
    texts = [cell.text for cell in filled]
    numbers = [cell for cell in filled if not cell.text.strip("0123456789+-.,eE ")]
    is_row_number = index == 0 and any(texts == [str(first + i) for i in range(len(texts))] for first in (0, 1))
    if is_row_number or not numbers:
        return Problem(heading.place, "the column names no series, and is not used.", Severity.WARNING)
    if heading.text:
        return None
    message = "this value has no heading. Give the column one, or look for a stray delimiter or a decimal comma."
    return Problem(numbers[0].place, message)
