"""The digest by which a screening's folder knows its inputs again, in any later release.

What enters it is named here, and follows no class. The keys below are stored, in effect, so they never change: when an
attribute is renamed, map its key to the new name. A field that is not listed enters only if it is not at its default,
so a new one changes no digest of inputs that do not use it. Its name then is its key, for good.
"""

import hashlib
import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields, is_dataclass, replace
from datetime import datetime, time, timedelta
from numbers import Real
from typing import Any, NamedTuple

from gasservice.network import (
    Compressor,
    Delivery,
    Gas,
    Junction,
    Network,
    Outage,
    Pipe,
    Receipt,
    Regulator,
    Resistor,
    Series,
    SeriesKey,
    SeriesKind,
    SeriesSet,
    ShortPipe,
    Storage,
    Transfer,
    Valve,
)
from gasservice.network.times import iso
from gasservice.planning import PlanningSettings
from gasservice.screening.ensemble import ForecastErrorModel
from gasservice.screening.scenarios import ScenarioSet

_FIRST_VERSION = "0.1.0"  # the first release hashed its own version. A later one must not
_ANY_TIME_LIMIT = timedelta(minutes=5)  # stands for the setting, which changes no plan that is found


class _Listing(NamedTuple):
    """The label of one kind of value, and the attribute that each of its keys is read from."""

    label: str
    attributes: dict[str, str]

    @classmethod
    def of(cls, label: str, *keys: str, **renamed: str) -> "_Listing":
        """Make a listing from keys with spaces between them. `renamed` gives any attribute that is not its key."""
        return cls(label, {key: renamed.get(key, key) for key in " ".join(keys).split()})


_EDGE = "id from_junction to_junction min_flow_kg_per_s max_flow_kg_per_s"
_STATION = (
    f"{_EDGE} min_ratio max_ratio "
    "min_inlet_pressure_pa max_inlet_pressure_pa min_outlet_pressure_pa max_outlet_pressure_pa"
)
_POINT = "id junction nominal_flow_kg_per_s"
_LISTINGS: dict[type, _Listing] = {
    Network: _Listing.of(
        "Network",
        "name gas junctions pipes compressors regulators valves short_pipes resistors",
        "receipts deliveries transfers storages warnings",
    ),
    Gas: _Listing.of(
        "Gas",
        "sound_speed_m_per_s heat_capacity_ratio specific_gravity temperature_k higher_heating_value_j_per_kg",
        "real_gas atmospheric_pressure_pa",
    ),
    Junction: _Listing.of(
        "Junction", "id min_pressure_pa max_pressure_pa slack_pressure_pa slack_adjustable elevation_m position"
    ),
    Pipe: _Listing.of("Pipe", _EDGE, "length_m diameter_m friction_factor min_pressure_pa max_pressure_pa"),
    Compressor: _Listing.of("Compressor", _STATION, "max_power_w efficiency driver_efficiency reversible"),
    Regulator: _Listing.of("Regulator", _STATION),
    Valve: _Listing.of("Valve", _EDGE, "open"),
    ShortPipe: _Listing.of("ShortPipe", _EDGE),
    Resistor: _Listing.of("Resistor", _EDGE, "drag_factor diameter_m pressure_loss_pa"),
    Receipt: _Listing.of("Receipt", _POINT, "min_flow_kg_per_s max_flow_kg_per_s dispatchable"),
    Delivery: _Listing.of("Delivery", _POINT, "firm priority min_pressure_pa"),
    Transfer: _Listing.of("Transfer", _POINT, "firm"),
    Storage: _Listing.of(
        "Storage",
        _POINT,
        "max_injection_kg_per_s max_withdrawal_kg_per_s min_inventory_kg max_inventory_kg initial_inventory_kg",
    ),
    Outage: _Listing.of(
        "Outage", "id component_kind component_id start end max_ratio max_power_w max_pressure_pa max_flow_kg_per_s"
    ),
    PlanningSettings: _Listing.of(
        "PlanningSettings",
        "mode scheme solver segment_length_m elements degree control_degree smoothing max_repairs time_limit",
        "pressure_tolerance_pa flow_tolerance_kg_per_s power_tolerance_w ratio_tolerance cut_tolerance_kg_per_s",
        "recovery_time notice_period",
    ),
    ForecastErrorModel: _Listing.of("ErrorModel", "seed deviation correlation_time correlation"),
}


