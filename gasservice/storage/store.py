"""The store of forecasts, bids, outages, readings, the kept state and the outcomes of cycles, in a SQL database."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime, timedelta
from typing import Any, NamedTuple

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite

from gasservice.errors import InputError
from gasservice.network import Network
from gasservice.network.readings import SLOT_S, Reading
from gasservice.network.times import instant
from gasservice.operations.cycles.outcomes import Outcome, PublishedPlan
from gasservice.operations.inputs.forecasts import Forecasts
from gasservice.operations.inputs.updates import Batch, RequestStamp
from gasservice.operations.snapshot import Snapshot
from gasservice.operations.state.kept_state import KeptState
from gasservice.storage import schema
from gasservice.storage.database import Database
from gasservice.storage.lease import Lease
from gasservice.storage.mapping.bids import bid_name, bid_record
from gasservice.storage.mapping.codes import sensor_name, series_name
from gasservice.storage.mapping.kept_state import kept_state_record
from gasservice.storage.mapping.network import network_record
from gasservice.storage.mapping.outcomes import outcome_record
from gasservice.storage.mapping.series import declared_outage_record, forecast_record
from gasservice.storage.reading import CurrentRows, decode_outcome, read_networks
from gasservice.storage.records.base import UnreadableRecordError
from gasservice.storage.schema import FORMAT_VERSION, outcomes, requests, service
from gasservice.storage.upgrade import stored_format, upgrade

REMEMBERED_UPDATES = 100_000  # whose request ids are kept: eight minutes' worth at 200 a second

# The statements that every update needs are built once, as building one takes longer than running it.
_FIND_REQUESTS = sa.select(requests).where(requests.c.id.in_(sa.bindparam("ids")))
_ADD_REQUESTS = sa.insert(requests)
_DELETE_FORECASTS = sa.delete(schema.forecasts).where(schema.forecasts.c.key.in_(sa.bindparam("keys")))
_ADD_FORECASTS = sa.insert(schema.forecasts)
_SET_SERVICE = sa.update(service)


class _ChangedRows(NamedTuple):
    """The rows in which one revision of the forecasts differs from another."""

    forecasts: list[dict[str, Any]]  # bids among them
    changed_keys: list[str]
    outages: list[dict[str, Any]]
    changed_outage_ids: set[str]


class SqlStore:
    """The `Store` that `gasservice.operations.persistence` describes, on SQLite or PostgreSQL.

    Plans and states are encoded and decoded outside the transactions, as PostgreSQL ends one that stands idle.
    """

    def __init__(
        self, database: Database, network: Network, retention: timedelta, *, adopt_network: bool = False
    ) -> None:
        self.name = database.name
        self.lease = Lease(database)
        self._database = database
        self._network = network
        self._retention = retention
        self._adopt_network = adopt_network
        self._networks: dict[int, Network] = {}  # every version, as a plan is read against the one it was made for
        self._is_network_checked = False

    def try_acquire(self) -> bool:
        """Become the writer if no other instance is, and bring the store to this release's format.

        Raises InputError for a store that this instance could never serve, so that a standby finds that out early.
        """
        with self._refusing_unreadable_rows():
            if self.lease.try_acquire(self._upgrade):
                return True
            if not self._is_network_checked:
                with self.lease.reading() as connection:
                    if stored_format(connection, self.name) == FORMAT_VERSION:
                        self._is_network_checked = bool(self._checked_networks(connection))
        return False

    def renew_lease(self) -> None:
        self.lease.renew()

    def load(self, first: Forecasts) -> tuple[Snapshot, datetime | None]:
        first_rows = _changed_rows(Forecasts(0, {}), first)
        with self._refusing_unreadable_rows():
            with self.lease.writing() as connection:
                self._register_network(connection)
                if connection.scalar(sa.select(service.c.forecast_revision)) == 0:
                    _put_forecasts(connection, first_rows, first.revision)
                rows = CurrentRows.fetch(connection)
            time = None if rows.service.time is None else instant(rows.service.time)
            return rows.decode(self._networks), time

    def save_batch(self, old: Forecasts, batch: Batch) -> None:
        rows = _changed_rows(old, batch.forecasts)
        stamps = [
            {"id": update.stamp.id, "digest": update.stamp.digest, "forecast_revision": revision}
            for revision, update in batch.applied.items()
            if update.stamp
        ]
        with self.lease.writing() as connection:
            _put_forecasts(connection, rows, batch.forecasts.revision)
            if stamps:
                connection.execute(_ADD_REQUESTS, stamps)

    def save_readings(self, readings: Sequence[Reading]) -> None:
        rows = [
            {
                "slot": reading.slot,
                "sensor": sensor_name(reading.sensor),
                "time": reading.time_s,
                "value": reading.value,
                "accuracy": reading.accuracy,
            }
            for reading in readings
        ]
        insert = (sqlite if self._database.engine.name == "sqlite" else postgresql).insert(schema.readings)
        newer = {name: insert.excluded[name] for name in ("time", "value", "accuracy")}
        with self.lease.writing() as connection:
            connection.execute(insert.on_conflict_do_update(index_elements=["slot", "sensor"], set_=newer), rows)

    def save_state(self, kept: KeptState | None, time: datetime) -> None:
        state = _state_columns(kept, time)
        with self.lease.writing() as connection:
            _prune_readings(connection, kept)
            connection.execute(sa.update(service).values(state))

    def save_outcome(self, outcome: Outcome, kept: KeptState | None) -> None:
        cycle = outcome.cycle
        is_plan = isinstance(outcome, PublishedPlan)
        row = {
            "revision": cycle.revision,
            "time": int(cycle.time.timestamp()),
            "is_plan": is_plan,
            "network_id": max(self._networks, default=0),
            "body": outcome_record(outcome).encode(),
        }
        state = _state_columns(kept, cycle.time)
        in_force = cycle.revision if is_plan else service.c.plan_revision
        with self.lease.writing() as connection:
            self._prune_history(connection, cycle.time)  # first, so that a full disk has the room to reuse
            _prune_readings(connection, kept)
            connection.execute(sa.insert(outcomes), row)
            connection.execute(sa.update(service).values(revision=cycle.revision, plan_revision=in_force, **state))

    def answers_to(self, request_ids: Collection[str]) -> dict[str, tuple[RequestStamp, int]]:
        with self.lease.reading() as connection:
            rows = connection.execute(_FIND_REQUESTS, {"ids": list(request_ids)}).all()
        return {row.id: (RequestStamp(row.id, row.digest), row.forecast_revision) for row in rows}

    def outcome(self, revision: int) -> Outcome | None:
        """Return a cycle's outcome, or None if there is none. Raises UnreadableRecordError if its row is damaged."""
        with self.lease.reading() as connection:
            row = connection.execute(sa.select(outcomes).where(outcomes.c.revision == revision)).one_or_none()
        return None if row is None else decode_outcome(row, self._networks)

    def plan_revisions(self, before: int, count: int) -> list[int]:
        earlier = sa.select(outcomes.c.revision).where(outcomes.c.is_plan, outcomes.c.revision < before)
        with self.lease.reading() as connection:
            return list(connection.scalars(earlier.order_by(outcomes.c.revision.desc()).limit(count)))

    def close(self) -> None:
        self.lease.release()
        self._database.engine.dispose()

    def _upgrade(self, connection: sa.Connection) -> None:
        """Upgrade the store, but only if it can then be served. Otherwise the release that made it still opens it."""
        if upgrade(connection, self.name) and (networks := self._checked_networks(connection)):
            CurrentRows.fetch(connection).decode(networks)

    @contextmanager
    def _refusing_unreadable_rows(self) -> Iterator[None]:
        """Stop the service if a row that it needs is unreadable, as waiting would not cure that."""
        try:
            yield
        except UnreadableRecordError as error:
            raise InputError.at(self.name, f"{error}. Restore a backup, or start on a new store.") from error

    def _checked_networks(self, connection: sa.Connection) -> dict[int, Network]:
        """Return each version of the network. Raises InputError if the newest is of another network."""
        networks = read_networks(connection)
        newest = networks.get(max(networks, default=0))
        if newest is not None and newest.fingerprint != self._network.fingerprint and not self._adopt_network:
            raise InputError.at(
                self.name,
                f"it belongs to another network ({newest.name}, with other junctions, pipes or compressors). If "
                "this is that network edited, start once with --adopt-network. Otherwise use a new store.",
            )
        return networks

    def _register_network(self, connection: sa.Connection) -> None:
        """Store this service's network as a new version, unless it is the newest already."""
        networks = self._checked_networks(connection)
        network_id = max(networks, default=0)
        newest = networks.get(network_id)
        if newest is not None and newest.fingerprint != self._network.fingerprint:
            connection.execute(sa.update(service).values(state=None))
        if newest != self._network:
            network_id += 1
            body = network_record(self._network).encode()
            connection.execute(sa.insert(schema.networks), {"id": network_id, "body": body})
            connection.execute(sa.update(service).values(network_id=network_id))
        self._networks = networks | {network_id: self._network}

    def _prune_history(self, connection: sa.Connection, now: datetime) -> None:
        """Delete old outcomes and request ids. The history stays unbroken, and reaches back to the plan in force."""
        row = connection.execute(sa.select(service.c.plan_revision, service.c.forecast_revision)).one()
        is_recent = outcomes.c.time >= (now - self._retention).timestamp()
        oldest_recent = connection.scalar(sa.select(sa.func.min(outcomes.c.revision)).where(is_recent))
        needed = [revision for revision in (row.plan_revision, oldest_recent) if revision]
        connection.execute(sa.delete(outcomes).where(*(outcomes.c.revision < revision for revision in needed)))
        is_forgotten = requests.c.forecast_revision <= row.forecast_revision - REMEMBERED_UPDATES
        connection.execute(sa.delete(requests).where(is_forgotten))


