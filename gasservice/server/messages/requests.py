"""Reading requests into checked changes of the forecast, with each problem placed at its field."""

from collections.abc import Iterator, Sequence
from datetime import timedelta
from functools import partial
from itertools import chain
from typing import NamedTuple

import grpc
import numpy as np

from gasservice.errors import InputError, Problem, raise_errors
from gasservice.formats.states import state_from_json
from gasservice.messages.values import LAST_SECOND
from gasservice.network import Network, Series, SeriesKey, SeriesKind
from gasservice.network.components import WHOLE_NETWORK
from gasservice.network.outages import MAX_OUTAGES
from gasservice.network.series_set import default_values, key_fault, operating_values, value_faults
from gasservice.operations.inputs.forecasts import SeriesChange
from gasservice.operations.inputs.updates import Update
from gasservice.operations.what_if.queries import WhatIfScenario
from gasservice.server.access.callers import Caller
from gasservice.server.access.refusals import RefusalError
from gasservice.server.messages.bids import bid_changes
from gasservice.server.messages.outages import declaration_from
from gasservice.v1 import gas_service_pb2 as pb

MAX_REQUEST_ID_LENGTH = 128
_MAX_PROBLEMS = 20
_MOST_MARGIN_POINTS = 200_000  # about as many as the largest request can hold of other series
_SHORT_LIST = 1000  # a list of up to this length is read, so that its own faults can be named
_LISTS_OF_SERIES = (
    "demands",
    "supplies",
    "slack_pressures",
    "transfer_flows",
    "valve_positions",
    "margins",
    "line_pack_targets",
    "electricity_prices",
    "receipt_prices",
)
_NOT_FOR_SHIPPERS = ("initial_state_json", "no_cuts", "run_duration", "outages")

ChangeRequest = pb.UpdateForecastRequest | pb.StreamDemandsRequest | pb.EvaluateScenarioRequest


class _SentSeries(NamedTuple):
    """One series of a request, with the paths of its fields for error messages."""

    key: SeriesKey
    message: pb.Series
    id_place: str  # such as "demands[0].delivery_id"
    place: str  # such as "demands[0].desired_kg_per_s"


