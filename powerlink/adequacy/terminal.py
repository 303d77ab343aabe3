"""Running a study in a terminal: its progress, its files and its closing table."""

from collections.abc import Iterator
from datetime import datetime
from pathlib import Path

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.table import Table

from gasservice.pages import write_report
from powerlink.adequacy.report import adequacy_page, answer, date_of, day_figures, summary_of_study
from powerlink.adequacy.study import AdequacyStudy
from powerlink.outputs.files import OutputFolder
from powerlink.outputs.tables import cell, dispatch_table, price_table
from powerlink.outputs.text import losses
from powerlink.periods import iso


def run_study(title: str, study: AdequacyStudy, out: Path, *, report: bool) -> None:
    """Run a study, print each day and the answer, and write its files to `out`."""
    console = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
    folder = OutputFolder(out)
    console.print(f"From {iso(study.span.start)} to {iso(study.span.end)}")
    if study.coupling.tanks:
        console.print("Looking ahead, to see how much fuel the later days need from the tanks")
        _with_bar(console, study, "Looking ahead", _surveyed(console, study))
    _with_bar(console, study, "Dispatching", _days(console, study))
    console.print(_closing_table(study), crop=False)
    notice = answer(study)
    console.print(f"{notice.headline} {notice.details}".strip(), end="\n\n")
    _write(study, folder)
    console.print(f"The figures are in {out / 'days.csv'}")
    if report:
        write_report(folder.path_for("report.html"), adequacy_page(title, study))
        console.print(f"The report is {(out / 'report.html').absolute()}")


def _surveyed(console: Console, study: AdequacyStudy) -> Iterator[datetime]:
    for time in study.ration():
        if not console.is_terminal:
            console.print(f"  to {iso(time)}")
        yield time


def _days(console: Console, study: AdequacyStudy) -> Iterator[datetime]:
    for day in study.run():
        console.print("\n  ".join([f"{date_of(study, day)}  {losses(day.amounts)}", *day.doubts]))
        yield day.span.end


def _with_bar(console: Console, study: AdequacyStudy, label: str, times: Iterator[datetime]) -> None:
    columns = (TextColumn(label), BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as progress:
        task = progress.add_task(label, total=1)
        for time in times:
            progress.update(task, completed=(time - study.span.start) / study.span.length)


def _closing_table(study: AdequacyStudy) -> Table:
    """Return a row for each figure and a column for each day, so that any number of tanks fits."""
    table = Table("", box=box.SIMPLE_HEAD, padding=(0, 0, 0, 1))
    for day in study.days:
        weekday, date = date_of(study, day).split()
        table.add_column(f"{weekday}\n{date[5:]}", justify="right")
    for label, _, unit, value in day_figures(study):
        amounts = (f"{value(day) / unit.size:z,.0f}" for day in study.days)
        table.add_row(f"{label} ({unit.name})" if unit.name else label, *amounts)
    widths = (
        max(len(line) for text in (each.header, *each.cells) for line in f"{text} ".split("\n"))
        for each in table.columns
    )
    table.width = sum(width + 1 for width in widths) + 2  # no figure is cut short on a narrow screen
    return table


def _write(study: AdequacyStudy, folder: OutputFolder) -> None:
    for name in ("report.html", "dispatch.csv", "prices.csv"):  # earlier ones would pass for this study's
        folder.path_for(name).unlink(missing_ok=True)
    figures = day_figures(study)
    rows = [
        [iso(day.span.start), iso(day.span.end), *(cell(each.of(day)) for each in figures), " ".join(day.doubts)]
        for day in study.days
    ]
    folder.write_csv("days.csv", ["start", "end", *(each.key for each in figures), "doubts"], rows)
    if study.dispatch:
        folder.write_csv("dispatch.csv", *dispatch_table(study.dispatch))
        folder.write_csv("prices.csv", *price_table(study.dispatch))
    folder.write_summary(summary_of_study(study))
