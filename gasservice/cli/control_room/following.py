"""Following a service's cycles, and saying what happens between them, lest silence pass for calm."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import suppress

import grpc

from gasservice.cli.control_room.summaries import Summary, plan_summary, settled_plan
from gasservice.client import Connection
from gasservice.v1 import gas_service_pb2 as pb

Announce = Callable[[Summary, str], None]  # takes an event as an object and in words

_RETRY_S = 1.0


class Follower:
    """Announces a lost connection, its return, and a plan in force that stops holding."""

    def __init__(self, connection: Connection, announce: Announce) -> None:
        self._connection = connection
        self._announce = announce
        self._broken_revision = 0  # of the last plan that was said not to hold

    def outcomes(self, after: int | None, timeout_s: float = math.inf) -> Iterator[pb.Plan | pb.FailedCycle]:
        """Yield the outcomes after a revision, or with None from the plan in force on, until the time is up."""
        deadline = time.monotonic() + timeout_s
        is_lost = False
        while (left_s := deadline - time.monotonic()) > 0:
            try:
                for event in self._connection.watch(after_revision=after, timeout=left_s, reconnect=False):
                    if is_lost:
                        self._announce({"event": "connected"}, "connected again")
                    is_lost = False
                    message = getattr(event, str(event.WhichOneof("event")))
                    after = message.revision
                    if isinstance(message, pb.Heartbeat):
                        self.check_outlook()
                    else:
                        yield message
            except ConnectionError:
                if not is_lost:
                    self._announce({"event": "connection_lost"}, "CONNECTION LOST. Trying again")
                is_lost = True
                time.sleep(_RETRY_S)

    def check_outlook(self, forecast_revision: int = 0) -> None:
        """Announce, once for each plan, that its outlook has failed. Wait briefly for one that saw this revision."""
        with suppress(grpc.RpcError):  # there is no plan yet, or the watch is about to end too
            plan = settled_plan(self._connection, forecast_revision)
            if plan.outlook.verdict == pb.VERDICT_FAILED and plan.revision != self._broken_revision:
                self._broken_revision = plan.revision
                summary = plan_summary(plan)
                self._announce(
                    {"event": "outlook", **summary}, f"plan {plan.revision} NO LONGER HOLDS: {summary['finding']}"
                )
