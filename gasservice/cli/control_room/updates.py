"""`gasservice send`, `replan` and `advance`: bringing a service news, or moving it on."""

from datetime import UTC
from pathlib import Path
from typing import Annotated

import typer

from gasservice.cli import options, terminal
from gasservice.cli.control_room.arguments import moment
from gasservice.cli.control_room.connecting import (
    DisplayOptions,
    ServiceOptions,
    with_display_options,
    with_service_options,
    with_table_options,
)
from gasservice.cli.control_room.desk import Wait
from gasservice.cli.control_room.wording import Wording
from gasservice.cli.options import option
from gasservice.cli.reading import ReadingOptions
from gasservice.client import Acknowledgement
from gasservice.errors import InputError

_KINDS = ("forecast", "bids", "outages", "measurements")


@with_table_options
@with_service_options
def send(
    service: ServiceOptions,
    reading: ReadingOptions,
    file: Annotated[Path, typer.Argument(help="CSV, .xlsx or GasLib nominations.", readable=False)],
    kind: Annotated[
        str | None, option("|".join(_KINDS), "What the file holds.  [default: its content tells]", "--as")
    ] = None,
    wait: Wait = True,
    config: options.ConfigFile = None,
) -> None:
    """Send a forecast, prices, bids, outages or measurements to a running service.

    It prints the plan that follows. The exit code is 0 only if that is verified. With 2, the file was refused.
    """
    with service.reading_desk(reading, config) as desk:
        if kind and kind.lower() not in _KINDS:
            raise InputError.at("--as", f"it must be one of {', '.join(_KINDS)}, not {kind}.")
        desk.update(
            lambda: desk.connection.send(
                file, kind=kind and kind.lower(), zone=desk.wording.zone, hints=reading.hints()
            ),
            lambda sent: f"{file}: sent {_contents(sent, desk.wording)}",
            wait,
        )


def _contents(sent: Acknowledgement, wording: Wording) -> str:
    counts = {
        "series": sent.series_count,
        "bid": sent.bid_count,
        "outage": len(sent.outage_ids),
        "reading": sent.reading_count,
    }
    parts = (
        f"{count:,} {noun}{'' if count == 1 or noun == 'series' else 's'}" for noun, count in counts.items() if count
    )
    span = " from {} until {}".format(*(wording.time(time.isoformat()) for time in sent.span)) if sent.span else ""
    return (
        " and ".join(parts)
        + span
        + (f", as forecast revision {sent.forecast_revision}" if sent.forecast_revision else "")
    )


@with_display_options
@with_service_options
def replan(service: ServiceOptions, display: DisplayOptions) -> None:
    """Have a running service plan again now.

    The exit code is 0 only if the new plan is verified.
    """
    with service.desk(display.time_zone, display.units) as desk:
        earlier_revision = desk.connection.state().plan_revision
        with terminal.spinner() as progress:
            progress("Waiting for the plan")
            outcome = desk.connection.replan()
        desk.conclude(desk.outcome_summary(outcome, earlier_revision))


@with_display_options
@with_service_options
def advance(
    service: ServiceOptions,
    display: DisplayOptions,
    time: Annotated[
        str, typer.Argument(help="A date and time, the next time of day such as 14:00, or one such as +2h.")
    ],
) -> None:
    """Move a service's stepped clock forward, as in a drill.

    The cycles that fall due are run. The exit code is 0 only if the plan that is then in force is verified.
    """
    with service.desk(display.time_zone, display.units) as desk:
        state = desk.connection.state()
        now = state.time.ToDatetime(UTC)
        target = moment("TIME", time, now, desk.wording.zone, after=now)
        with terminal.spinner() as progress:
            progress("Running the cycles that fall due")
            answer = desk.connection.advance(target)
        summary = {"time": answer.time.ToJsonString(), "revisions": list(answer.revisions)}
        when = f"{desk.wording.time(answer.time.ToJsonString())}, after {len(answer.revisions)} of its cycles"
        desk.conclude(summary | desk.in_force_summary(state.plan_revision), [("time", when)])
