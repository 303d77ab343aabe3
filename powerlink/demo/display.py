"""Running the demo in a terminal: its progress, its files and its closing table."""

from collections.abc import Sequence
from pathlib import Path

import grpc
from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Table

from gasservice.client import Connection, connect
from gasservice.v1 import gas_service_pb2 as pb
from powerlink.coupling import Coupling, read_coupling
from powerlink.demo.service import running_service
from powerlink.demo.winter_day import (
    COLD_FACTOR,
    COUPLING,
    CYCLES,
    NO_CREDENTIALS,
    SERVICE_OPTIONS,
    ColdFront,
    winter_day,
)
from powerlink.errors import ServiceError
from powerlink.narration import KG_PER_TONNE, describe
from powerlink.outputs import OutputFolder, summary_of
from powerlink.settlement import Settlement
from powerlink.totals import Totals

_PA_PER_KPA = 1000.0

_OPENING = """\
A winter day: a 24-bus power grid whose gas plants draw from a 24-pipe network.
Each hour the grid asks for a day's gas, and the pipeline answers with a plan.
  ETC       all the gas flows, for the least compression energy
  MLS       not all of it can, so the plants are cut as little as possible
  VERIFIED  a simulation of the plan holds every pressure limit
"""


def show_winter_day(out: Path) -> None:
    console = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
    folder = OutputFolder(out)
    console.print(_OPENING)
    log = folder.path_for("service.log")
    with running_service(SERVICE_OPTIONS, log) as address, connect(address, NO_CREDENTIALS) as connection:
        try:
            settlements = _follow(read_coupling(COUPLING), connection, folder, console)
            record = connection.stub.GetState(pb.GetStateRequest()).record
        except (grpc.RpcError, ServiceError) as error:
            cause = error.details() if isinstance(error, grpc.RpcError) else error
            raise ServiceError(f"{cause}\nThe service's log is in {log}.") from error
    totals = Totals()
    for settlement in settlements:
        totals = totals.after(settlement)
    # These come from the service's simulated state, and not from what the plans or the grid expected.
    simulated = {"curtailed_kg": record.curtailed_kg, "worst_violation_pa": record.worst_violation_pa}
    folder.summarise(summary_of(totals) | simulated)
    console.print(_closing_table(settlements, totals, record))
    console.print(f"The figures are in {out / 'summary.json'}.")


def _follow(coupling: Coupling, connection: Connection, folder: OutputFolder, console: Console) -> list[Settlement]:
    settlements = []
    columns = (TextColumn("Hours"), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as progress:
        hours = progress.add_task("", total=CYCLES)
        for event in winter_day(coupling, connection):
            if isinstance(event, ColdFront):
                console.print(
                    f"\nNew forecast: a cold front. By {event.time:%H:%M}, homes and industry, which come before the\n"
                    f"power plants, will need {COLD_FACTOR} times their usual gas.\n"
                )
                continue
            settlements.append(event)
            folder.record(event)
            console.print(describe(event, time_format="%H:%M"))
            progress.advance(hours, not event.reaction)
    return settlements


def _closing_table(settlements: Sequence[Settlement], totals: Totals, record: pb.OperatingRecord) -> Table:
    amounts = totals.amounts
    short = sum(each.mode == "MLS" for each in settlements)
    verified = sum(each.verdict == "VERIFIED" for each in settlements)
    tolerance_pa = max((each.plan.verification.pressure_tolerance_pa for each in settlements if each.plan), default=0)
    table = Table("The day", "", box=box.SIMPLE_HEAD)
    table.columns[1].justify = "right"
    for row in (
        ("Hourly plans that foresaw a gas shortage", f"{short} of {len(settlements)}"),
        ("Hourly plans verified by simulation", f"{verified} of {len(settlements)}"),
        ("Gas burned by the power plants", f"{amounts.burned_kg / KG_PER_TONNE:,.0f} t"),
        ("Gas asked for, but cut", f"{record.curtailed_kg / KG_PER_TONNE:,.0f} t"),
        ("Electricity that customers needed", f"{amounts.load_mwh:,.0f} MWh"),
        ("Electricity that they went without", f"{amounts.unserved_mwh:,.0f} MWh"),
        ("Cost of generation", f"${amounts.power_cost:,.0f}"),
        (
            f"Furthest a pressure passed its limit ({tolerance_pa / _PA_PER_KPA:g} kPa is allowed)",
            f"{record.worst_violation_pa / _PA_PER_KPA:,.1f} kPa",
        ),
    ):
        table.add_row(*row)
    return table