class RequestReader:
    """Reads requests. It raises RefusalError for what the caller may not do, and InputError for what nobody may."""

    def __init__(self, network: Network, points_per_series: int) -> None:
        self._network = network
        self._known = default_values(network) | operating_values(network)
        self._points_per_series = points_per_series
        self.longest_list = max(len(self._known), _SHORT_LIST)

    def update(self, caller: Caller, request: ChangeRequest) -> Update:
        """Return the changes that a request makes to the forecasts and the bids. There must be at least one."""
        update = Update(
            self._changes(caller, request), caller.name, bids=bid_changes(request.bids, self._network, caller)
        )
        if not (update.changes or update.bids):
            raise InputError.at("demands", "the request changes nothing. Give at least one series.")
        return update

    def scenario(self, caller: Caller, request: pb.EvaluateScenarioRequest) -> WhatIfScenario:
        """Return the what-if query that a request describes."""
        for field, _ in request.ListFields():
            if caller.is_shipper and field.name in _NOT_FOR_SHIPPERS:
                raise RefusalError.at(grpc.StatusCode.PERMISSION_DENIED, field.name, "a shipper may not set this.")
        if len(request.outages) > MAX_OUTAGES:
            raise InputError.at("outages", f"there are more than the limit of {MAX_OUTAGES:,}.")
        text = request.initial_state_json
        initial = state_from_json(text, self._network, "initial_state_json") if text else None
        if initial and not 0 < initial.time.timestamp() <= LAST_SECOND:
            raise InputError.at("initial_state_json, time", "it must be in the years 1970 to 9998.")
        return WhatIfScenario(
            changes=self._changes(caller, request),
            bids=bid_changes(request.bids, self._network, caller),
            outages=[declaration_from(one, f"outages[{index}]") for index, one in enumerate(request.outages)],
            initial=initial,
            no_cuts=request.no_cuts,
            steady=request.steady_state_only,
            run_for=timedelta(seconds=max(-1, min(request.run_duration.seconds, LAST_SECOND))),
        )

    def _changes(self, caller: Caller, request: ChangeRequest) -> list[SeriesChange]:
        for name in _LISTS_OF_SERIES:
            self._check_count(name, len(getattr(request, name, ())))
        margins: Sequence[pb.OperatingMargin] = getattr(request, "margins", ())
        self._check_count("margins", sum(len(margin.junction_ids) for margin in margins))
        if caller.is_shipper and (margins or any(_operator_series(request))):
            raise RefusalError(grpc.StatusCode.PERMISSION_DENIED, "a shipper may change only its own demands.")
        for index, demand in enumerate(request.demands):
            caller.check_owns(demand.delivery_id, f"demands[{index}].delivery_id")
        changes: list[SeriesChange] = []
        problems: list[Problem] = []
        seen: set[SeriesKey] = set()
        for sent in chain(_demand_series(request), _operator_series(request), self._margin_series(margins)):
            try:
                if sent.key not in self._known:
                    raise InputError.at(sent.id_place, str(key_fault(self._network, sent.key)))
                if sent.key in seen:
                    raise InputError.at(sent.place, f"this request has already changed {sent.key}.")
                seen.add(sent.key)
                changes.append(
                    SeriesChange(sent.key, self._series(sent.message, sent.key.kind, sent.place), sent.place)
                )
            except InputError as error:
                problems += error.problems
                if len(problems) >= _MAX_PROBLEMS:
                    break
        raise_errors(dict.fromkeys(problems))
        _check_weights(caller, changes)
        return changes

    def _margin_series(self, margins: Sequence[pb.OperatingMargin]) -> Iterator[_SentSeries]:
        """Yield a series for each junction that a request gives a margin."""
        named = {name for margin in margins for name in margin.junction_ids}
        for index, margin in enumerate(margins):
            others = (junction.id for junction in self._network.junctions if junction.id not in named)
            names = list(margin.junction_ids or others)
            if len(names) * len(margin.margin_pa.times) > _MOST_MARGIN_POINTS:
                message = f"at {len(names):,} junctions, its times pass the limit of {_MOST_MARGIN_POINTS:,} in all."
                raise InputError.at(f"margins[{index}].margin_pa", message)
            for name in names:
                yield _sent_series(
                    f"margins[{index}]", "junction_ids", name, SeriesKind.MARGIN, "margin_pa", margin.margin_pa
                )

    def deliveries(self, caller: Caller, ids: Sequence[str]) -> frozenset[str] | None:
        """Return the deliveries that a response is limited to, or None for all."""
        self._check_count("delivery_ids", len(ids))
        for index, delivery in enumerate(ids):
            self.check_delivery(caller, delivery, f"delivery_ids[{index}]")
        return frozenset(ids) or caller.deliveries or None

    def check_delivery(self, caller: Caller, delivery_id: str, field: str) -> None:
        """Check that a delivery exists, and that the caller may see it."""
        caller.check_owns(delivery_id, field)
        if (key := SeriesKey(SeriesKind.DELIVERY, delivery_id)) not in self._known:
            raise InputError.at(field, str(key_fault(self._network, key)))

    def _check_count(self, field: str, count: int) -> None:
        """Refuse a list that is longer than the network has series, before any of it is read."""
        if count > self.longest_list:
            raise InputError.at(field, f"its {count:,} entries are more than the network has series. Name each once.")

    def _series(self, message: pb.Series, kind: SeriesKind, place: str) -> Series:
        stepped = message.interpolation == pb.INTERPOLATION_STEP
        count = len(message.times)
        if count > self._points_per_series:
            limit = f"{self._points_per_series:,} points (limits.points_per_series)"
            raise InputError.at(f"{place}.times", f"{count:,} times are past the limit of {limit}.")
        if count < 2:
            raise InputError.at(f"{place}.times", "a series needs at least two times, which give its span.")
        if not stepped and message.interpolation != pb.INTERPOLATION_LINEAR:
            raise InputError.at(f"{place}.interpolation", "choose INTERPOLATION_LINEAR or INTERPOLATION_STEP.")
        value_count = count - 1 if stepped else count
        if len(message.values) != value_count:
            shape = "in steps, as the last time only ends the span" if stepped else "of a linear series"
            raise InputError.at(
                f"{place}.values", f"there are {len(message.values)}, and {count} times take {value_count} {shape}."
            )
        times = np.array([time.seconds for time in message.times], float)
        values = np.array(message.values)
        problems = [Problem(f"{place}.values[{index}]", fault) for index, fault in value_faults(kind, values)[:3]]
        raise_errors([*_time_problems(times, stepped, f"{place}.times"), *problems])
        return Series.stepped(times, values) if stepped else Series(times, values)


