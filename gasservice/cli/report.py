"""Writing report.html, as every command that has one does."""

from dataclasses import replace
from datetime import tzinfo
from pathlib import Path
from typing import TYPE_CHECKING

from gasservice.cli import terminal
from gasservice.cli.reading import ReadingOptions

if TYPE_CHECKING:
    from gasservice.pages import Page


def write(out: Path, page: "Page", reading: ReadingOptions, zone: tzinfo | None) -> None:
    """Write the page to `out`, set to open in the units and the zone that the command was given."""
    from gasservice.formats.results.runs import REPORT
    from gasservice.pages import write_report
    from gasservice.tables.times import zone_name

    write_report(out / REPORT, replace(page, zone=zone_name(zone), us_units=reading.wants_us_units))
    terminal.print_rows([("report", str(out / REPORT))])
