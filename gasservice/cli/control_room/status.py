"""`gasservice status`: how a running service is doing."""

import json
import time
from collections.abc import Iterator
from typing import Annotated, Any

import grpc
import typer

from gasservice.cli import terminal
from gasservice.client import DEFAULT_ADDRESS, Connection, connect, options
from gasservice.client.failures import cause_of
from gasservice.v1 import gas_service_pb2 as pb

_TIMEOUT_S = 10.0
_OUTLOOK_WAIT_S = 2.0  # for the service to simulate its plan against what has just arrived
_POLL_S = 0.05


def status(
    address: options.Address = DEFAULT_ADDRESS,
    as_json: Annotated[bool, typer.Option("--json", help="Print the result as JSON.")] = False,
    token_file: options.TokenFile = None,
    ca_file: options.CaFile = None,
    certificate_file: options.CertificateFile = None,
    key_file: options.KeyFile = None,
    insecure: options.Insecure = False,
) -> None:
    """Show a running service's plan in force.

    The exit code is 0 only if that plan is verified, holds under all that has arrived since, and has not expired.
    """
    with terminal.exit_on_bad_input():
        credentials = options.credentials_from(token_file, ca_file, certificate_file, key_file, insecure)
    try:
        with connect(address, credentials) as connection:
            summary = _fetch_status(connection)
    except grpc.RpcError as error:
        cause = cause_of(error)
        if as_json:
            typer.echo(json.dumps({"address": address, "verified": False, "error": cause}, indent=2))
        typer.echo(f"error: {address}: {cause}", err=True)
        raise typer.Exit(terminal.NOT_VERIFIED) from None
    if as_json:
        typer.echo(json.dumps(summary, indent=2))
    else:
        typer.echo(f"{summary['network']} at {address}: {_headline(summary)}")
        terminal.print_rows(_rows(summary))
    if not summary["verified"]:
        raise typer.Exit(terminal.NOT_VERIFIED)


def _fetch_status(connection: Connection) -> dict[str, Any]:
    """Ask the service how it stands, and return the object that --json prints."""
    stub = connection.stub
    first = stub.GetState(pb.GetStateRequest(), timeout=_TIMEOUT_S)
    plan = _settled_plan(connection, first.forecast_revision) if first.plan_revision else None
    state = stub.GetState(pb.GetStateRequest(), timeout=_TIMEOUT_S) if plan else first
    summary = {
        "address": connection.address,
        "network": stub.GetNetwork(pb.GetNetworkRequest(), timeout=_TIMEOUT_S).network.name,
        "time": state.time.ToJsonString(),
        "clock": pb.Clock.Name(state.clock).removeprefix("CLOCK_").lower(),
        "next_cycle_time": state.next_cycle_time.ToJsonString(),
        "cycle_running": state.HasField("running_cycle_time"),
        "forecast_revision": state.forecast_revision,
        "plan_revision": first.plan_revision,
        "failed_cycles_since_plan": state.latest_revision - state.plan_revision,
        "line_pack_kg": state.state.line_pack_kg if state.HasField("state") else None,
        "verified": False,
    }
    return summary | _plan_status(plan, first.forecast_revision) if plan else summary


def _settled_plan(connection: Connection, forecast_revision: int) -> pb.Plan:
    """Return the plan in force, after a short wait if the service has yet to simulate it against something new."""
    deadline = time.monotonic() + _OUTLOOK_WAIT_S
    while True:
        plan = connection.stub.GetPlan(pb.GetPlanRequest(view=pb.PLAN_VIEW_SUMMARY), timeout=_TIMEOUT_S).plan
        outlook = plan.outlook
        is_bad_news = outlook.forecast_revision >= forecast_revision and outlook.verdict != pb.VERDICT_VERIFIED
        if not plan.outlook_pending or is_bad_news or time.monotonic() > deadline:
            return plan
        time.sleep(_POLL_S)


