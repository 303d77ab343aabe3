"""`gasservice status`: how a running service is doing."""

from contextlib import closing

import typer

from gasservice.cli import terminal
from gasservice.cli.control_room import rows
from gasservice.cli.control_room.connecting import (
    DisplayOptions,
    ServiceOptions,
    with_display_options,
    with_service_options,
)
from gasservice.cli.control_room.desk import Desk
from gasservice.cli.control_room.summaries import (
    Summary,
    outage_summary,
    plan_summary,
    set_point_summaries,
    settled_plan,
    with_details,
)
from gasservice.client import Connection
from gasservice.client.updating import TIMEOUT_S
from gasservice.v1 import gas_service_pb2 as pb


@with_display_options
@with_service_options
def status(service: ServiceOptions, display: DisplayOptions) -> None:
    """Show a running service's plan in force, with its cuts and its next set points.

    The exit code is 0 only if that plan is verified, holds under all that has arrived since, and has not expired.
    """
    with service.desk(display.time_zone, display.units) as desk:
        summary = _fetch_status(desk)
        desk.show(summary, f"{summary['network']} at {service.address}: {rows.headline(summary)}", _rows(summary, desk))
    if not summary["verified"]:
        raise typer.Exit(terminal.NOT_VERIFIED)


def _fetch_status(desk: Desk) -> Summary:
    """Ask the service how it stands, and return the object that --json prints."""
    connection = desk.connection
    first = connection.state()
    plan = with_details(connection, settled_plan(connection, first.forecast_revision)) if first.plan_revision else None
    state = connection.state() if plan else first
    outages = connection.outages()
    summary = {
        "address": connection.address,
        "network": desk.wording.network.name,
        "time": state.time.ToJsonString(),
        "clock": pb.Clock.Name(state.clock).removeprefix("CLOCK_").lower(),
        "next_cycle_time": state.next_cycle_time.ToJsonString(),
        "cycle_running": state.HasField("running_cycle_time"),
        "forecast_revision": state.forecast_revision,
        "plan_revision": first.plan_revision,
        "failed_cycles_since_plan": state.latest_revision - state.plan_revision,
        "last_failure": _last_failure(connection, state),
        "line_pack_kg": state.state.line_pack_kg if state.HasField("state") else None,
        "verified": False,
        "outages": list(map(outage_summary, outages)),
        "stations": list(set_point_summaries(plan, outages, state.time.seconds)) if plan else [],
    }
    return summary | plan_summary(plan, first.forecast_revision) if plan else summary


def _last_failure(connection: Connection, state: pb.GetStateResponse) -> str | None:
    """Return why the newest cycle failed, if it did."""
    if state.latest_revision == state.plan_revision:
        return None
    events = connection.watch(after_revision=state.latest_revision - 1, timeout=TIMEOUT_S, reconnect=False)
    with closing(events):
        return next((event.failed_cycle.message for event in events), None)


def _rows(summary: Summary, desk: Desk) -> rows.Rows:
    wording = desk.wording
    yield "time", f"{wording.time(summary['time'])}, on the {summary['clock']} clock"
    if summary["cycle_running"]:
        yield "cycle", "one is running now"
    yield "next cycle", wording.time(summary["next_cycle_time"])
    yield "forecast revision", str(summary["forecast_revision"])
    if summary["failed_cycles_since_plan"]:
        yield "FAILED CYCLES", f"the last {summary['failed_cycles_since_plan']}. {summary['last_failure'] or ''}"
    if summary["line_pack_kg"] is not None:
        yield "line pack", wording.mass(summary["line_pack_kg"])
    if summary["plan_revision"]:
        yield "plan's age", f"{summary['plan_age_seconds']:,} s"
    yield from rows.outcome_rows(summary, wording)
    due = [one for one in summary["outages"] if one["start"] <= summary.get("end", summary["time"])]
    yield from rows.outage_rows(due, wording)
    if later := len(summary["outages"]) - len(due):
        yield "outages ahead", f"{later} beyond the plan's end"
    yield from rows.set_point_rows(summary["stations"], wording)