@dataclass(frozen=True)
class InputsDigest:
    """Hashes of a screening's parsed inputs, which moving or saving a file again does not change.

    Attributes:
        current: The hash that a folder is given.
        first_release: The hash that the first release gave a folder for the same inputs.
    """

    current: str
    first_release: str

    @classmethod
    def of(
        cls, network: Network, forecast: SeriesSet, settings: PlanningSettings, scenarios: ScenarioSet
    ) -> "InputsDigest":
        """Hash everything that a screening's results depend on."""
        current = hashlib.sha256()
        first_release = hashlib.sha256()
        parts = (_parts(one, forecast, settings, scenarios) for one in (network, _as_first_read(network)))
        for (values, series), (first_values, _) in zip(*parts, strict=True):
            names = sorted(series, key=lambda key: (key.kind.value, key.id))
            sizes = [[str(key), len(series[key].times)] for key in names]
            current.update(json.dumps([_as_json(values), sizes], sort_keys=True).encode())
            first_release.update(_as_first_release_text(first_values).encode())
            for key in names:
                numbers = series[key].times.astype("<f8").tobytes() + series[key].values.astype("<f8").tobytes()
                current.update(numbers)
                first_release.update(str(key).encode() + numbers)
        return cls(current.hexdigest(), first_release.hexdigest())

    def matches(self, stored: str) -> bool:
        """Tell whether a folder with this stored hash was made from the same inputs."""
        return stored in (self.current, self.first_release)


def _as_first_read(network: Network) -> Network:
    """Return a network without the contract quantities and the prices, which the first release did not read."""
    deliveries = tuple(
        replace(one, contract_quantity_kg_per_s=math.inf, price_per_kg=0.0) for one in network.deliveries
    )
    transfers = tuple(replace(one, price_per_kg=0.0) for one in network.transfers)
    return replace(network, deliveries=deliveries, transfers=transfers)


def _parts(
    network: Network, forecast: SeriesSet, settings: PlanningSettings, scenarios: ScenarioSet
) -> Iterator[tuple[tuple[object, ...], Mapping[SeriesKey, Series]]]:
    """Yield the inputs one part at a time, each as its values and its series."""
    # Stations' own set points change no plan.
    compressors = tuple(replace(one, ratio_set_point=None) for one in network.compressors)
    regulators = tuple(
        replace(one, discharge_set_point_pa=None, flow_set_point_kg_per_s=None) for one in network.regulators
    )
    unnamed = replace(network, name="", warnings=(), compressors=compressors, regulators=regulators)
    untimed = replace(settings, time_limit=_ANY_TIME_LIMIT, day_start=time())
    yield (_FIRST_VERSION, unnamed, untimed, scenarios.members, scenarios.errors), {}
    yield (iso(forecast.start), iso(forecast.end), forecast.outages), forecast.series
    if any(key.kind is SeriesKind.LINE_PACK for key in forecast.series):  # nothing else depends on the gas day
        yield (str(settings.day_start), str(settings.day_start.tzinfo)), {}
    for scenario in scenarios.listed:
        yield (scenario.name, scenario.lasting, scenario.outages), scenario.changes


def _listing_of(value: object) -> _Listing | None:
    """Return a dataclass's listing, which is empty for one that the first release did not have, or else None."""
    unlisted = _Listing(type(value).__name__, {}) if is_dataclass(value) else None
    return next((_LISTINGS[kind] for kind in type(value).__mro__ if kind in _LISTINGS), unlisted)


def _content(value: Any, listing: _Listing) -> dict[str, object]:
    """Return a dataclass's listed fields by their keys, and then any others that are not at their defaults."""
    content = {key: getattr(value, attribute) for key, attribute in listing.attributes.items()}
    listed = set(listing.attributes.values())
    for field in sorted(fields(value), key=lambda field: field.name):
        default = field.default_factory() if callable(field.default_factory) else field.default
        if field.name not in listed and getattr(value, field.name) != default:
            content[field.name] = getattr(value, field.name)
    return content


def _as_json(value: object) -> object:
    """Return a value in the one form that all equal values have, whatever their types of number or time zones."""
    match value:
        case None | bool() | str():
            return value
        case int():
            return value  # exactly, as a seed may be too long for a float
        case Real():
            number = float(value)
            return int(number) if number.is_integer() else number
        case datetime():
            return _as_json(value.timestamp())
        case timedelta():
            return _as_json(value.total_seconds())
        case tuple() | list():
            return [_as_json(item) for item in value]
    if (listing := _listing_of(value)) is None:
        raise TypeError(f"a screening's digest has no listing for a {type(value).__name__}")
    return {key: _as_json(item) for key, item in _content(value, listing).items()}


def _as_first_release_text(value: object) -> str:
    """Return a value as the first release wrote it, which was the `repr` of its classes."""
    if isinstance(value, tuple):
        items = ", ".join(map(_as_first_release_text, value))
        return f"({items},)" if len(value) == 1 else f"({items})"
    if (listing := _listing_of(value)) is None:
        return repr(value)
    items = ", ".join(f"{key}={_as_first_release_text(item)}" for key, item in _content(value, listing).items())
    return f"{listing.label}({items})"
