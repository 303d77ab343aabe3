"""What the commands share once they are connected: waiting for what an update leads to, and printing it."""

import json
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Annotated, NoReturn

import typer

from gasservice.cli import terminal
from gasservice.cli.control_room import rows
from gasservice.cli.control_room.following import Follower
from gasservice.cli.control_room.summaries import Summary, failure_summary, plan_summary, settled_plan, with_details
from gasservice.cli.control_room.wording import Wording
from gasservice.client import Acknowledgement, Connection
from gasservice.client.series import timestamp_of
from gasservice.v1 import gas_service_pb2 as pb

Wait = Annotated[bool, typer.Option("--wait/--no-wait", help="Wait for the plan that this leads to, and print it.")]

_PATIENCE_S = 15 * 60.0  # for a cycle. By default the service gives one up long before


@dataclass(frozen=True)
class Desk:
    """A connection, with the way in which its answers are to be printed."""

    connection: Connection
    wording: Wording
    as_json: bool

    def show(
        self, summary: Summary, headline: str, lines: Iterable[tuple[str, str]], *, indent: int | None = 2
    ) -> None:
        """Print a summary as JSON, or else a headline and rows."""
        if self.as_json:
            typer.echo(json.dumps(summary, indent=indent))
        else:
            typer.echo(self.wording.message(headline))
            terminal.print_rows(((self.wording.message(label), value) for label, value in lines), self.wording.message)

    def conclude(self, summary: Summary, more: Iterable[tuple[str, str]] = ()) -> NoReturn:
        """Print an outcome and any more rows, and end with exit code 0 only if it is verified."""
        self.show(summary, rows.headline(summary), [*rows.outcome_rows(summary, self.wording), *more])
        raise typer.Exit(0 if summary["verified"] else terminal.NOT_VERIFIED)

    def outcome_summary(
        self, outcome: pb.Plan | pb.FailedCycle | pb.NoAnswer, earlier_revision: int, forecast_revision: int = 0
    ) -> Summary:
        """Return the keys about an outcome, with what it changes in the plan of an earlier revision."""
        if not isinstance(outcome, pb.Plan):
            return failure_summary(outcome)
        from gasservice.cli.control_room import changes  # it needs NumPy, which `status` is spared

        return plan_summary(outcome, forecast_revision) | changes.changes_summary(
            changes.kept_plan(self.connection, earlier_revision), outcome
        )

    def in_force_summary(self, earlier_revision: int) -> Summary:
        """Return the keys about the plan in force, once it has been simulated with what has arrived."""
        state = self.connection.state()
        if not state.plan_revision:
            return {"verified": False, "plan_revision": 0}
        plan = with_details(self.connection, settled_plan(self.connection, state.forecast_revision))
        return self.outcome_summary(plan, earlier_revision, state.forecast_revision)

    def update(
        self, send: Callable[[], Acknowledgement], done: Callable[[Acknowledgement], str], wait: bool
    ) -> NoReturn:
        """Make an update, say at once that it is `done`, and then print what it has led to."""
        before = self.connection.state()
        sent = send()
        terminal.warn(sent.warnings, self.wording.message)
        summary: Summary = {
            "sent": {
                **vars(sent),
                "span": sent.span and [timestamp_of(time).ToJsonString() for time in sent.span],
                "warnings": list(map(str, sent.warnings)),
            }
        }
        if not self.as_json:
            typer.echo(self.wording.message(done(sent)))
        if not wait:
            if self.as_json:
                typer.echo(json.dumps(summary, indent=2))
            raise typer.Exit
        outcome = None
        if sent.forecast_revision and before.clock == pb.CLOCK_STEPPED:
            outcome = self.connection.outcome(sent)
        elif sent.forecast_revision:
            outcome = self._awaited_outcome(sent.forecast_revision, before)
        if outcome is None or (isinstance(outcome, pb.Plan) and outcome.outlook_pending):
            self.conclude(summary | self.in_force_summary(before.plan_revision))
        self.conclude(summary | self.outcome_summary(outcome, before.plan_revision))

    def _awaited_outcome(self, forecast_revision: int, before: pb.GetStateResponse) -> pb.Plan | pb.FailedCycle:
        """Return the outcome that answers an update, and meanwhile print all that a controller must know."""
        follower = Follower(self.connection, lambda _, words: typer.echo(self.wording.message(words), err=True))
        follower.check_outlook(forecast_revision)
        for outcome in follower.outcomes(before.latest_revision, _PATIENCE_S):
            if outcome.forecast_revision < forecast_revision:
                continue
            if not (isinstance(outcome, pb.Plan) and outcome.interim):
                return outcome
            if not self.as_json:
                interim = self.outcome_summary(outcome, before.plan_revision)
                self.show(
                    interim,
                    f"{rows.headline(interim)}. The optimiser goes on",
                    rows.outcome_rows(interim, self.wording),
                )
        raise TimeoutError(f"forecast revision {forecast_revision} is stored, and no cycle has answered it yet")