def _changed_rows(old: Forecasts, new: Forecasts) -> _ChangedRows:
    forecasts = [
        {"key": series_name(key), "body": forecast_record(forecast).encode()}
        for key, forecast in new.by_key.items()
        if forecast is not old.by_key.get(key)
    ]
    old_bids, new_bids = ({bid_name(bid): bid for bid in revision.bids} for revision in (old, new))
    forecasts += [
        {"key": name, "body": bid_record(bid).encode()}
        for name, bid in new_bids.items()
        if bid is not old_bids.get(name)
    ]
    keys = [*(str(row["key"]) for row in forecasts), *(old_bids.keys() - new_bids.keys())]
    if old.outages is new.outages:
        return _ChangedRows(forecasts, keys, [], set())
    before = set(old.outages)
    after = set(new.outages)
    outages = [{"id": outage.id, "body": declared_outage_record(outage).encode()} for outage in after - before]
    return _ChangedRows(forecasts, keys, outages, {outage.id for outage in before ^ after})


def _put_forecasts(connection: sa.Connection, rows: _ChangedRows, revision: int) -> None:
    if rows.changed_keys:
        connection.execute(_DELETE_FORECASTS, {"keys": rows.changed_keys})
    if rows.forecasts:
        connection.execute(_ADD_FORECASTS, rows.forecasts)
    if rows.changed_outage_ids:
        connection.execute(sa.delete(schema.outages).where(schema.outages.c.id.in_(rows.changed_outage_ids)))
    if rows.outages:
        connection.execute(sa.insert(schema.outages), rows.outages)
    connection.execute(_SET_SERVICE, {"forecast_revision": revision})


def _state_columns(kept: KeptState | None, time: datetime) -> dict[str, Any]:
    return {"state": kept_state_record(kept).encode() if kept else None, "time": int(time.timestamp())}


def _prune_readings(connection: sa.Connection, kept: KeptState | None) -> None:
    """Delete the readings that the kept state will not need again."""
    if kept is not None:
        is_spent = schema.readings.c.slot <= kept.needs_readings_after.timestamp() // SLOT_S
        connection.execute(sa.delete(schema.readings).where(is_spent))
