"""The store of forecasts, bids, outages, readings, the kept state and the outcomes of cycles, in a SQL database."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import datetime
from functools import partial
from typing import Any, TypeVar

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite

from gasservice.errors import InputError
from gasservice.network import Network
from gasservice.network.readings import SLOT_S, Reading
from gasservice.operations.cycles.outcomes import Outcome
from gasservice.operations.inputs.forecasts import Forecasts
from gasservice.operations.inputs.updates import Batch, RequestStamp
from gasservice.operations.persistence import Loaded, NotWriterError, StoreError, Transaction
from gasservice.operations.snapshot import Snapshot
from gasservice.operations.state.kept_state import KeptState
from gasservice.storage import forecast_rows, schema
from gasservice.storage.archive import OutcomeRows, SqlArchive
from gasservice.storage.database import Database, as_store_error
from gasservice.storage.forecast_rows import ChangedRows
from gasservice.storage.lease import Lease
from gasservice.storage.mapping.codes import sensor_name
from gasservice.storage.mapping.kept_state import kept_state_record
from gasservice.storage.mapping.network import network_record
from gasservice.storage.reading import CurrentRows, read_networks
from gasservice.storage.records.base import UnreadableRecordError
from gasservice.storage.retention import Retention
from gasservice.storage.schema import FORMAT_VERSION, outcomes, plan_parts, requests, service
from gasservice.storage.upgrade import stored_format, upgrade

K = TypeVar("K")

REMEMBERED_UPDATES = 100_000  # whose request ids are kept: eight minutes' worth at 200 a second
_TRANSACTION_BYTES = 2**20  # of a plan's parts, to be written or deleted. An update may wait behind that many

_FIND_REQUESTS = sa.select(requests).where(requests.c.id.in_(sa.bindparam("ids")))
_ADD_REQUESTS = sa.insert(requests)


class SqlStore:
    """The `Store` that `gasservice.operations.persistence` describes, on SQLite or PostgreSQL.

    Plans and states are encoded and decoded outside the transactions, as PostgreSQL ends one that stands idle.
    """

    def __init__(
        self, database: Database, network: Network, retention: Retention, *, adopt_network: bool = False
    ) -> None:
        self.name = database.name
        self.lease = Lease(database)
        self.archive = SqlArchive(database)
        self._database = database
        self._network = network
        self._retention = retention
        self._adopt_network = adopt_network
        self._is_network_checked = False

    def try_acquire(self) -> bool:
        """Become the writer if no other instance is, and bring the store to this release's format.

        Raises InputError for a store that this instance could never serve, so that a standby finds that out early.
        """
        with self._refusing_unreadable_rows():
            if self.lease.try_acquire(self._upgrade):
                return True
            if not self._is_network_checked:
                with as_store_error(), self._database.reading() as connection:
                    if stored_format(connection, self.name) == FORMAT_VERSION:
                        self._is_network_checked = bool(self._checked_networks(connection))
        return False

    def renew_lease(self) -> None:
        if self.lease.has_term:
            self.lease.renew()
        elif not self.try_acquire():
            raise NotWriterError

    def load(self, first: Forecasts) -> Loaded:
        first_rows = ChangedRows.between(Forecasts(0, {}), first)
        with self._refusing_unreadable_rows(), self.lease.writing() as connection:
            self._register_network(connection)
            if connection.scalar(sa.select(service.c.forecast_revision)) == 0:
                first_rows.put(connection)
            return partial(self._decode, CurrentRows.fetch(connection))

    def load_unchanged(self) -> Loaded:
        with self._refusing_unreadable_rows(), as_store_error(), self._database.reading() as connection:
            is_current = stored_format(connection, self.name) == FORMAT_VERSION
            networks = self._checked_networks(connection) if is_current else {}
            if not networks or networks[max(networks)].fingerprint != self._network.fingerprint:
                raise StoreError("the disk is full, and the store must be written to before it can be served")
            self.archive.networks = networks
            return partial(self._decode, CurrentRows.fetch(connection))

    def encode_changes(self, old: Forecasts, new: Forecasts) -> Mapping[int, bytes]:
        return forecast_rows.encode_changes(old, new)

    def save_batch(self, old: Forecasts, batch: Batch) -> None:
        rows = ChangedRows.between(old, batch.forecasts, batch.encoded)
        stamps = [
            {"id": update.stamp.id, "digest": update.stamp.digest, "forecast_revision": revision}
            for revision, update in batch.applied.items()
            if update.stamp
        ]
        with self.lease.writing() as connection:
            rows.put(connection)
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

    def outcome_transactions(self, outcome: Outcome, kept: KeptState | None) -> list[Transaction]:
        time = outcome.cycle.time
        rows = OutcomeRows.of(outcome, max(self.archive.networks, default=0))
        with as_store_error(), self._database.reading() as connection:
            surplus = self._retention.surplus(connection, time, rows.size)
        parts = _in_groups({name: len(body) for name, body in rows.parts.items()})
        return [
            *(partial(self._delete_outcomes, group) for group in _in_groups(surplus) if group),  # first, to make room
            *(partial(self._save_parts, rows, names, is_first=not index) for index, names in enumerate(parts)),
            partial(self._publish, rows, kept, _state_columns(kept, time)),
        ]

    def answers_to(self, request_ids: Collection[str]) -> dict[str, tuple[RequestStamp, int]]:
        with as_store_error(), self._database.writing() as connection:  # on the other, it would wait behind readers
            rows = connection.execute(_FIND_REQUESTS, {"ids": list(request_ids)}).all()
        return {row.id: (RequestStamp(row.id, row.digest), row.forecast_revision) for row in rows}

    def close(self) -> None:
        self.lease.release()
        self._database.close()

    def _decode(self, rows: CurrentRows) -> tuple[Snapshot, datetime | None]:
        with self._refusing_unreadable_rows():
            return rows.decode(self.archive.networks), rows.time

    def _delete_outcomes(self, revisions: Sequence[int]) -> None:
        with self.lease.writing() as connection:
            for table in (outcomes, plan_parts):
                connection.execute(sa.delete(table).where(table.c.revision.in_(revisions)))

    def _save_parts(self, rows: OutcomeRows, names: Sequence[str], *, is_first: bool) -> None:
        with self.lease.writing() as connection:
            if is_first:  # a save that was cut short may have left some
                connection.execute(sa.delete(plan_parts).where(plan_parts.c.revision >= rows.revision))
            if names:
                parts = [{"revision": rows.revision, "name": name, "body": rows.parts[name]} for name in names]
                connection.execute(sa.insert(plan_parts), parts)

    def _publish(self, rows: OutcomeRows, kept: KeptState | None, state: Mapping[str, Any]) -> None:
        """Add the row by which an outcome is found, store the state, and forget old readings and request ids."""
        row = {name: getattr(rows, name) for name in ("revision", "is_plan", "network_id", "body", "size")}
        in_force = rows.revision if rows.is_plan else service.c.plan_revision
        oldest_remembered = sa.select(service.c.forecast_revision - REMEMBERED_UPDATES + 1).scalar_subquery()
        with self.lease.writing() as connection:
            connection.execute(sa.delete(requests).where(requests.c.forecast_revision < oldest_remembered))
            _prune_readings(connection, kept)
            connection.execute(sa.insert(outcomes), row | {"time": state["time"]})
            connection.execute(sa.update(service).values(revision=rows.revision, plan_revision=in_force, **state))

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
        self.archive.networks = networks | {network_id: self._network}


def _in_groups(sizes: Mapping[K, int]) -> list[list[K]]:
    """Split some keys into groups that each fill a transaction. There is at least one group, which may be empty."""
    groups: list[list[K]] = [[]]
    total = 0
    for key, size in sizes.items():
        if total >= _TRANSACTION_BYTES:
            groups.append([])
            total = 0
        groups[-1].append(key)
        total += size
    return groups


def _state_columns(kept: KeptState | None, time: datetime) -> dict[str, Any]:
    return {"state": kept_state_record(kept).encode() if kept else None, "time": int(time.timestamp())}


def _prune_readings(connection: sa.Connection, kept: KeptState | None) -> None:
    """Delete the readings that the kept state will not need again."""
    if kept is not None:
        is_spent = schema.readings.c.slot <= kept.needs_readings_after.timestamp() // SLOT_S
        connection.execute(sa.delete(schema.readings).where(is_spent))
