"""The rows that an update changes: those of forecasts, bids and outages."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import sqlalchemy as sa

from gasservice.network import Bid
from gasservice.operations.inputs.forecasts import Forecast, Forecasts
from gasservice.storage import schema
from gasservice.storage.mapping.bids import bid_name, bid_record
from gasservice.storage.mapping.codes import series_name
from gasservice.storage.mapping.series import declared_outage_record, forecast_record

# The statements that every update needs are built once, as building one takes longer than running it.
_DELETE_FORECASTS = sa.delete(schema.forecasts).where(schema.forecasts.c.key.in_(sa.bindparam("keys")))
_ADD_FORECASTS = sa.insert(schema.forecasts)
_SET_SERVICE = sa.update(schema.service)


class ChangedRows(NamedTuple):
    """The rows in which one revision of the forecasts differs from another."""

    revision: int
    forecasts: list[dict[str, Any]]  # bids among them
    changed_keys: list[str]
    outages: list[dict[str, Any]]
    changed_outage_ids: set[str]

    @classmethod
    def between(cls, old: Forecasts, new: Forecasts, encoded: Mapping[int, bytes] = {}) -> "ChangedRows":
        """Return the rows. `encoded` has the bodies that need not be made again, as `encode_changes` gives them."""
        forecasts = [{"key": key, "body": encoded.get(id(value)) or _body(value)} for key, value in _changes(old, new)]
        withdrawn = {*map(bid_name, old.bids)} - {*map(bid_name, new.bids)}
        keys = [*(str(row["key"]) for row in forecasts), *withdrawn]
        if old.outages is new.outages:
            return cls(new.revision, forecasts, keys, [], set())
        before = set(old.outages)
        after = set(new.outages)
        outages = [{"id": outage.id, "body": declared_outage_record(outage).encode()} for outage in after - before]
        return cls(new.revision, forecasts, keys, outages, {outage.id for outage in before ^ after})

    def put(self, connection: sa.Connection) -> None:
        """Write the rows, and the new revision."""
        if self.changed_keys:
            connection.execute(_DELETE_FORECASTS, {"keys": self.changed_keys})
        if self.forecasts:
            connection.execute(_ADD_FORECASTS, self.forecasts)
        if self.changed_outage_ids:
            connection.execute(sa.delete(schema.outages).where(schema.outages.c.id.in_(self.changed_outage_ids)))
        if self.outages:
            connection.execute(sa.insert(schema.outages), self.outages)
        connection.execute(_SET_SERVICE, {"forecast_revision": self.revision})


def encode_changes(old: Forecasts, new: Forecasts) -> dict[int, bytes]:
    """Return the body of each forecast and bid that has changed, by its `id`."""
    return {id(value): _body(value) for _, value in _changes(old, new)}


def _changes(old: Forecasts, new: Forecasts) -> Iterator[tuple[str, Forecast | Bid]]:
    """Yield each new forecast and bid, with the key of its row."""
    for key, forecast in new.changed_since(old).items():
        yield series_name(key), forecast
    for bid in new.bids_not_in(old):
        yield bid_name(bid), bid


def _body(value: Forecast | Bid) -> bytes:
    return (bid_record(value) if isinstance(value, Bid) else forecast_record(value)).encode()
