"""Forecasts, the kept state and the outcomes of cycles, in a SQL database. Each method is one transaction."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import sqlalchemy as sa

from gasservice.errors import InputError
from gasservice.network import Network
from gasservice.network.series_set import default_values
from gasservice.network.times import instant
from gasservice.operations import schema
from gasservice.operations.codec import Codec, key_from
from gasservice.operations.cycle import Situation
from gasservice.operations.database import Database
from gasservice.operations.forecasts import Forecast, Forecasts
from gasservice.operations.kept_state import KeptState
from gasservice.operations.lease import Lease
from gasservice.operations.outcomes import FailedCycle, Outcome, PublishedPlan
from gasservice.operations.schema import outcomes, requests, service

REMEMBERED_UPDATES = 100_000  # whose request ids are kept: eight minutes' worth at 200 a second


@dataclass(frozen=True)
class RequestStamp:
    """Identifies an update, so that a retry can be known. `digest` stands for its content."""

    id: str
    digest: str


class Store:
    """Not for use by two threads at once. Every method may raise StoreError."""

    def __init__(
        self, database: Database, network: Network, retention: timedelta, *, adopt_network: bool = False
    ) -> None:
        self.name = database.name
        self.lease = Lease(database)
        self._database, self._retention, self._adopt_network = database, retention, adopt_network
        self._network, self._network_id = network, 0
        self._codec = Codec(network)
        self._codecs: dict[int, Codec] = {}  # for the plans of each version of the network

    def load(self, first: Forecasts) -> tuple[Situation, datetime | None]:
        """All that was stored, and the service's time then. A new store begins with the `first` forecasts."""
        with self.lease.writing() as connection:
            self._register_network(connection)
            if connection.scalar(sa.select(service.c.forecast_revision)) == 0:
                self._put_forecasts(connection, Forecasts(0, {}), first)
            row = connection.execute(sa.select(service)).one()
            known = default_values(self._network)
            stored = {key_from(key): body for key, body in connection.execute(sa.select(schema.forecasts))}
            by_key = {key: self._codec.decode(body, Forecast) for key, body in stored.items() if key in known}
            in_force, latest = self._outcome(connection, row.plan_revision), self._outcome(connection, row.revision)
        situation = Situation(
            forecasts=Forecasts(row.forecast_revision, by_key),
            kept=self._codec.decode(row.state, KeptState) if row.state else None,
            in_force=in_force if isinstance(in_force, PublishedPlan) else None,
            outlook=latest.outlook if isinstance(latest, FailedCycle) else None,
            revision=row.revision,
        )
        return situation, None if row.time is None else instant(row.time)

    def save_forecasts(self, old: Forecasts, new: Forecasts, stamp: RequestStamp | None) -> None:
        with self.lease.writing() as connection:
            self._put_forecasts(connection, old, new)
            if stamp is not None:
                connection.execute(sa.insert(requests), {**vars(stamp), "forecast_revision": new.revision})

    def answer_to(self, request_id: str) -> tuple[RequestStamp, int] | None:
        """The update that had this id, with its forecast revision."""
        with self.lease.reading() as connection:
            row = connection.execute(sa.select(requests).where(requests.c.id == request_id)).one_or_none()
        return (RequestStamp(row.id, row.digest), row.forecast_revision) if row else None

    def save_state(self, kept: KeptState | None, time: datetime) -> None:
        with self.lease.writing() as connection:
            self._put_state(connection, kept, time)

    def save_outcome(self, outcome: Outcome, kept: KeptState | None) -> None:
        """Store an outcome with the state that it started from, and prune what is past its retention."""
        cycle, is_plan, body = outcome.cycle, isinstance(outcome, PublishedPlan), self._codec.encode(outcome)
        row = {"revision": cycle.revision, "time": int(cycle.time.timestamp()), "is_plan": is_plan, "body": body}
        with self.lease.writing() as connection:
            self._prune(connection, cycle.time)  # first, so that a full disk has the room to reuse
            connection.execute(sa.insert(outcomes), {**row, "network_id": self._network_id})
            in_force = cycle.revision if is_plan else service.c.plan_revision
            connection.execute(sa.update(service).values(revision=cycle.revision, plan_revision=in_force))
            self._put_state(connection, kept, cycle.time)

    def outcome(self, revision: int) -> Outcome | None:
        with self.lease.reading() as connection:
            return self._outcome(connection, revision)

    def plan_revisions(self, before: int, count: int) -> list[int]:
        """Newest first."""
        newest = sa.select(outcomes.c.revision).where(outcomes.c.is_plan, outcomes.c.revision < before)
        with self.lease.reading() as connection:
            return list(connection.scalars(newest.order_by(outcomes.c.revision.desc()).limit(count)))

    def close(self) -> None:
        self.lease.release()
        self._database.engine.dispose()

    def _register_network(self, connection: sa.Connection) -> None:
        """Each version of the network is kept, as old plans are read against the one that they were made for."""
        rows = connection.execute(sa.select(schema.networks)).all()
        versions = {row.id: self._codec.decode(row.body, Network) for row in rows}
        self._network_id = max(versions, default=0)
        newest = versions.get(self._network_id)
        if newest is not None and newest.fingerprint != self._network.fingerprint:
            if not self._adopt_network:
                raise InputError.at(
                    self.name,
                    f"it belongs to another network ({newest.name}, with other junctions, pipes or compressors). If "
                    "this is that network edited, start once with --adopt-network. Otherwise use a new store.",
                )
            connection.execute(sa.update(service).values(state=None))
        if newest != self._network:
            self._network_id += 1
            versions[self._network_id] = self._network
            body = self._codec.encode(replace(self._network, warnings=()))
            connection.execute(sa.insert(schema.networks), {"id": self._network_id, "body": body})
            connection.execute(sa.update(service).values(network_id=self._network_id))
        self._codecs = {number: Codec(network) for number, network in versions.items()}

    def _put_forecasts(self, connection: sa.Connection, old: Forecasts, new: Forecasts) -> None:
        changed = {str(key): one for key, one in new.by_key.items() if one is not old.by_key.get(key)}
        if changed:
            connection.execute(sa.delete(schema.forecasts).where(schema.forecasts.c.key.in_(changed)))
            rows = [{"key": key, "body": self._codec.encode(one)} for key, one in changed.items()]
            connection.execute(sa.insert(schema.forecasts), rows)
        connection.execute(sa.update(service).values(forecast_revision=new.revision))

    def _put_state(self, connection: sa.Connection, kept: KeptState | None, time: datetime) -> None:
        state = self._codec.encode(kept) if kept else None
        connection.execute(sa.update(service).values(state=state, time=int(time.timestamp())))

    def _outcome(self, connection: sa.Connection, revision: int) -> Outcome | None:
        row = connection.execute(sa.select(outcomes).where(outcomes.c.revision == revision)).one_or_none()
        if row is None:
            return None
        codec = self._codecs[row.network_id]
        return codec.decode(row.body, PublishedPlan) if row.is_plan else codec.decode(row.body, FailedCycle)

    def _prune(self, connection: sa.Connection, now: datetime) -> None:
        """History stays unbroken, and always reaches back to the plan in force."""
        row = connection.execute(sa.select(service.c.plan_revision, service.c.forecast_revision)).one()
        recent = outcomes.c.time >= (now - self._retention).timestamp()
        oldest_recent = connection.scalar(sa.select(sa.func.min(outcomes.c.revision)).where(recent))
        needed = [revision for revision in (row.plan_revision, oldest_recent) if revision]
        connection.execute(sa.delete(outcomes).where(*(outcomes.c.revision < revision for revision in needed)))
        forgotten = requests.c.forecast_revision <= row.forecast_revision - REMEMBERED_UPDATES
        connection.execute(sa.delete(requests).where(forgotten))
