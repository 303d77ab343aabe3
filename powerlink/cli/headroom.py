"""`powerlink headroom`: how much more gas each delivery could take, in MW."""

import json
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from datetime import UTC, datetime, timedelta

from gasservice.client import Credentials, connect
from gasservice.errors import InputError, did_you_mean, raise_errors
from gasservice.tables import parse_duration, parse_time
from gasservice.v1 import gas_service_pb2 as pb
from powerlink.errors import ServiceError
from powerlink.inputs.coupling import Coupling
from powerlink.periods import Period, iso
from powerlink.service.client import Link
from powerlink.service.compatibility import misfits

_W_PER_MW = 1e6
_SHORTEST = timedelta(minutes=1)  # of a window that the service takes


@dataclass(frozen=True)
class Room:
    """`electric_mw` is at the full-load heat rate of the delivery's least efficient unit, whatever their capacity."""

    delivery_id: str
    start: str
    end: str
    extra_kg_per_s: float
    thermal_mw: float
    electric_mw: float
    installed_mw: float
    limit: str


def start_from(text: str) -> datetime | timedelta:
    with suppress(ValueError):
        return parse_duration(text)
    try:
        return parse_time(text)
    except ValueError as error:
        raise InputError.at("--start", f"{error} Or give how long from now, such as 2h.") from None


def rooms(
    coupling: Coupling,
    address: str,
    credentials: Credentials,
    delivery_ids: Sequence[str],
    start: datetime | timedelta,
    length: timedelta,
) -> list[Room]:
    """Of these deliveries, or of all that feed a unit. A duration as `start` counts from the service's time."""
    for name in delivery_ids:
        if name not in coupling.deliveries:
            hint = did_you_mean(name, coupling.deliveries)
            raise InputError.at("--delivery", f"no unit in the coupling file burns gas from delivery {name}.{hint}")
    with connect(address, credentials) as connection:
        link = Link(connection, coupling, patience=timedelta(0))
        raise_errors(misfits(coupling, link.network, has_token=credentials.token is not None))
        now = link.now().replace(microsecond=0)
        begin = now + start if isinstance(start, timedelta) else start
        if not now - length + _SHORTEST <= begin <= now + link.horizon - length:
            span = f"{iso(now)} to {iso(now + link.horizon)}"
            raise InputError.at("--start and --duration", f"the window must be within the service's horizon, {span}.")
        window, heating_value = Period(begin, begin + length), link.network.gas.higher_heating_value_j_per_kg
        return [
            _room(coupling, name, link.headroom(name, window), heating_value)
            for name in delivery_ids or coupling.deliveries
        ]


def _room(
    coupling: Coupling, delivery_id: str, response: pb.GetHeadroomResponse, heating_value_j_per_kg: float
) -> Room:
    if not response.HasField("headroom"):
        raise ServiceError(f"The gas service has no answer for delivery {delivery_id}. {response.no_answer.message}")
    found, units = response.headroom, [u for u in coupling.units if u.gas and u.gas.delivery_id == delivery_id]
    thermal_w = found.extra_kg_per_s * heating_value_j_per_kg
    return Room(
        delivery_id=delivery_id,
        start=iso(found.start_time.ToDatetime(UTC)),
        end=iso(found.end_time.ToDatetime(UTC)),
        extra_kg_per_s=found.extra_kg_per_s,
        thermal_mw=thermal_w / _W_PER_MW,
        electric_mw=min((thermal_w * unit.max_mw / unit.gas_w(unit.max_mw) for unit in units), default=0.0),
        installed_mw=sum(unit.max_mw for unit in units),
        limit=found.limit.description,
    )


def as_json(found: Sequence[Room]) -> str:
    return json.dumps({"deliveries": list(map(asdict, found))}, indent=2)


def as_lines(found: Sequence[Room]) -> Iterator[str]:
    yield f"Extra gas from {found[0].start} to {found[0].end}, with nobody else cut"
    for room in found:
        gas = f"{room.extra_kg_per_s:,.1f} kg/s, {room.thermal_mw:,.0f} MW of fuel"
        limit = f" More would break the {room.limit}." if room.limit else ""
        power = f"{room.electric_mw:,.0f} MW ({gas}), with {room.installed_mw:,.0f} MW installed"
        yield f"  delivery {room.delivery_id:<10} {power}.{limit}"
    if len(found) > 1:
        yield "Each is for that delivery alone. They share pipes, so they do not add up."
