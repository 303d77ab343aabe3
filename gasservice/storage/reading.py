"""Reading the store's rows back into the values that the service works with."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, TypeAlias

import sqlalchemy as sa

from gasservice.network import Bid, Network, Outage, SeriesKey
from gasservice.network.components import ComponentRef
from gasservice.network.readings import Reading, Readings, sensors_of
from gasservice.network.series_set import series_keys
from gasservice.network.times import instant
from gasservice.operations.cycles.outcomes import FailedCycle, PublishedPlan
from gasservice.operations.inputs.forecasts import Forecast, Forecasts
from gasservice.operations.snapshot import Snapshot
from gasservice.operations.state.kept_state import KeptState
from gasservice.storage import schema
from gasservice.storage.archive import OutcomeRows
from gasservice.storage.mapping.bids import BID_PREFIX, bid_from
from gasservice.storage.mapping.codes import sensor_from, series_key_from
from gasservice.storage.mapping.kept_state import kept_state_from
from gasservice.storage.mapping.network import network_from
from gasservice.storage.mapping.series import declared_outage_from, forecast_from
from gasservice.storage.records.base import naming
from gasservice.storage.records.bids import BidRecord
from gasservice.storage.records.network import NetworkRecord
from gasservice.storage.records.series import DeclaredOutageRecord, ForecastRecord
from gasservice.storage.records.states import KeptStateRecord

Row: TypeAlias = sa.Row[Any]


def read_networks(connection: sa.Connection) -> dict[int, Network]:
    """Return each version of the network by its id. Raises UnreadableRecordError."""
    networks = {}
    for row in connection.execute(sa.select(schema.networks)).all():
        with naming(f"version {row.id} of the network"):
            networks[row.id] = network_from(NetworkRecord.decode(row.body))
    return networks


@dataclass(frozen=True)
class CurrentRows:
    """The rows that a service needs to carry on. They are fetched in a transaction, and can be decoded after it."""

    service: Row
    forecasts: Sequence[Row]
    outages: Sequence[Row]
    readings: Sequence[Row]
    outcomes: Sequence[OutcomeRows]  # of the plan in force, and of the newest cycle

    @classmethod
    def fetch(cls, connection: sa.Connection) -> "CurrentRows":
        """Return the rows as the connection's transaction sees them."""
        service = connection.execute(sa.select(schema.service)).one()
        is_current = schema.outcomes.c.revision.in_([service.plan_revision, service.revision])
        revisions = connection.scalars(sa.select(schema.outcomes.c.revision).where(is_current)).all()
        return cls(
            service=service,
            forecasts=connection.execute(sa.select(schema.forecasts)).all(),
            outages=connection.execute(sa.select(schema.outages)).all(),
            readings=connection.execute(sa.select(schema.readings)).all(),
            outcomes=[OutcomeRows.fetch(connection, revision) for revision in revisions],
        )

    @property
    def time(self) -> datetime | None:
        """The service's time when its state was last stored."""
        return None if self.service.time is None else instant(self.service.time)

    def decode(self, networks: Mapping[int, Network]) -> Snapshot:
        """Return all that the service knew. Raises UnreadableRecordError.

        Forecasts, bids, outages and readings of components that an edit has taken out of the network are left out.
        """
        network = networks[self.service.network_id]
        outcomes = {rows.revision: rows.outcome(networks) for rows in self.outcomes}
        in_force = outcomes.get(self.service.plan_revision)
        newest = outcomes.get(self.service.revision)
        return Snapshot(
            forecasts=Forecasts(
                self.service.forecast_revision, self._forecasts(network), self._outages(network), self._bids(network)
            ),
            kept=self._kept_state(network),
            in_force=in_force if isinstance(in_force, PublishedPlan) else None,
            outlook=newest.outlook if isinstance(newest, FailedCycle) else None,
            revision=self.service.revision,
            readings=self._readings(network),
        )

    def _forecasts(self, network: Network) -> dict[SeriesKey, Forecast]:
        known = series_keys(network)
        forecasts = {}
        for row in (row for row in self.forecasts if not row.key.startswith(BID_PREFIX)):
            with naming(f"the forecast {row.key}"):
                key = series_key_from(row.key)
                if key in known:
                    forecasts[key] = forecast_from(ForecastRecord.decode(row.body))
        return forecasts

    def _bids(self, network: Network) -> tuple[Bid, ...]:
        known = {delivery.id for delivery in network.deliveries}
        bids = []
        for row in (row for row in self.forecasts if row.key.startswith(BID_PREFIX)):
            with naming(f"the {row.key}"):
                bids.append(bid_from(BidRecord.decode(row.body)))
        return tuple(bid for bid in bids if known.issuperset(bid.delivery_ids))

    def _outages(self, network: Network) -> tuple[Outage, ...]:
        components = (*network.pipes, *network.links, *network.points, *network.slacks)
        known = {component.ref for component in components}
        outages = []
        for row in self.outages:
            with naming(f"the outage {row.id}"):
                outage = declared_outage_from(DeclaredOutageRecord.decode(row.body))
            if ComponentRef.of(outage) in known:
                outages.append(outage)
        return tuple(sorted(outages, key=lambda outage: (outage.start, outage.id)))

    def _kept_state(self, network: Network) -> KeptState | None:
        if self.service.state is None:
            return None
        with naming("the kept state"):
            return kept_state_from(KeptStateRecord.decode(self.service.state), network)

    def _readings(self, network: Network) -> Readings:
        with naming("a measurement"):
            readings = [Reading(sensor_from(row.sensor), row.time, row.value, row.accuracy) for row in self.readings]
        known = sensors_of(network)
        return Readings().with_readings(reading for reading in readings if reading.sensor in known)
