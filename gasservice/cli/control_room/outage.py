"""`gasservice outage`: declaring, listing and cancelling a running service's outages."""

from datetime import UTC
from functools import partial
from typing import Annotated

import typer

from gasservice.cli import terminal
from gasservice.cli.control_room import rows
from gasservice.cli.control_room.arguments import WindowOptions, amount_in_si, with_window_options
from gasservice.cli.control_room.connecting import (
    DisplayOptions,
    ServiceOptions,
    with_display_options,
    with_service_options,
)
from gasservice.cli.control_room.desk import Desk, Wait
from gasservice.cli.control_room.summaries import outage_summary
from gasservice.cli.options import option
from gasservice.client import Acknowledgement

_FLAGS = {
    "outage.id": "--id",
    "outage.start_time": "--from",
    "outage.end_time": "the end",
    "outage.max_ratio": "--max-ratio",
    "outage.max_power_w": "--max-power, in W",
    "outage.max_pressure_pa": "--max-pressure, in Pa",
    "outage.max_flow_kg_per_s": "--max-flow, in kg/s",
}


@with_display_options
@with_service_options
@with_window_options
def declare(
    service: ServiceOptions,
    display: DisplayOptions,
    window: WindowOptions,
    component: Annotated[str, typer.Argument(help="Such as compressor:4, pipe:12 or receipt:2.")],
    max_ratio: Annotated[float | None, option("RATIO", "Derate a compressor to this ratio.")] = None,
    max_power: Annotated[str | None, option("AMOUNT", "Derate a compressor to a power such as 3MW.")] = None,
    max_pressure: Annotated[str | None, option("AMOUNT", "Lower a pipe's limit to a pressure such as 45barg.")] = None,
    max_flow: Annotated[
        str | None, option("AMOUNT", "Limit a regulator, a point or a slack to a flow such as 20kg/s.")
    ] = None,
    outage_id: Annotated[
        str | None,
        option("NAME", "Its name. It replaces one of that name.  [default: the component, and any --from]", "--id"),
    ] = None,
    wait: Wait = True,
) -> None:
    """Take a component out of service, or derate it.

    With no end, that lasts until it is cancelled. The exit code is 0 only if the plan that follows is verified.
    """
    with service.desk(display.time_zone, display.units) as desk, terminal.with_places(_FLAGS):
        start, end = window.span(desk.connection.state().time.ToDatetime(UTC), desk.wording.zone)
        gas = desk.wording.network.gas
        declaration = partial(
            desk.connection.declare_outage,
            component,
            start=start,
            end=end,
            outage_id=outage_id,
            max_ratio=max_ratio,
            max_power_w=amount_in_si("--max-power", max_power, "power", gas),
            max_pressure_pa=amount_in_si("--max-pressure", max_pressure, "pressure", gas),
            max_flow_kg_per_s=amount_in_si("--max-flow", max_flow, "flow", gas),
        )
        desk.update(declaration, partial(_declared, desk), wait)


def _declared(desk: Desk, sent: Acknowledgement) -> str:
    """Return the outage in the service's own terms, so that a slip in a time or a unit shows."""
    declared = [outage_summary(one) for one in desk.connection.outages() if one.id in sent.outage_ids]
    return next(
        (f"declared: {text}" for _, text in rows.outage_rows(declared, desk.wording)), "declared, and already over"
    )


@with_display_options
@with_service_options
def cancel(
    service: ServiceOptions,
    display: DisplayOptions,
    name: Annotated[
        str, typer.Argument(help="The outage's id, or a component that has only one, such as compressor:4.")
    ],
    wait: Wait = True,
) -> None:
    """End an outage now, or withdraw one that has not begun.

    The exit code is 0 only if the plan that follows is verified.
    """
    with service.desk(display.time_zone, display.units) as desk:
        desk.update(partial(desk.connection.cancel_outage, name), lambda sent: f"cancelled: {sent.outage_ids[0]}", wait)


@with_display_options
@with_service_options
def list_outages(service: ServiceOptions, display: DisplayOptions) -> None:
    """List the outages that are in force or to come."""
    with service.desk(display.time_zone, display.units) as desk:
        outages = list(map(outage_summary, desk.connection.outages()))
        headline = f"outages in force or to come: {len(outages) or 'none'}"
        desk.show({"outages": outages}, headline, rows.outage_rows(outages, desk.wording))
