"""Series from a table's channels: the columns of a wide table, or the names of a long export."""

from gasservice.errors import Problem
from gasservice.formats.series.channels import KEEP_ONE_OR_ADD, ChannelTable
from gasservice.formats.series.columns import HeadingParser
from gasservice.formats.series.hints import SeriesHints
from gasservice.formats.series.values import SeriesCollector
from gasservice.network import Network, SeriesKey, SeriesSet


def series_in(source: ChannelTable, network: Network, hints: SeriesHints) -> SeriesSet:
    collector = SeriesCollector(source.table, source.times, network, hints, list(source.problems))
    parser = HeadingParser(network, hints, in_periods=bool(source.times.ends))
    signs: dict[SeriesKey, int | None] = {}
    for channel in source.channels:
        if collector.has_too_many_problems:
            break
        try:
            heading = parser.parse(channel.heading)
            if heading.key in signs and not (signs[heading.key] and channel.sign):
                raise ValueError(f"{heading.key} has two columns or names. {KEEP_ONE_OR_ADD}")
        except ValueError as error:
            collector.problems.append(Problem(channel.place, str(error)))
            continue
        signs[heading.key] = channel.sign
        if heading.key not in parser.accepted_keys:
            collector.report_unknown_key(channel.place, heading.key)
        elif channel.cells or not source.table.rows:
            collector.add(heading, channel.cells, channel.sign or 1)
        else:
            collector.problems.append(Problem(channel.place, f"every value of {heading.key} is missing."))
    return collector.finish()
