"""A plan as the files that `gasservice plan` writes, for a caller who has asked for them."""

import asyncio
from collections import defaultdict
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory

from gasservice.analysis.changes import changes_between
from gasservice.errors import InputError
from gasservice.formats import write_series
from gasservice.formats.outages import write_outages
from gasservice.formats.results import runs
from gasservice.network import SeriesKind, SeriesSet
from gasservice.network.times import iso
from gasservice.operations.cycles.outcomes import PublishedPlan
from gasservice.operations.worker import Runner
from gasservice.pages import Block, Page, Section, write_report
from gasservice.physics.restrictions import FLOW_RAMP_S
from gasservice.planning import Plan
from gasservice.reports import plan_report
from gasservice.reports.changes import changes_block, totals_table
from gasservice.reports.grants import VisibleGrants
from gasservice.reports.run_pages import grants_report
from gasservice.reports.verdicts import mode_of
from gasservice.server.access.callers import Caller
from gasservice.server.access.visible import compared_for, grants_for
from gasservice.tables import parse_zone
from gasservice.tables.times import zone_name
from gasservice.v1 import gas_service_pb2 as pb

_UNNAMED_CAUSE = "accepted by its owner, or a limit at another party's point"


@dataclass(frozen=True)
class FileOrder:
    """Who wants a plan's files, whether with the report, and in which zone and units that opens."""

    caller: Caller
    with_report: bool
    zone: str | None
    us_units: bool


class PlanFiles:
    """Makes plans' files in a worker, for one call of each caller at a time. `zone` is the default for reports."""

    def __init__(self, runner: Runner, zone: str | None) -> None:
        self._runner = runner
        self._zone = zone
        self._turns: defaultdict[str, asyncio.Lock] = defaultdict(asyncio.Lock)

    def order(self, caller: Caller, options: pb.PlanFileOptions) -> FileOrder:
        """Return what a request asks for. Raises InputError."""
        try:
            zone = zone_name(parse_zone(options.time_zone)) if options.time_zone else self._zone
        except ValueError as error:
            raise InputError.at("files.time_zone", str(error)) from None
        return FileOrder(caller, options.include_report, zone, options.us_units)

    async def piece(self, order: FileOrder, published: PublishedPlan, beside: PublishedPlan | None = None) -> bytes:
        """Return the bytes of a Plan that has only its `files`. They compare it with the plan `beside`, if any."""
        async with self._turns[order.caller.name]:
            plans = published.without_warm_start(), beside and beside.without_warm_start()
            return await self._runner.run(_encoded_files, order, *plans)


def _encoded_files(order: FileOrder, published: PublishedPlan, beside: PublishedPlan | None) -> bytes:
    with TemporaryDirectory() as folder:
        _write_files(Path(folder), order, published, beside)
        paths = sorted(Path(folder).iterdir(), key=lambda path: (path.name == "summary.json", path.name))
        return pb.Plan(
            files=[pb.PlanFile(name=path.name, content=path.read_bytes()) for path in paths]
        ).SerializeToString()


def _write_files(out: Path, order: FileOrder, published: PublishedPlan, beside: PublishedPlan | None) -> None:
    caller = order.caller
    plan = published.plan
    cycle = published.cycle
    grants = grants_for(caller, plan)
    if caller.is_shipper:
        summary = _write_grants(out, plan, grants)
    else:
        summary = runs.write_plan_tables(out, plan)
        write_outages(out / "plan_outages.csv", plan.schedule.outages)
    runs.write_summary(out, {"revision": cycle.revision, "forecast_revision": cycle.forecast_revision, **summary})
    comparison = _write_comparison(out, caller, plan, beside) if beside else []
    if order.with_report:
        page = grants_report(plan, grants) if caller.is_shipper else plan_report(plan)
        write_report(out / runs.REPORT, _as_ordered(page, order, cycle.revision, comparison))


def _write_grants(out: Path, plan: Plan, grants: VisibleGrants) -> dict[str, object]:
    """Write the files of a shipper's own deliveries, and return their summary."""
    flows = {key: one.granted.ramped(FLOW_RAMP_S) for key, one in grants.allocations.items()}
    write_series(out / "schedule.csv", SeriesSet(plan.start, plan.end, flows))
    cuts = (replace(cut, cause=None) if cut.cause in grants.withheld else cut for cut in grants.cuts)
    runs.write_curtailments(out, cuts, _UNNAMED_CAUSE)
    runs.write_prices(out, {key._replace(kind=SeriesKind.PRICE): price for key, price in grants.prices.items()})
    return {
        "verdict": plan.verdict,
        "verified": plan.verified,
        "provisional": plan.provisional,
        "mode": mode_of(grants.cuts),
        "curtailed_kg": grants.curtailed_kg,
        "start": iso(plan.start),
        "end": iso(plan.end),
    }


def _write_comparison(out: Path, caller: Caller, plan: Plan, in_force: PublishedPlan) -> list[Block]:
    """Write changes.csv, and return the same for the report."""
    old = compared_for(caller, f"Plan {in_force.cycle.revision}", in_force.plan)
    new = compared_for(caller, "What-if", plan)
    runs.write_changes(out, changes_between(old.outline, new.outline))
    changes = changes_block(old, new, grants_for(caller, plan).units)
    return [changes] if caller.is_shipper else [totals_table({old.name: in_force.plan, new.name: plan}), changes]


def _as_ordered(page: Page, order: FileOrder, revision: int, comparison: list[Block]) -> Page:
    """Return a report that says which plan it is of, with any comparison under its summary."""
    summary, *others = page.sections
    beside = [Section("Beside the plan in force", comparison)] if comparison else []
    subtitle = f"Revision {revision}. " if revision else "A what-if, which is not in force. ", page.subtitle
    return replace(
        page, sections=[summary, *beside, *others], subtitle=subtitle, zone=order.zone, us_units=order.us_units
    )
