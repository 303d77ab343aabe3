"""From a request's messages to checked changes, with each problem placed at its field."""

from collections.abc import Iterator, Sequence
from datetime import timedelta

import grpc
import numpy as np

from gasservice.errors import InputError, Problem, raise_errors
from gasservice.formats.states import state_from_json
from gasservice.network import Network, Series, SeriesKey, SeriesKind
from gasservice.network.outages import MAX_OUTAGES
from gasservice.network.series_set import default_values, key_fault, value_faults
from gasservice.operations.forecasts import Change
from gasservice.operations.questions import Scenario
from gasservice.server.access.callers import Caller
from gasservice.server.access.refusals import RefusalError
from gasservice.server.messages.outages import declaration_from
from gasservice.server.messages.values import LAST_SECOND
from gasservice.v1 import gas_service_pb2 as pb

MAX_REQUEST_ID_LENGTH = 128
_MOST_PROBLEMS = 20
_DEMAND_FIELDS = {
    "desired_kg_per_s": SeriesKind.DELIVERY,
    "accepted_kg_per_s": SeriesKind.ACCEPTED,
    "weight": SeriesKind.WEIGHT,
}
_OTHER_CHANGES = {  # by the request's field: the kind of series, and the field that holds it
    "supplies": (SeriesKind.RECEIPT, "flow_kg_per_s"),
    "slack_pressures": (SeriesKind.JUNCTION, "pressure_pa"),
    "transfer_flows": (SeriesKind.TRANSFER, "flow_kg_per_s"),
    "valve_positions": (SeriesKind.VALVE, "position"),
}
_NOT_FOR_SHIPPERS = ("initial_state_json", "no_cuts", "run_duration", "outages")

ChangeRequest = pb.UpdateForecastRequest | pb.StreamDemandsRequest | pb.EvaluateScenarioRequest


class RequestReader:
    def __init__(self, network: Network, points_per_series: int) -> None:
        self._network, self._known, self._points_per_series = network, default_values(network), points_per_series

    def update(self, caller: Caller, request: ChangeRequest) -> list[Change]:
        """Raises RefusalError for what the caller may not change, and InputError for what nobody may."""
        if changes := self._changes(caller, request):
            return changes
        raise InputError.at("demands", "the request changes nothing. Give at least one series.")

    def scenario(self, caller: Caller, request: pb.EvaluateScenarioRequest) -> Scenario:
        for field, _ in request.ListFields():
            if caller.is_shipper and field.name in _NOT_FOR_SHIPPERS:
                raise RefusalError.at(grpc.StatusCode.PERMISSION_DENIED, field.name, "a shipper may not set this.")
        if len(request.outages) > MAX_OUTAGES:
            raise InputError.at("outages", f"there are more than the limit of {MAX_OUTAGES:,}.")
        text = request.initial_state_json
        initial = state_from_json(text, self._network, "initial_state_json") if text else None
        if initial and not 0 < initial.time.timestamp() <= LAST_SECOND:
            raise InputError.at("initial_state_json, time", "it must be in the years 1970 to 9998.")
        return Scenario(
            changes=self._changes(caller, request),
            outages=[declaration_from(one, f"outages[{index}]") for index, one in enumerate(request.outages)],
            initial=initial,
            no_cuts=request.no_cuts,
            steady=request.steady_state_only,
            run_for=timedelta(seconds=max(-1, min(request.run_duration.seconds, LAST_SECOND))),
        )

    def _changes(self, caller: Caller, request: ChangeRequest) -> list[Change]:
        if caller.is_shipper and any(getattr(request, name, None) for name in _OTHER_CHANGES):
            raise RefusalError(grpc.StatusCode.PERMISSION_DENIED, "a shipper may change only its own demands.")
        for index, demand in enumerate(request.demands):
            caller.check_owns(demand.delivery_id, f"demands[{index}].delivery_id")
        changes: list[Change] = []
        problems: list[Problem] = []
        for place, id_field, key, field, message in _parts(request):
            try:
                if key not in self._known:
                    raise InputError.at(f"{place}.{id_field}", str(key_fault(self._network, key)))
                changes.append(Change(key, self._series(message, key.kind, f"{place}.{field}"), f"{place}.{field}"))
            except InputError as error:
                problems += error.problems
                if len(problems) >= _MOST_PROBLEMS:
                    break
        raise_errors(dict.fromkeys(problems))
        _check_weights(caller, changes)
        return changes

    def deliveries(self, caller: Caller, ids: Sequence[str]) -> frozenset[str] | None:
        """The deliveries that a response is limited to, or None for all."""
        for index, delivery in enumerate(ids):
            self.check_delivery(caller, delivery, f"delivery_ids[{index}]")
        return frozenset(ids) or caller.deliveries or None

    def check_delivery(self, caller: Caller, delivery_id: str, field: str) -> None:
        caller.check_owns(delivery_id, field)
        if (key := SeriesKey(SeriesKind.DELIVERY, delivery_id)) not in self._known:
            raise InputError.at(field, str(key_fault(self._network, key)))

    def _series(self, message: pb.Series, kind: SeriesKind, place: str) -> Series:
        stepped, count = message.interpolation == pb.INTERPOLATION_STEP, len(message.times)
        if count > self._points_per_series:
            limit = f"{self._points_per_series:,} points (limits.points_per_series)"
            raise InputError.at(f"{place}.times", f"{count:,} times are past the limit of {limit}.")
        if count < 2:
            raise InputError.at(f"{place}.times", "a series needs at least two times, which give its span.")
        if not stepped and message.interpolation != pb.INTERPOLATION_LINEAR:
            raise InputError.at(f"{place}.interpolation", "choose INTERPOLATION_LINEAR or INTERPOLATION_STEP.")
        if len(message.values) != count - stepped:
            shape = "in steps, as the last time only ends the span" if stepped else "of a linear series"
            raise InputError.at(
                f"{place}.values", f"there are {len(message.values)}, and {count} times take {count - stepped} {shape}."
            )
        times, values = np.array([time.seconds for time in message.times], float), np.array(message.values)
        problems = [Problem(f"{place}.values[{index}]", fault) for index, fault in value_faults(kind, values)[:3]]
        raise_errors([*_time_problems(times, stepped, f"{place}.times"), *problems])
        return Series.stepped(times, values) if stepped else Series(times, values)