def _plan_status(plan: pb.Plan, forecast_revision: int) -> dict[str, Any]:
    """Return the keys about the plan in force, whose newest simulation counts only if it saw this forecast revision."""
    newest = plan.outlook if plan.HasField("outlook") else plan
    checked = newest.HasField("verification")
    is_unseen = plan.outlook_pending and newest.forecast_revision < forecast_revision
    return {
        "plan_revision": plan.revision,
        "plan_forecast_revision": plan.forecast_revision,
        "verified": plan.verdict == newest.verdict == pb.VERDICT_VERIFIED and not (plan.expired or is_unseen),
        "verdict": _verdict_name(plan.verdict),
        "outlook_verdict": _verdict_name(plan.outlook.verdict) if plan.HasField("outlook") else None,
        "outlook_pending": plan.outlook_pending,
        "finding": _finding(plan.outlook),
        "provisional": plan.provisional,
        "mode": pb.Mode.Name(plan.mode).removeprefix("MODE_"),
        "plan_age_seconds": plan.age.ToSeconds(),
        "expired": plan.expired,
        "curtailed_kg": plan.curtailed_kg,
        "worst_violation_pa": newest.verification.worst_violation_pa if checked else None,
        "least_margin_pa": newest.verification.least_margin_pa if checked else None,
        "pressure_tolerance_pa": newest.verification.pressure_tolerance_pa if checked else None,
        "alarms": [alarm.message for alarm in plan.alarms],
        "warnings": list(plan.warnings),
        "extrapolation_start": plan.extrapolation_start_time.ToJsonString()
        if plan.HasField("extrapolation_start_time")
        else None,
    }


def _finding(outlook: pb.Outlook) -> str | None:
    """Return what an outlook has found wrong, if anything."""
    if outlook.verification.violations:
        worst = outlook.verification.violations[0]
        return f"the {worst.limit.description} is broken, most at {worst.time.ToJsonString()}"
    return outlook.message if outlook.message and outlook.verdict != pb.VERDICT_VERIFIED else None


def _verdict_name(verdict: pb.Verdict.ValueType) -> str:
    return pb.Verdict.Name(verdict).removeprefix("VERDICT_")


def _headline(summary: dict[str, Any]) -> str:
    if not summary["plan_revision"]:
        return "there is no plan yet"
    if summary["expired"]:
        return f"plan {summary['plan_revision']} has EXPIRED"
    verdicts = [one for one in (summary["outlook_verdict"], summary["verdict"]) if one not in (None, "VERIFIED")]
    verdict = "VERIFIED" if summary["verified"] else next(iter(verdicts), "NOT YET SIMULATED with the newest updates")
    mark = ", PROVISIONAL" if summary["provisional"] else ""
    return f"plan {summary['plan_revision']} is {verdict}, {summary['mode']}{mark}"


def _rows(summary: dict[str, Any]) -> Iterator[tuple[str, str]]:
    yield "time", f"{summary['time']}, on the {summary['clock']} clock"
    if summary["cycle_running"]:
        yield "cycle", "one is running now"
    yield "next cycle", summary["next_cycle_time"]
    yield "forecast revision", str(summary["forecast_revision"])
    if summary["failed_cycles_since_plan"]:
        yield "FAILED CYCLES", f"the last {summary['failed_cycles_since_plan']}"
    if summary["line_pack_kg"] is not None:
        yield "line pack", f"{summary['line_pack_kg']:,.0f} kg"
    if summary["plan_revision"]:
        yield "plan's age", f"{summary['plan_age_seconds']:,} s"
        yield "curtailed", f"{summary['curtailed_kg']:,.0f} kg" if summary["curtailed_kg"] else "nothing"
        if summary["least_margin_pa"] is not None:
            margin = terminal.margin_text(summary["least_margin_pa"], summary["pressure_tolerance_pa"], si_only=True)
            yield "pressures", margin
        if summary["finding"]:
            yield "OUTLOOK", summary["finding"]
        if summary["outlook_pending"]:
            yield "outlook", "newer inputs are being simulated"
        yield from (("ALARM", alarm) for alarm in summary["alarms"])
        yield from (("warning", warning) for warning in summary["warnings"])
