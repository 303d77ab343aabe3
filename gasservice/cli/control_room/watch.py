"""`gasservice watch`: each cycle's outcome as it comes."""

from contextlib import suppress
from itertools import islice
from typing import Annotated

import typer

from gasservice.cli.control_room import rows
from gasservice.cli.control_room.arguments import LAST_REVISION
from gasservice.cli.control_room.connecting import (
    DisplayOptions,
    ServiceOptions,
    with_display_options,
    with_service_options,
)
from gasservice.cli.control_room.following import Follower
from gasservice.cli.control_room.summaries import failure_summary, plan_summary
from gasservice.v1 import gas_service_pb2 as pb


@with_display_options
@with_service_options
def watch(
    service: ServiceOptions,
    display: DisplayOptions,
    after: Annotated[
        int | None,
        typer.Option(
            min=0,
            max=LAST_REVISION,
            metavar="REVISION",
            help="Begin after this one.  [default: with the plan in force]",
        ),
    ] = None,
    count: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="End after this many.  [default: on Ctrl-C]")
    ] = None,
) -> None:
    """Print each of a running service's plans and failed cycles as it comes.

    It also says if the plan in force stops holding, or the connection is lost. With --json, each event is one line.
    """
    from gasservice.cli.control_room.changes import changes_summary, kept_plan

    with service.desk(display.time_zone, display.units) as desk, suppress(KeyboardInterrupt):
        last_plan = kept_plan(desk.connection, after or 0)
        follower = Follower(desk.connection, lambda event, words: desk.show(event, words, (), indent=None))
        for outcome in islice(follower.outcomes(after), count):
            if isinstance(outcome, pb.Plan):
                summary = {"event": "plan", **plan_summary(outcome), **changes_summary(last_plan, outcome)}
                last_plan = outcome
            else:
                summary = {"event": "failed_cycle", "start": outcome.time.ToJsonString(), **failure_summary(outcome)}
            trigger = pb.Trigger.Name(outcome.trigger).removeprefix("TRIGGER_").lower()
            headline = f"{desk.wording.time(summary['start'])}, {trigger}: {rows.headline(summary)}"
            desk.show(summary, headline, rows.outcome_rows(summary, desk.wording), indent=None)
