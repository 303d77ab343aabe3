"""`gasservice watch`: each cycle's outcome as it comes."""

import time
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import Annotated

import typer

from gasservice.cli.control_room import rows
from gasservice.cli.control_room.connecting import (
    DisplayOptions,
    ServiceOptions,
    with_display_options,
    with_service_options,
)
from gasservice.cli.control_room.desk import Desk
from gasservice.cli.control_room.summaries import failure_summary, plan_summary
from gasservice.v1 import gas_service_pb2 as pb

_RETRY_S = 1.0
_LAST_REVISION = 2**63 - 1


@with_display_options
@with_service_options
def watch(
    service: ServiceOptions,
    display: DisplayOptions,
    after: Annotated[
        int | None,
        typer.Option(
            min=0,
            max=_LAST_REVISION,
            metavar="REVISION",
            help="Begin after this one.  [default: with the plan in force]",
        ),
    ] = None,
    count: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="End after this many.  [default: on Ctrl-C]")
    ] = None,
) -> None:
    """Print each of a running service's plans and failed cycles as it comes.

    A lost connection is announced and made again, and no outcome is missed. With --json, each is one line.
    """
    from gasservice.cli.control_room.changes import changes_summary, kept_plan

    with service.desk(display.time_zone, display.units) as desk, suppress(KeyboardInterrupt):
        last_plan = kept_plan(desk.connection, after or 0)
        for outcome in islice(_outcomes(desk, after), count):
            if isinstance(outcome, pb.Plan):
                summary = {"event": "plan", **plan_summary(outcome), **changes_summary(last_plan, outcome)}
                last_plan = outcome
            else:
                summary = {"event": "failed_cycle", "start": outcome.time.ToJsonString(), **failure_summary(outcome)}
            trigger = pb.Trigger.Name(outcome.trigger).removeprefix("TRIGGER_").lower()
            headline = f"{desk.wording.time(summary['start'])}, {trigger}: {rows.headline(summary)}"
            desk.show(summary, headline, rows.outcome_rows(summary, desk.wording), indent=None)


def _outcomes(desk: Desk, after: int | None) -> Iterator[pb.Plan | pb.FailedCycle]:
    """Yield the outcomes after a revision. A lost connection is announced, or its silence would pass for calm."""
    is_lost = False
    while True:
        try:
            for event in desk.connection.watch(after_revision=after, reconnect=False):
                if is_lost:
                    desk.show({"event": "connected"}, "connected again", (), indent=None)
                is_lost = False
                message = getattr(event, str(event.WhichOneof("event")))
                after = message.revision
                if isinstance(message, pb.Plan | pb.FailedCycle):
                    yield message
        except ConnectionError:
            if not is_lost:
                desk.show({"event": "connection_lost"}, "CONNECTION LOST. Trying again", (), indent=None)
            is_lost = True
            time.sleep(_RETRY_S)
