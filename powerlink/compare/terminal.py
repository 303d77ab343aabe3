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
from powerlink.compare.figures import COST_REMARK, STRATEGY_DESCRIPTIONS, assessments, conclusion, figures_for
from powerlink.compare.report import report_page
from powerlink.compare.runs import StrategyRun, ThreeWayComparison
from powerlink.errors import ServiceError
from powerlink.inputs.coupling import Coupling
from powerlink.negotiation.settlement import Settlement
from powerlink.outputs.files import OutputFolder
from powerlink.outputs.tables import dispatch_table, price_table, violation_table
from powerlink.outputs.text import describe
from powerlink.service.own_service import OwnService

# Those in the environment are for the user's real service, and would make the client ask this one for TLS.
_NO_CREDENTIALS = Credentials()

# Called with the start and the time now, between negotiations. It returns a note of any forecast it changed.
ForecastUpdater = Callable[[Connection, datetime, datetime], str]


@dataclass(frozen=True)
class ComparisonCase:
    """The inputs of a comparison.

    Attributes:
        title: The report's title.
        coupling: The grid and its ties to the pipeline.
        span: How long to run.
        introduction: Text to print before the first negotiation.
        update_forecast: A hook that may change the service's forecasts between negotiations.
    """

    title: str
    coupling: Coupling
    span: timedelta
    introduction: str = ""
    update_forecast: ForecastUpdater = lambda connection, start, now: ""


def run_comparison(case: ComparisonCase, service: OwnService, out: Path, *, report: bool) -> None:
    """Run a case three ways on a new service, print the outcome and write its files to `out`."""
    console = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
    folder = OutputFolder(out)
    if case.introduction:
        console.print(case.introduction)
    with connect(service.address(), _NO_CREDENTIALS) as connection:
        try:
            comparison = _run_with_progress(case, connection, folder, console)
        except (grpc.RpcError, ServiceError) as error:
            cause = error.details() if isinstance(error, grpc.RpcError) else error
            raise ServiceError(f"{cause}\nThe service's log is in {service.log}.") from error
    runs = comparison.runs
    folder.end_history()
    _write(runs, folder)
    console.print(f"\n{STRATEGY_DESCRIPTIONS}")
    console.print(_closing_table(runs))
    for assessment in assessments(runs):
        console.print(assessment.on_gas, assessment.on_power)
    console.print(f"{conclusion(*runs[1:])}\n{COST_REMARK}\n")
    console.print(f"The figures are in {out / 'summary.json'}")
    (out / "report.html").unlink(missing_ok=True)  # an earlier one would pass for this run's
    if report:
        write_report(folder.path_for("report.html"), report_page(case.title, case.coupling, comparison))
        console.print(f"The report is {(out / 'report.html').absolute()}")


def _run_with_progress(
    case: ComparisonCase, connection: Connection, folder: OutputFolder, console: Console
) -> ThreeWayComparison:
    comparison = ThreeWayComparison(case.coupling, connection)
    for warning in comparison.warnings:
        console.print(f"warning: {warning}")
    console.print('These are the coordinated negotiations. "Ahead" is over the whole horizon.\n')
    columns = (BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())

    def show(settlement: Settlement) -> None:
        folder.record(settlement)
        console.print(describe(settlement, case.coupling, time_format="%a %H:%M"))

    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as progress:
        for now in progress.track(comparison.run(case.span, show), total=comparison.cycles_in(case.span)):
            if news := case.update_forecast(connection, comparison.start, now):
                console.print(f"\n{news}\n")
    return comparison


def _write(runs: Sequence[StrategyRun], folder: OutputFolder) -> None:
    for run in runs:
        if run.dispatch:
            folder.write_csv(f"{run.key}_dispatch.csv", *dispatch_table(run.dispatch))
            folder.write_csv(f"{run.key}_prices.csv", *price_table(run.dispatch))
            folder.write_csv(f"{run.key}_ac_violations.csv", *violation_table(run.ac_violations))
    folder.write_summary({run.key: run.summary() for run in runs})


def _closing_table(runs: Sequence[StrategyRun]) -> Table:
    table = Table("", box=box.SIMPLE_HEAD)
    for run in runs:
        table.add_column(run.title, justify="right")
    for figure in figures_for(runs):
        unit = figure.unit
        label = f"{figure.label} ({unit.name})" if unit.name else figure.label
        table.add_row(label, *(f"{figure.of(run) / unit.size:,.{unit.decimals}f}" for run in runs))
    return table