def _parts(request: ChangeRequest) -> Iterator[tuple[str, str, SeriesKey, str, pb.Series]]:
    """Each series, with the place of its message, the field of its id, its key and its own field."""
    for index, demand in enumerate(request.demands):
        given = [field.name for field, _ in demand.ListFields() if field.name in _DEMAND_FIELDS]
        for field in given or ["desired_kg_per_s"]:  # with none, the empty series is then refused
            key = SeriesKey(_DEMAND_FIELDS[field], demand.delivery_id)
            yield f"demands[{index}]", "delivery_id", key, field, getattr(demand, field)
    for name, (kind, field) in _OTHER_CHANGES.items():
        for index, change in enumerate(getattr(request, name, ())):
            key = SeriesKey(kind, getattr(change, f"{kind}_id"))
            yield f"{name}[{index}]", f"{kind}_id", key, field, getattr(change, field)


def _time_problems(times: np.ndarray, stepped: bool, place: str) -> Iterator[Problem]:
    gaps = np.diff(times)
    may_jump = np.r_[False, gaps[:-1] > 0] & np.r_[gaps[1:] > 0, False] & (not stepped)
    for index in np.flatnonzero((times < 0) | (times > LAST_SECOND))[:1]:
        yield Problem(f"{place}[{index}]", "it must be in the years 1970 to 9998. Is it in milliseconds?")
    for index in np.flatnonzero((gaps < 0) | ((gaps == 0) & ~may_jump))[:1]:
        yield Problem(f"{place}[{index + 1}]", "it must be at least a second after the time before it.")


def _check_weights(caller: Caller, changes: Sequence[Change]) -> None:
    for change in changes:
        if change.key.kind is SeriesKind.WEIGHT and change.series.values.max() > caller.max_weight:
            message = f"the operator allows you weights up to {caller.max_weight:g}."
            raise RefusalError.at(grpc.StatusCode.PERMISSION_DENIED, change.place, message)


def checked_id(request_id: str) -> str:
    if len(request_id) > MAX_REQUEST_ID_LENGTH or not request_id.isprintable():
        raise InputError.at("request_id", f"it must be at most {MAX_REQUEST_ID_LENGTH} printable characters.")
    return request_id
