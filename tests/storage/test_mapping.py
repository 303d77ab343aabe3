"""Every field of every stored class survives the store, whatever it holds."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, is_dataclass, replace
from datetime import UTC, datetime, timedelta
from enum import Enum
from itertools import count
from types import NoneType, UnionType
from typing import get_args, get_origin

import numpy as np
import pytest

from gasservice.formats import read_network
from gasservice.network import Bid, Network, Outage, Series, SeriesKey, SeriesKind, SeriesSet
from gasservice.network.display import Message, SiAmount
from gasservice.numerics.arrays import Array
from gasservice.operations.cycles.outcomes import FailedCycle, Outlook, PublishedPlan
from gasservice.operations.inputs.forecasts import Forecast
from gasservice.operations.state.kept_state import KeptState
from gasservice.physics import Mesh, State
from gasservice.planning import Plan
from gasservice.planning.curtailment import Allocation
from gasservice.storage.archive import OutcomeRows
from gasservice.storage.mapping.bids import bid_from, bid_record
from gasservice.storage.mapping.failures import failed_cycle_from, failed_cycle_record
from gasservice.storage.mapping.fields import from_record, unchecked
from gasservice.storage.mapping.kept_state import kept_state_from, kept_state_record
from gasservice.storage.mapping.network import network_from, network_record
from gasservice.storage.mapping.series import (
    declared_outage_from,
    declared_outage_record,
    forecast_from,
    forecast_record,
    outage_record,
)
from gasservice.storage.mapping.states import state_from, state_record
from gasservice.storage.records.base import UnreadableRecordError
from tests.storage.stores import NETWORK

MESH = Mesh(read_network(NETWORK), 12_345.0)
UNSTORED = {(Plan, "solution"): None, (Outlook, "run"): None, (Network, "warnings"): (), (SeriesSet, "bids"): ()}
MAPPINGS = {
    Network: (network_record, network_from),
    Bid: (bid_record, bid_from),
    Forecast: (forecast_record, forecast_from),
    Outage: (declared_outage_record, declared_outage_from),
    KeptState: (kept_state_record, lambda record: kept_state_from(record, MESH.network)),
    FailedCycle: (failed_cycle_record, failed_cycle_from),
}


class Inventor:
    """Makes values from their annotations, each with numbers of its own. They obey none of the domain's rules."""

    def __init__(self, first_number, *, sparse=False):
        self._numbers = count(first_number)
        self._sparse = sparse  # leave out all that is optional

    def make(self, kind):
        arguments = get_args(kind)
        if kind == Array:
            return -np.array([next(self._numbers) / 7 for _ in range(3)])
        if isinstance(kind, UnionType):
            (given,) = set(arguments) - {NoneType}
            return None if self._sparse else self.make(given)
        if get_origin(kind) is tuple:
            return tuple(map(self.make, [arguments[0]] * 2 if arguments[-1] is ... else arguments))
        if get_origin(kind) in (dict, Mapping):
            return {self.make(arguments[0]): self.make(arguments[1]) for _ in range(2)}
        if is_dataclass(kind):
            return self._dataclass(kind)
        if issubclass(kind, tuple):
            return kind(*map(self.make, kind.__annotations__.values()))
        return self._scalar(kind, next(self._numbers))

    def _dataclass(self, kind):
        given = {name: value for (owner, name), value in UNSTORED.items() if owner is kind}
        if kind is State:
            given |= {"mesh": MESH, "vector": np.array([self.make(float) for _ in range(MESH.size)])}
        for name in {"message", "reason"} & {field.name for field in fields(kind) if field.type is str}:
            given[name] = self.make(str) if self._sparse else self._message()
        if kind is Plan:
            given["warnings"] = (self.make(str), self._message())
        invented = {field.name: self.make(field.type) for field in fields(kind) if field.name not in given}
        return unchecked(kind, **invented, **given)

    def _message(self):
        return Message(self.make(str), SiAmount(self.make(float), "Pa", ",.0f", self.make(bool)), ".")

    def _scalar(self, kind, number):
        if issubclass(kind, Enum):
            return list(kind)[number % len(kind)]
        time = datetime(2027, 1, 1, tzinfo=UTC) - timedelta(seconds=number / 7)
        return {bool: number % 2 == 0, int: number, float: -number / 7, str: f"é: {number} ", datetime: time}[kind]


def plain(value):
    """Return a value as nested containers that compare by their contents and their types."""
    if is_dataclass(value):
        return type(value), {field.name: plain(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, Message):
        return value, plain(value.parts)
    if isinstance(value, Mapping):
        return [(plain(key), plain(item)) for key, item in value.items()]
    if isinstance(value, tuple):
        return type(value), list(map(plain, value))
    return type(value), value.tolist() if isinstance(value, np.ndarray) else value


@pytest.mark.parametrize("kind", MAPPINGS, ids=lambda kind: kind.__name__)
@pytest.mark.parametrize("sparse", [False, True])
def test_every_field_comes_back_as_it_was_stored_even_where_todays_rules_would_refuse_it(kind, sparse):
    to_its_record, from_its_record = MAPPINGS[kind]
    for first_number in range(1, 13):  # so that each enum's field has each of its members
        value = Inventor(first_number, sparse=sparse).make(kind)
        record = to_its_record(value)
        assert plain(from_its_record(type(record).decode(record.encode()))) == plain(value)


@pytest.mark.parametrize("sparse", [False, True])
def test_every_field_of_a_plan_comes_back_from_its_parts(sparse):
    for first_number in range(1, 13):
        inventor = Inventor(first_number, sparse=sparse)
        published = inventor.make(PublishedPlan)
        key = SeriesKey(SeriesKind.DELIVERY, "é: 1")
        desired = Series.stepped([0, 600, 1200, 1800], [1, 1, 2])
        published.plan.allocations[key] = Allocation(desired, desired, Series([0, 900, 900, 1800], [1, 0.5, 2, 2]))
        published.plan.schedule.series[key] = inventor.make(Series)
        published.plan.prices[key._replace(kind=SeriesKind.PRICE)] = inventor.make(Series)
        assert plain(OutcomeRows.of(published, 1).outcome({1: MESH.network})) == plain(published)


def test_a_field_that_the_record_lacks_is_an_error_even_if_it_has_a_default():
    @dataclass(frozen=True, kw_only=True)
    class OutageWithReason(Outage):
        reason: str = ""

    record = outage_record(Inventor(1).make(Outage))
    with pytest.raises(AttributeError, match="reason"):
        from_record(OutageWithReason, record)


def test_a_state_is_read_by_its_components_ids_and_not_by_their_order():
    state = Inventor(1).make(State)
    reordered = replace(MESH.network, junctions=MESH.network.junctions[::-1])
    assert state_from(state_record(state), reordered).pressures_pa == state.pressures_pa


def test_a_state_that_does_not_fit_its_network_is_unreadable():
    record = state_record(Inventor(1).make(State))
    with pytest.raises(UnreadableRecordError, match="no entry for"):
        state_from(record.model_copy(update={"pipes": {}}), MESH.network)
    with pytest.raises(UnreadableRecordError, match="no entry for"):
        state_from(record.model_copy(update={"link_flow_kg_per_s": {}}), MESH.network)
    with pytest.raises(UnreadableRecordError, match="does not fit the 52 segments of pipe 1"):
        state_from(record.model_copy(update={"segment_length_m": 1000.0}), MESH.network)
