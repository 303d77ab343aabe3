"""`gasservice federate`: a stepped service as a member of a HELICS federation."""

import json
import os
import signal
import sys
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gasservice.cli import options, terminal
from gasservice.cli.control_room.connecting import ServiceOptions, with_service_options
from gasservice.cli.option_groups import with_options
from gasservice.cli.options import option
from gasservice.client import Connection
from gasservice.client.series import timestamp_of
from gasservice.errors import InputError, listed
from gasservice.tables import parse_duration, read_text

if TYPE_CHECKING:
    from gasservice.federate.answers import StepAnswer
    from gasservice.federate.timeline import StepTimeline

_DEFAULT_STEP = timedelta(hours=1)  # that of locational prices


@dataclass(frozen=True)
class FederationOptions:
    """The options that say which federation to join, and what to take part in it with."""

    broker: Annotated[str | None, option("HOST:PORT", "The HELICS broker.  [default: HELICS's own]")] = None
    helics_config: Annotated[
        Path | None, option("FILE", "A HELICS configuration, for the federate's name, core and inputs' targets.")
    ] = None
    step: Annotated[
        str | None, option("DURATION", "The time between plans.  [default: that file's period, or else 1h]")
    ] = None
    length: Annotated[
        str | None, option("DURATION", "How long to run.  [default: until those who publish demands leave]", "--for")
    ] = None
    delivery: Annotated[
        list[str] | None, option("ID", "A delivery to couple. May be repeated.  [default: the interruptible ones]")
    ] = None


@dataclass
class StepLog:
    """Prints each step as it is answered, and remembers whether all were verified."""

    as_json: bool
    all_verified: bool = True

    def add(self, number: int, timeline: "StepTimeline", answer: "StepAnswer") -> None:
        """Print one step, with its alarms."""
        self.all_verified = self.all_verified and answer.verified
        time_s = timeline.federation_time_s(number)
        time = timestamp_of(timeline.service_time(number)).ToJsonString()
        if self.as_json:
            keys = {key: getattr(answer, key) for key in ("verified", "verdict", "mode", "plan_revision", "alarms")}
            typer.echo(json.dumps({"federation_time_s": time_s, "time": time} | keys))
            return
        grants = listed(f"{flows[0]:,.1f} kg/s to {one}" for one, flows in answer.grants_kg_per_s.items())
        outcome = f"{answer.verdict} {answer.mode}".strip()
        typer.echo(f"{time_s:,.0f} s, {time}: {outcome}. Plan {answer.plan_revision} grants {grants}")
        terminal.warn(f"at {time_s:,.0f} s: {alarm}" for alarm in answer.alarms)


@with_service_options
@with_options("federation", FederationOptions)
def federate(service: ServiceOptions, federation: FederationOptions) -> None:
    """Join a HELICS federation, for a service whose clock is stepped.

    At each step it takes the deliveries' demands, has the service plan, and publishes grants, pressures and prices.
    SIGTERM or Ctrl-C makes it leave. The exit code is 1 if any step had no verified plan, or if the service or the
    federation failed, and 2 for bad input.
    """
    log = StepLog(service.as_json)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), service.connected() as connection:
        if find_spec("helics") is None:
            raise InputError.at("federate", "it needs helics. Install it with: pip install 'gasservice[helics]'")
        from gasservice.federate.membership import FederationError

        try:
            _take_part(connection, federation, log)
        except FederationError as error:
            if service.as_json:
                typer.echo(json.dumps({"verified": False, "error": str(error)}))
            typer.echo(f"error: HELICS: {error}", err=True)
            raise typer.Exit(terminal.NOT_VERIFIED) from None
    raise typer.Exit(0 if log.all_verified else terminal.NOT_VERIFIED)


def _take_part(connection: Connection, federation: FederationOptions, log: StepLog) -> None:
    from gasservice.federate.membership import joined
    from gasservice.federate.pipeline import SteppedPipeline
    from gasservice.federate.running import answered_steps
    from gasservice.federate.timeline import StepTimeline

    step = options.parsed("--step", parse_duration, federation.step)
    length = options.parsed("--for", parse_duration, federation.length)
    if federation.helics_config:
        read_text(federation.helics_config)  # HELICS says less about a file that is missing
    pipeline = SteppedPipeline.behind(connection, federation.delivery or ())
    _send_native_output_to_stderr()
    with joined(federation.helics_config, federation.broker) as member:
        if step is None:
            step = member.configured_period or _DEFAULT_STEP
        timeline = StepTimeline.starting_at(connection.state(), step, length)
        for number, answer in answered_steps(member, pipeline, timeline, lambda warning: terminal.warn([warning])):
            log.add(number, timeline, answer)


def _send_native_output_to_stderr() -> None:
    """Keep standard output for the steps alone. HELICS's library would write its log there, until the process ends."""
    descriptor = sys.stdout.fileno()
    sys.stdout = os.fdopen(os.dup(descriptor), "w", encoding=sys.stdout.encoding, errors=sys.stdout.errors)
    os.dup2(sys.stderr.fileno(), descriptor)
