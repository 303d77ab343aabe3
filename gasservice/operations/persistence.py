"""What the service needs of a store. The package `gasservice.storage` provides it."""

from collections.abc import Callable, Collection, Mapping, Sequence
from datetime import datetime
from typing import Protocol, TypeAlias

from gasservice.network.readings import Reading
from gasservice.operations.cycles.outcomes import FailedCycle, Outcome, PublishedPlan
from gasservice.operations.cycles.plan_parts import DeliveryPlan, PlanSummary
from gasservice.operations.inputs.forecasts import Forecasts
from gasservice.operations.inputs.updates import Batch, RequestStamp
from gasservice.operations.snapshot import Snapshot
from gasservice.operations.state.kept_state import KeptState
from gasservice.planning import Plan

Transaction: TypeAlias = Callable[[], None]
Loaded: TypeAlias = Callable[[], tuple[Snapshot, datetime | None]]  # decodes all that was stored, and its time


class StoreError(Exception):
    """The store cannot be used at the moment. The message is fit for clients, and the cause is for the log."""


class NotWriterError(StoreError):
    """This instance does not hold the lease, so it may not write to the store."""

    def __init__(self) -> None:
        super().__init__("this instance is not serving: it is a standby, or has yet to reach its store")


class TakeoverBlockedError(StoreError):
    """The writer has fallen silent while it has the store locked, so no other instance can take its place."""

    def __init__(self) -> None:
        super().__init__("this instance cannot take over: the writer is silent, and has the store locked")


class DiskFullError(StoreError):
    """No other instance is alive, so this one may serve what is stored. But it has no room to become the writer."""


class PrunedError(Exception):
    """The store has no outcome of this revision, or has it no longer."""

    def __init__(self, revision: int) -> None:
        super().__init__(f"revision {revision} is no longer kept")


class Archive(Protocol):
    """The stored outcomes. Any thread may read them, and every method may raise PrunedError or StoreError."""

    def summary(self, revision: int) -> PlanSummary | FailedCycle:
        """Return a cycle's outcome, without any of a plan's series."""

    def deliveries(self, revision: int, ids: Sequence[str]) -> list[DeliveryPlan]:
        """Return what a plan says of some of its deliveries."""

    def operation(self, revision: int) -> Plan:
        """Return a plan without its deliveries' series."""

    def plan(self, revision: int) -> PublishedPlan:
        """Return all of a plan."""

    def plan_revisions(self, before: int, count: int) -> list[int]:
        """Return up to `count` revisions of published plans below `before`, newest first."""


class Store(Protocol):
    """A durable store, which one instance at a time may write to.

    Each change is one short transaction, and every method may raise StoreError. Only one thread may use a store at
    once, except that any may call `encode_changes` and `outcome_transactions`.
    """

    name: str  # for the log, with no password

    @property
    def archive(self) -> Archive:
        """The stored outcomes."""

    def try_acquire(self) -> bool:
        """Become the writer if no other instance is, and return whether that succeeded.

        Raises:
            DiskFullError: See `load_unchanged`.
            TakeoverBlockedError: Somebody must end the frozen writer.
        """

    def renew_lease(self) -> None:
        """Show the other instances that the writer is alive. After DiskFullError, try again to become it."""

    def load(self, first: Forecasts) -> Loaded:
        """Fetch all that was stored, for any thread to decode. A new store begins with the `first` forecasts."""

    def load_unchanged(self) -> Loaded:
        """Fetch all that was stored without writing anything, so that it can be served while the disk is full."""

    def encode_changes(self, old: Forecasts, new: Forecasts) -> Mapping[int, bytes]:
        """Return the stored form of each forecast and bid that has changed, by its `id`, for a `Draft` to carry."""

    def save_batch(self, old: Forecasts, batch: Batch) -> None:
        """Store what a batch of updates changed in the `old` forecasts, and the ids of its requests."""

    def save_readings(self, readings: Sequence[Reading]) -> None:
        """Store readings. Each takes the place of any other of its sensor in its time slot."""

    def save_state(self, kept: KeptState | None, time: datetime) -> None:
        """Store the kept state, and the service's time."""

    def outcome_transactions(self, outcome: Outcome, kept: KeptState | None) -> list[Transaction]:
        """Return the transactions that prune the history, and store an outcome with the state that it started from.

        Other changes may come between them. Until the last has committed, nothing of the outcome can be seen.
        """

    def answers_to(self, request_ids: Collection[str]) -> dict[str, tuple[RequestStamp, int]]:
        """Return the stamp and the forecast revision of each stored update that had one of these ids."""

    def close(self) -> None:
        """Give up the lease and the connections."""
