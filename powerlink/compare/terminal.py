"""Running a comparison in a terminal: its progress, its files and its closing table."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

import grpc
from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn
from rich.table import Table

from gasservice.client import Connection, Credentials, connect
from gasservice.pages import write_report
from powerlink.compare.figures import MEANINGS, conclusion, figures_for, verdicts
from powerlink.compare.report import report_page
from powerlink.compare.runs import Comparison, Day
from powerlink.compare.service import ServiceFiles, running_service
from powerlink.errors import ServiceError
from powerlink.inputs.coupling import Coupling
from powerlink.outputs.files import OutputFolder, dispatch_table, price_table, violation_table
from powerlink.outputs.text import describe

# The schedule is as slow as it can be, so that only negotiations make plans.
_SERVICE_OPTIONS = ("--clock=stepped", "--replan-every=7d")
# Those in the environment are for the user's real service, and would make the client ask this one for TLS.
_NO_CREDENTIALS = Credentials()

# Called with the start and the time now, between negotiations. It may change forecasts, and then says how.
News = Callable[[Connection, datetime, datetime], str]


@dataclass(frozen=True)
class Study:
    title: str
    coupling: Coupling
    files: ServiceFiles
    span: timedelta
    opening: str = ""
    news: News = lambda connection, start, now: ""


def show(study: Study, out: Path, *, report: bool) -> None:
    console = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
    options, folder = [*_SERVICE_OPTIONS, *study.files.options()], OutputFolder(out)
    if study.opening:
        console.print(study.opening)
    log = folder.path_for("service.log")
    with running_service(options, log) as address, connect(address, _NO_CREDENTIALS) as connection:
        try:
            days = _follow(study, connection, folder, console)
        except (grpc.RpcError, ServiceError) as error:
            cause = error.details() if isinstance(error, grpc.RpcError) else error
            raise ServiceError(f"{cause}\nThe service's log is in {log}.") from error
    _write(days, folder)
    console.print(f"\n{MEANINGS}")
    console.print(_closing_table(days))
    for verdict in verdicts(days):
        console.print(verdict.on_gas, verdict.on_power)
    console.print(f"{conclusion(*days[1:])}\n")
    console.print(f"The figures are in {out / 'summary.json'}")
    (out / "report.html").unlink(missing_ok=True)  # an earlier one would pass for this run's
    if report:
        write_report(folder.path_for("report.html"), report_page(study.title, study.coupling, days))
        console.print(f"The report is {(out / 'report.html').absolute()}")


def _follow(study: Study, connection: Connection, folder: OutputFolder, console: Console) -> Sequence[Day]:
    comparison = Comparison(study.coupling, connection)
    for warning in comparison.warnings:
        console.print(f"warning: {warning}")
    console.print('These are the coordinated negotiations. "Ahead" is over the whole horizon.\n')
    columns = (BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as progress:
        for settlement in progress.track(comparison.run(study.span), total=comparison.cycles_in(study.span)):
            folder.record(settlement)
            console.print(describe(settlement, time_format="%a %H:%M"))
            if news := study.news(connection, comparison.start, settlement.until):
                console.print(f"\n{news}\n")
    return comparison.days


def _write(days: Sequence[Day], folder: OutputFolder) -> None:
    for day in days:
        if day.dispatch:
            folder.tabulate(f"{day.key}_dispatch.csv", *dispatch_table(day.dispatch))
            folder.tabulate(f"{day.key}_prices.csv", *price_table(day.dispatch))
            folder.tabulate(f"{day.key}_ac_violations.csv", *violation_table(day.ac_violations))
    folder.summarise({day.key: day.summary() for day in days})


def _closing_table(days: Sequence[Day]) -> Table:
    table = Table("", box=box.SIMPLE_HEAD)
    for day in days:
        table.add_column(day.title, justify="right")
    for figure in figures_for(days):
        unit = figure.unit
        label = f"{figure.label} ({unit.name})" if unit.name else figure.label
        table.add_row(label, *(f"{figure.of(day) / unit.size:,.{unit.decimals}f}" for day in days))
    return table
