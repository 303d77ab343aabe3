"""Writing report.html, as every command that has one does."""

from dataclasses import replace
from datetime import tzinfo
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gasservice.cli import terminal
from gasservice.cli.reading import ReadingOptions

if TYPE_CHECKING:
    from gasservice.pages import Page

Wanted = Annotated[bool, typer.Option("--report/--no-report", help="Write report.html, with a map and charts.")]


def write(out: Path, page: "Page", reading: ReadingOptions, zone: tzinfo | None) -> None:
    """The page opens in the units and the zone that the command was given."""
    from gasservice.formats.results.runs import REPORT
    from gasservice.pages import write_report

    write_report(out / REPORT, replace(page, zone=getattr(zone, "key", None), us_units=reading.wants_us_units))
    terminal.show([("report", str(out / REPORT))])