def _demand_series(request: ChangeRequest) -> Iterator[_SentSeries]:
    """Yield the desired flows, accepted flows, weights and prices of a request."""
    for index, demand in enumerate(request.demands):
        sent = partial(_sent_series, f"demands[{index}]", "delivery_id", demand.delivery_id)
        has_others = (
            demand.HasField("accepted_kg_per_s") or demand.HasField("weight") or demand.HasField("price_per_kg")
        )
        if demand.HasField("desired_kg_per_s") or not has_others:  # a demand with no series is refused as empty
            yield sent(SeriesKind.DELIVERY, "desired_kg_per_s", demand.desired_kg_per_s)
        if demand.HasField("accepted_kg_per_s"):
            yield sent(SeriesKind.ACCEPTED, "accepted_kg_per_s", demand.accepted_kg_per_s)
        if demand.HasField("weight"):
            yield sent(SeriesKind.WEIGHT, "weight", demand.weight)
        if demand.HasField("price_per_kg"):
            yield sent(SeriesKind.PRICE, "price_per_kg", demand.price_per_kg)


def _operator_series(request: ChangeRequest) -> Iterator[_SentSeries]:
    """Yield the series of a request that a shipper may not change."""
    if isinstance(request, pb.StreamDemandsRequest):
        return
    for index, supply in enumerate(request.supplies):
        sent = partial(_sent_series, f"supplies[{index}]", "receipt_id", supply.receipt_id)
        yield sent(SeriesKind.RECEIPT, "flow_kg_per_s", supply.flow_kg_per_s)
    for index, slack in enumerate(request.slack_pressures):
        sent = partial(_sent_series, f"slack_pressures[{index}]", "junction_id", slack.junction_id)
        yield sent(SeriesKind.JUNCTION, "pressure_pa", slack.pressure_pa)
    for index, transfer in enumerate(request.transfer_flows):
        sent = partial(_sent_series, f"transfer_flows[{index}]", "transfer_id", transfer.transfer_id)
        yield sent(SeriesKind.TRANSFER, "flow_kg_per_s", transfer.flow_kg_per_s)
    for index, valve in enumerate(request.valve_positions):
        sent = partial(_sent_series, f"valve_positions[{index}]", "valve_id", valve.valve_id)
        yield sent(SeriesKind.VALVE, "position", valve.position)
    for index, target in enumerate(request.line_pack_targets):
        sent = partial(_sent_series, f"line_pack_targets[{index}]", "zone", target.zone or WHOLE_NETWORK)
        yield sent(SeriesKind.LINE_PACK, "line_pack_kg", target.line_pack_kg)
    for index, electricity in enumerate(request.electricity_prices):
        sent = partial(_sent_series, f"electricity_prices[{index}]", "compressor_id", electricity.compressor_id)
        yield sent(SeriesKind.ELECTRICITY_PRICE, "price_per_j", electricity.price_per_j)
    for index, gas in enumerate(request.receipt_prices):
        sent = partial(_sent_series, f"receipt_prices[{index}]", "receipt_id", gas.receipt_id)
        yield sent(SeriesKind.RECEIPT_PRICE, "price_per_kg", gas.price_per_kg)


def _sent_series(
    parent: str, id_field: str, component_id: str, kind: SeriesKind, field: str, message: pb.Series
) -> _SentSeries:
    return _SentSeries(SeriesKey(kind, component_id), message, f"{parent}.{id_field}", f"{parent}.{field}")


def _time_problems(times: np.ndarray, stepped: bool, place: str) -> Iterator[Problem]:
    """Yield the first time that is out of range, and the first out of order. An inner time may repeat, as a jump."""
    gaps = np.diff(times)
    if gaps.min() > 0 and times[0] >= 0 and times[-1] <= LAST_SECOND:  # nearly always, and far quicker to tell
        return
    may_jump = np.r_[False, gaps[:-1] > 0] & np.r_[gaps[1:] > 0, False] & (not stepped)
    for index in np.flatnonzero((times < 0) | (times > LAST_SECOND))[:1]:
        yield Problem(f"{place}[{index}]", "it must be in the years 1970 to 9998. Is it in milliseconds?")
    for index in np.flatnonzero((gaps < 0) | ((gaps == 0) & ~may_jump))[:1]:
        yield Problem(f"{place}[{index + 1}]", "it must be at least a second after the time before it.")


def _check_weights(caller: Caller, changes: Sequence[SeriesChange]) -> None:
    for change in changes:
        if change.key.kind is SeriesKind.WEIGHT and change.series.values.max() > caller.max_weight:
            message = f"the operator allows you weights up to {caller.max_weight:g}."
            raise RefusalError.at(grpc.StatusCode.PERMISSION_DENIED, change.place, message)


def checked_id(request_id: str) -> str:
    """Return a request's id, or raise InputError if it is too long or not printable."""
    if len(request_id) > MAX_REQUEST_ID_LENGTH or not request_id.isprintable():
        raise InputError.at("request_id", f"it must be at most {MAX_REQUEST_ID_LENGTH} printable characters.")
    return request_id
