"""`powerlink headroom`: how much more gas each delivery could take, in MW."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from gasservice.client import Credentials
from gasservice.errors import InputError, did_you_mean, raise_errors
from gasservice.v1 import gas_service_pb2 as pb
from powerlink.errors import ServiceError
from powerlink.grid.units import W_PER_MW
from powerlink.inputs.coupling import Coupling
from powerlink.periods import Period, iso
from powerlink.service.client import ServiceClient
from powerlink.service.services import linked

_SHORTEST_WINDOW = timedelta(minutes=1)  # that the service accepts


@dataclass(frozen=True)
class DeliveryHeadroom:
    """The extra gas that one delivery could take through a window, with nobody else cut.

    Attributes:
        delivery_id: The delivery.
        start: The window's start, in ISO 8601.
        end: The window's end, in ISO 8601.
        extra_kg_per_s: The extra flow.
        thermal_mw: That flow's thermal power.
        electric_mw: Its output at the full-load heat rate of the delivery's least efficient unit, whatever its size.
        installed_mw: The capacity of the delivery's units.
        limit: The limit that more gas would break, in words.
    """

    delivery_id: str
    start: str
    end: str
    extra_kg_per_s: float
    thermal_mw: float
    electric_mw: float
    installed_mw: float
    limit: str


def query_headroom(
    coupling: Coupling,
    address: str,
    credentials: Credentials,
    delivery_ids: Sequence[str],
    start: datetime | timedelta,
    length: timedelta,
) -> list[DeliveryHeadroom]:
    """Ask the service for the headroom of these deliveries, or with none, of all that feed a unit.

    A duration as `start` counts from the service's time.
    """
    for name in delivery_ids:
        if name not in coupling.deliveries:
            hint = did_you_mean(name, coupling.deliveries)
            raise InputError.at("--delivery", f"no unit in the coupling file burns gas from delivery {name}.{hint}")
    wanted = delivery_ids or list(coupling.deliveries)
    answers = {}
    with linked(coupling, address, credentials, patience=timedelta(0)) as links:
        for link in links:
            if own := {name: key for name, key in link.pipeline.deliveries.items() if key in wanted}:
                client = link.client.open()
                raise_errors(link.problems(coupling))
                window = _window(client, start, length)
                heating_value = client.network.gas.higher_heating_value_j_per_kg
                for name, key in own.items():
                    answers[key] = _in_megawatts(coupling, key, client.headroom(name, window), heating_value)
    return [answers[key] for key in wanted]


def _window(client: ServiceClient, start: datetime | timedelta, length: timedelta) -> Period:
    now = client.now().replace(microsecond=0)
    begin = now + start if isinstance(start, timedelta) else start
    if not now - length + _SHORTEST_WINDOW <= begin <= now + client.horizon - length:
        span = f"{iso(now)} to {iso(now + client.horizon)}"
        raise InputError.at("--start and --duration", f"the window must be within the service's horizon, {span}.")
    return Period(begin, begin + length)


def _in_megawatts(
    coupling: Coupling, delivery_id: str, response: pb.GetHeadroomResponse, heating_value_j_per_kg: float
) -> DeliveryHeadroom:
    if not response.HasField("headroom"):
        raise ServiceError(f"The gas service has no answer for delivery {delivery_id}. {response.no_answer.message}")
    headroom = response.headroom
    units = [unit for unit in coupling.units if unit.burns_gas_from(delivery_id)]
    thermal_w = headroom.extra_kg_per_s * heating_value_j_per_kg
    return DeliveryHeadroom(
        delivery_id=delivery_id,
        start=iso(headroom.start_time.ToDatetime(UTC)),
        end=iso(headroom.end_time.ToDatetime(UTC)),
        extra_kg_per_s=headroom.extra_kg_per_s,
        thermal_mw=thermal_w / W_PER_MW,
        electric_mw=min((thermal_w * unit.max_mw / unit.gas_w(unit.max_mw) for unit in units), default=0.0),
        installed_mw=sum(unit.max_mw for unit in units),
        limit=headroom.limit.description,
    )


def as_json(answers: Sequence[DeliveryHeadroom]) -> str:
    deliveries = [
        {
            "delivery_id": each.delivery_id,
            "start": each.start,
            "end": each.end,
            "extra_kg_per_s": each.extra_kg_per_s,
            "thermal_mw": each.thermal_mw,
            "electric_mw": each.electric_mw,
            "installed_mw": each.installed_mw,
            "limit": each.limit,
        }
        for each in answers
    ]
    return json.dumps({"deliveries": deliveries}, indent=2)


def as_lines(answers: Sequence[DeliveryHeadroom]) -> Iterator[str]:
    yield f"Extra gas from {answers[0].start} to {answers[0].end}, with nobody else cut"
    for headroom in answers:
        gas = f"{headroom.extra_kg_per_s:,.1f} kg/s, {headroom.thermal_mw:,.0f} MW of fuel"
        limit = f" More would break the {headroom.limit}." if headroom.limit else ""
        power = f"{headroom.electric_mw:,.0f} MW ({gas}), with {headroom.installed_mw:,.0f} MW installed"
        yield f"  delivery {headroom.delivery_id:<10} {power}.{limit}"
    if len(answers) > 1:
        yield "Each is for that delivery alone. They share pipes, so they do not add up."
