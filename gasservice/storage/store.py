"""Forecasts, the kept state and the outcomes of cycles, in a SQL database. Each method is one transaction."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any, NamedTuple

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite

from gasservice.errors import InputError
from gasservice.network import Network, Outage
from gasservice.network.outages import outage_faults
from gasservice.network.readings import SLOT_S, Reading, Readings, Sensor, sensors_of
from gasservice.network.series_set import default_values
from gasservice.network.times import instant
from gasservice.operations.cycle import Situation
from gasservice.operations.forecasts import Forecast, Forecasts
from gasservice.operations.kept_state import KeptState
from gasservice.operations.outcomes import FailedCycle, Outcome, PublishedPlan
from gasservice.operations.updates import Batch, RequestStamp
from gasservice.storage import schema
from gasservice.storage.codec import Codec, key_from
from gasservice.storage.database import Database
from gasservice.storage.lease import Lease
from gasservice.storage.schema import outcomes, requests, service

REMEMBERED_UPDATES = 100_000  # whose request ids are kept: eight minutes' worth at 200 a second

# Those that every update needs are built once, which takes longer than running them.
_FIND_REQUESTS = sa.select(requests).where(requests.c.id.in_(sa.bindparam("ids")))
_DELETE_FORECASTS = sa.delete(schema.forecasts).where(schema.forecasts.c.key.in_(sa.bindparam("keys")))
_ADD_REQUESTS, _ADD_FORECASTS, _SET_SERVICE = sa.insert(requests), sa.insert(schema.forecasts), sa.update(service)


class _Rows(NamedTuple):
    """What one version of the forecasts changes in another."""

    forecasts: list[dict[str, Any]]
    outages: list[dict[str, Any]]
    changed_outage_ids: set[str]


class SqlStore:
    """Not for use by two threads at once. Every method may raise StoreError.

    Encoding is done outside the transactions, as PostgreSQL ends one that stands idle.
    """

    def __init__(
        self, database: Database, network: Network, retention: timedelta, *, adopt_network: bool = False
    ) -> None:
        self.name = database.name
        self.lease = Lease(database)
        self._database, self._retention, self._adopt_network = database, retention, adopt_network
        self._network, self._network_id = network, 0
        self._codec = Codec(network)
        self._codecs: dict[int, Codec] = {}  # for the plans of each version of the network
        self._network_checked = False

    def try_acquire(self) -> bool:
        """Become the writer if nobody else is. A standby that could never take over finds that out now."""
        acquired = self.lease.try_acquire()
        if not acquired and not self._network_checked:
            with self.lease.reading() as connection:
                if sa.inspect(connection).has_table(schema.networks.name):
                    self._network_checked = bool(self._checked_networks(connection))
        return acquired

    def renew_lease(self) -> None:
        self.lease.renew()

    def load(self, first: Forecasts) -> tuple[Situation, datetime | None]:
        """All that was stored, and the service's time then. A new store begins with the `first` forecasts."""
        first_rows = self._changed_rows(Forecasts(0, {}), first)
        with self.lease.writing() as connection:
            self._register_network(connection)
            if connection.scalar(sa.select(service.c.forecast_revision)) == 0:
                self._put_forecasts(connection, first_rows, first.revision)
            row = connection.execute(sa.select(service)).one()
            stored = {key_from(key): body for key, body in connection.execute(sa.select(schema.forecasts))}
            rows = connection.execute(sa.select(schema.readings)).all()
            declared = connection.scalars(sa.select(schema.outages.c.body)).all()
        outages = sorted((self._codec.decode(body, Outage) for body in declared), key=lambda one: (one.start, one.id))
        possible = tuple(one for one in outages if not any(outage_faults(self._network, one)))  # on an edited network
        readings = [Reading(Sensor.named(one.sensor), one.time, one.value, one.accuracy) for one in rows]
        known, sensors = default_values(self._network), sensors_of(self._network)
        by_key = {key: self._codec.decode(body, Forecast) for key, body in stored.items() if key in known}
        in_force = self.outcome(row.plan_revision)
        latest = in_force if row.revision == row.plan_revision else self.outcome(row.revision)
        situation = Situation(
            forecasts=Forecasts(row.forecast_revision, by_key, possible),
            kept=self._codec.decode(row.state, KeptState) if row.state else None,
            in_force=in_force if isinstance(in_force, PublishedPlan) else None,
            outlook=latest.outlook if isinstance(latest, FailedCycle) else None,
            revision=row.revision,
            readings=Readings().with_readings(one for one in readings if one.sensor in sensors),
        )
        return situation, None if row.time is None else instant(row.time)

    def save_batch(self, old: Forecasts, batch: Batch) -> None:
        rows = self._changed_rows(old, batch.forecasts)
        stamps = [{**vars(one.stamp), "forecast_revision": at} for at, one in batch.applied.items() if one.stamp]
        with self.lease.writing() as connection:
            self._put_forecasts(connection, rows, batch.forecasts.revision)
            if stamps:
                connection.execute(_ADD_REQUESTS, stamps)

    def save_readings(self, readings: Sequence[Reading]) -> None:
        """Each takes the place of any other of its sensor in its slot."""
        rows = [
            {
                "slot": one.slot,
                "sensor": one.sensor.name,
                "time": one.time_s,
                "value": one.value,
                "accuracy": one.accuracy,
            }
            for one in readings
        ]
        insert = (sqlite if self._database.engine.name == "sqlite" else postgresql).insert(schema.readings)
        newer = {name: insert.excluded[name] for name in ("time", "value", "accuracy")}
        with self.lease.writing() as connection:
            connection.execute(insert.on_conflict_do_update(index_elements=["slot", "sensor"], set_=newer), rows)

    def answers_to(self, request_ids: Collection[str]) -> dict[str, tuple[RequestStamp, int]]:
        """The updates that had any of these ids, with their forecast revisions."""
        with self.lease.reading() as connection:
            rows = connection.execute(_FIND_REQUESTS, {"ids": list(request_ids)}).all()
        return {row.id: (RequestStamp(row.id, row.digest), row.forecast_revision) for row in rows}

    def save_state(self, kept: KeptState | None, time: datetime) -> None:
        state = self._state_columns(kept, time)
        with self.lease.writing() as connection:
            _forget_readings(connection, kept)
            connection.execute(sa.update(service).values(state))

    def save_outcome(self, outcome: Outcome, kept: KeptState | None) -> None:
        """SqlStore an outcome with the state that it started from, and prune what is past its retention."""
        cycle, is_plan, body = outcome.cycle, isinstance(outcome, PublishedPlan), self._codec.encode(outcome)
        row = {"revision": cycle.revision, "time": int(cycle.time.timestamp()), "is_plan": is_plan, "body": body}
        state = self._state_columns(kept, cycle.time)
        with self.lease.writing() as connection:
            self._prune(connection, cycle.time)  # first, so that a full disk has the room to reuse
            _forget_readings(connection, kept)
            connection.execute(sa.insert(outcomes), {**row, "network_id": self._network_id})
            in_force = cycle.revision if is_plan else service.c.plan_revision
            connection.execute(sa.update(service).values(revision=cycle.revision, plan_revision=in_force, **state))

    def outcome(self, revision: int) -> Outcome | None:
        with self.lease.reading() as connection:
            row = connection.execute(sa.select(outcomes).where(outcomes.c.revision == revision)).one_or_none()
        if row is None:
            return None
        codec = self._codecs[row.network_id]
        return codec.decode(row.body, PublishedPlan) if row.is_plan else codec.decode(row.body, FailedCycle)

    def plan_revisions(self, before: int, count: int) -> list[int]:
        """Newest first."""
        newest = sa.select(outcomes.c.revision).where(outcomes.c.is_plan, outcomes.c.revision < before)
        with self.lease.reading() as connection:
            return list(connection.scalars(newest.order_by(outcomes.c.revision.desc()).limit(count)))

    def close(self) -> None:
        self.lease.release()
        self._database.engine.dispose()

    def _checked_networks(self, connection: sa.Connection) -> dict[int, Network]:
        """Each version of the network is kept, as old plans are read against the one that they were made for."""
        rows = connection.execute(sa.select(schema.networks)).all()
        versions = {row.id: self._codec.decode(row.body, Network) for row in rows}
        newest = versions.get(max(versions, default=0))
        if newest is not None and newest.fingerprint != self._network.fingerprint and not self._adopt_network:
            raise InputError.at(
                self.name,
                f"it belongs to another network ({newest.name}, with other junctions, pipes or compressors). If "
                "this is that network edited, start once with --adopt-network. Otherwise use a new store.",
            )
        return versions

    def _register_network(self, connection: sa.Connection) -> None:
        versions = self._checked_networks(connection)
        self._network_id = max(versions, default=0)
        newest = versions.get(self._network_id)
        if newest is not None and newest.fingerprint != self._network.fingerprint:
            connection.execute(sa.update(service).values(state=None))
        if newest != self._network:
            self._network_id += 1
            versions[self._network_id] = self._network
            body = self._codec.encode(replace(self._network, warnings=()))
            connection.execute(sa.insert(schema.networks), {"id": self._network_id, "body": body})
            connection.execute(sa.update(service).values(network_id=self._network_id))
        self._codecs = {number: Codec(network) for number, network in versions.items()}

    def _changed_rows(self, old: Forecasts, new: Forecasts) -> _Rows:
        changed = {str(key): one for key, one in new.by_key.items() if one is not old.by_key.get(key)}
        before, after = (set(), set()) if old.outages is new.outages else (set(old.outages), set(new.outages))
        return _Rows(
            [{"key": key, "body": self._codec.encode(one)} for key, one in changed.items()],
            [{"id": outage.id, "body": self._codec.encode(outage)} for outage in after - before],
            {outage.id for outage in before ^ after},
        )

    def _put_forecasts(self, connection: sa.Connection, rows: _Rows, revision: int) -> None:
        if rows.forecasts:
            connection.execute(_DELETE_FORECASTS, {"keys": [row["key"] for row in rows.forecasts]})
            connection.execute(_ADD_FORECASTS, rows.forecasts)
        if rows.changed_outage_ids:
            connection.execute(sa.delete(schema.outages).where(schema.outages.c.id.in_(rows.changed_outage_ids)))
        if rows.outages:
            connection.execute(sa.insert(schema.outages), rows.outages)
        connection.execute(_SET_SERVICE, {"forecast_revision": revision})

    def _state_columns(self, kept: KeptState | None, time: datetime) -> dict[str, Any]:
        return {"state": self._codec.encode(kept) if kept else None, "time": int(time.timestamp())}

    def _prune(self, connection: sa.Connection, now: datetime) -> None:
        """History stays unbroken, and always reaches back to the plan in force."""
        row = connection.execute(sa.select(service.c.plan_revision, service.c.forecast_revision)).one()
        recent = outcomes.c.time >= (now - self._retention).timestamp()
        oldest_recent = connection.scalar(sa.select(sa.func.min(outcomes.c.revision)).where(recent))
        needed = [revision for revision in (row.plan_revision, oldest_recent) if revision]
        connection.execute(sa.delete(outcomes).where(*(outcomes.c.revision < revision for revision in needed)))
        forgotten = requests.c.forecast_revision <= row.forecast_revision - REMEMBERED_UPDATES
        connection.execute(sa.delete(requests).where(forgotten))


def _forget_readings(connection: sa.Connection, kept: KeptState | None) -> None:
    if kept is not None:
        spent = schema.readings.c.slot <= kept.needs_readings_after.timestamp() // SLOT_S
        connection.execute(sa.delete(schema.readings).where(spent))
