"""What the service needs of a store. The package `gasservice.storage` provides it."""

from collections.abc import Collection, Sequence
from datetime import datetime
from typing import Protocol

from gasservice.network.readings import Reading
from gasservice.operations.cycles.outcomes import Outcome
from gasservice.operations.inputs.forecasts import Forecasts
from gasservice.operations.inputs.updates import Batch, RequestStamp
from gasservice.operations.snapshot import Snapshot
from gasservice.operations.state.kept_state import KeptState


class StoreError(Exception):
    """The store cannot be used at the moment. The message is fit for clients, and the cause is for the log."""


class NotWriterError(StoreError):
    """This instance does not hold the lease, so it may not write to the store."""

    def __init__(self) -> None:
        super().__init__("this instance is not serving: it is a standby, or has yet to reach its store")


class Store(Protocol):
    """A durable store, which one instance at a time may write to.

    Each change is one transaction, and every method may raise StoreError. Only one thread may use a store at once.
    """

    name: str  # for the log, with no password

    def try_acquire(self) -> bool:
        """Become the writer if no other instance is, and return whether that succeeded."""

    def renew_lease(self) -> None:
        """Show the other instances that the writer is alive."""

    def load(self, first: Forecasts) -> tuple[Snapshot, datetime | None]:
        """Return all that was stored, and the service's time then. A new store begins with the `first` forecasts."""

    def save_batch(self, old: Forecasts, batch: Batch) -> None:
        """Store what a batch of updates changed in the `old` forecasts, and the ids of its requests."""

    def save_readings(self, readings: Sequence[Reading]) -> None:
        """Store readings. Each takes the place of any other of its sensor in its time slot."""

    def save_state(self, kept: KeptState | None, time: datetime) -> None:
        """Store the kept state, and the service's time."""

    def save_outcome(self, outcome: Outcome, kept: KeptState | None) -> None:
        """Store a cycle's outcome with the state that it started from, and prune what is past its retention."""

    def answers_to(self, request_ids: Collection[str]) -> dict[str, tuple[RequestStamp, int]]:
        """Return the stamp and the forecast revision of each stored update that had one of these ids."""

    def outcome(self, revision: int) -> Outcome | None:
        """Return a cycle's outcome, or None if there is none or it has been pruned."""

    def plan_revisions(self, before: int, count: int) -> list[int]:
        """Return up to `count` revisions of published plans below `before`, newest first."""

    def close(self) -> None:
        """Give up the lease and the connection."""
