"""`gasservice fetch`, `what-if` and `headroom`: asking a running service, which changes nothing."""

from datetime import UTC
from pathlib import Path
from typing import Annotated

import typer

from gasservice.cli import options, terminal
from gasservice.cli.control_room.arguments import LAST_REVISION, WindowOptions, with_window_options
from gasservice.cli.control_room.connecting import (
    DisplayOptions,
    ServiceOptions,
    with_display_options,
    with_service_options,
    with_table_options,
)
from gasservice.cli.control_room.summaries import failure_summary, plan_summary
from gasservice.cli.options import option
from gasservice.cli.reading import ReadingOptions
from gasservice.v1 import gas_service_pb2 as pb


@with_display_options
@with_service_options
def fetch(
    service: ServiceOptions,
    display: DisplayOptions,
    out: options.OutFolder,
    revision: Annotated[
        int | None,
        typer.Option(min=1, max=LAST_REVISION, metavar="N", help="An earlier plan.  [default: the one in force]"),
    ] = None,
    with_report: options.WithReport = True,
) -> None:
    """Write a running service's plan as `plan` does, with the gas state.

    The exit code is 0 only if that plan is verified and has not expired.
    """
    with service.desk(display.time_zone, display.units) as desk:
        wording = desk.wording
        forecast_revision = desk.connection.state().forecast_revision
        plan = desk.connection.fetch(out, revision, report=with_report, zone=wording.zone, us_units=wording.us_units)
        desk.conclude(plan_summary(plan, forecast_revision) | {"out": str(out)}, _written(out, with_report))


@with_table_options
@with_service_options
def what_if(
    service: ServiceOptions,
    reading: ReadingOptions,
    forecast: Annotated[Path | None, option("FILE", "Series or bids to lay over the service's.")] = None,
    outages: options.OutagesFile = None,
    out: Annotated[Path | None, option("DIR", "The folder to write the plan and the comparison to.")] = None,
    with_report: options.WithReport = True,
    config: options.ConfigFile = None,
) -> None:
    """Plan with other forecasts or outages, beside the plan in force.

    Nothing is changed. The exit code is 0 only if the what-if's plan is verified.
    """
    with service.reading_desk(reading, config) as desk:
        wording = desk.wording
        in_force = desk.connection.state().plan_revision
        with terminal.spinner() as progress:
            progress("Planning the what-if")
            answer = desk.connection.what_if(
                forecast,
                outages,
                out=out,
                report=with_report,
                zone=wording.zone,
                hints=reading.hints(),
                us_units=wording.us_units,
            )
        summary = desk.outcome_summary(answer, in_force) | {"out": out and str(out)}
        if out and isinstance(answer, pb.NoAnswer):
            from gasservice.formats.results.runs import write_failure

            is_timed_out = answer.reason == pb.FAILURE_REASON_DEADLINE
            write_failure(out, answer.message, keep=filter(None, (forecast, outages)), timed_out=is_timed_out)
        desk.conclude(summary, _written(out, with_report) if out and isinstance(answer, pb.Plan) else ())


def _written(out: Path, with_report: bool) -> list[tuple[str, str]]:
    return [("written to", str(out)), *([("report", str(out / "report.html"))] if with_report else [])]


@with_display_options
@with_service_options
@with_window_options
def headroom(
    service: ServiceOptions,
    display: DisplayOptions,
    window: WindowOptions,
    delivery: Annotated[str, typer.Argument(help="Its id, such as 18 or delivery:18.")],
) -> None:
    """Find how much more gas a delivery can take, with nobody cut for it.

    With no end, the window reaches to the horizon's. It takes as long as about ten plans, and reserves nothing.
    """
    places = {"start_time": "--from", "end_time": "the end"}
    with service.desk(display.time_zone, display.units) as desk, terminal.with_places(places):
        wording = desk.wording
        delivery_id = delivery.removeprefix("delivery:")
        start, end = window.span(desk.connection.state().time.ToDatetime(UTC), wording.zone)
        with terminal.spinner() as progress:
            progress("Searching for the headroom")
            answer = desk.connection.headroom(delivery_id, start, end)
        if isinstance(answer, pb.NoAnswer):
            desk.conclude(failure_summary(answer))
        start_text = answer.start_time.ToJsonString()
        end_text = answer.end_time.ToJsonString()
        summary = {
            "delivery_id": delivery_id,
            "extra_kg_per_s": answer.extra_kg_per_s,
            "start": start_text,
            "end": end_text,
            "limit": answer.limit.description or None,
            "step_kg_per_s": answer.step_kg_per_s,
        }
        lines = [("window", f"from {wording.time(start_text)} until {wording.time(end_text)}")]
        if answer.limit.description:
            lines.append(("limited by", f"the {answer.limit.description}"))
        if answer.step_kg_per_s:
            lines.append(("rounded down", f"in steps of {wording.flow(answer.step_kg_per_s)}"))
        extra = wording.flow(answer.extra_kg_per_s) if answer.extra_kg_per_s else "no"
        desk.show(summary, f"delivery {delivery_id} can take {extra} more", lines)
