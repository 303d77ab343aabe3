"""The settings file beside a network, which supplies what the network's own format lacks."""

import math
import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from gasservice.errors import InputError, Problem, did_you_mean
from gasservice.formats.networks.draft import NetworkDraft
from gasservice.network import Gas, Junction
from gasservice.network.bids import MAX_PRICE_PER_KG
from gasservice.network.components import Component
from gasservice.network.display import Message, SiAmount
from gasservice.network.units import (
    ATMOSPHERE_PA,
    FLOW_UNITS,
    HEATING_VALUE_UNITS,
    MASS_UNITS,
    POWER_UNITS,
    PRESSURE_UNITS,
    PRICE_UNITS,
    Measure,
    Unit,
    find_unit,
)
from gasservice.network.validation import MAX_PRIORITY, MAX_RATIO, MIN_PRIORITY
from gasservice.tables import read_toml
from gasservice.tables.text import quoted

SUFFIX = ".settings.toml"
_EVERY_ID = "*"
_MAX_HINTS = 50  # each searches every id
_AMOUNT = re.compile(r"\s*([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)\s*([A-Za-z/$€£¥].*)")


class _SettingSpec(NamedTuple):
    """The component's field that a setting sets, its range in SI, and the units that it may be given in.

    With no range it is true or false, and with no units it is a pure number.
    """

    field: str
    range: tuple[float, float] | None = None
    units: tuple[Unit, ...] = ()


def _pressure(field: str, least_pa: float = 0.0) -> _SettingSpec:
    return _SettingSpec(field, (least_pa, 1e8), PRESSURE_UNITS)


_ABSOLUTE_UNITS = tuple(unit for unit in PRESSURE_UNITS if unit.measure is not Measure.GAUGE)
_ATMOSPHERE = _SettingSpec("atmospheric_pressure_pa", (5e4, 1.1e5), _ABSOLUTE_UNITS)
_GAS = {
    "real_gas": _SettingSpec("real_gas"),
    "heating_value": _SettingSpec("higher_heating_value_j_per_kg", (1e6, 2e8), HEATING_VALUE_UNITS),
    "atmospheric_pressure": _ATMOSPHERE,
}
_TERMS = {"firm": _SettingSpec("firm"), "price": _SettingSpec("price_per_kg", (0, MAX_PRICE_PER_KG), PRICE_UNITS)}
_COMPONENTS = {
    "junction": {
        "slack": _SettingSpec("slack"),
        "slack_pressure": _pressure("slack_pressure_pa", 1e4),
        "slack_adjustable": _SettingSpec("slack_adjustable"),
        "min_pressure": _pressure("min_pressure_pa"),
        "max_pressure": _pressure("max_pressure_pa"),
    },
    "compressor": {
        "efficiency": _SettingSpec("efficiency", (0.01, 1)),
        "driver_efficiency": _SettingSpec("driver_efficiency", (0.01, 1)),
        "max_power": _SettingSpec("max_power_w", (0, math.inf), POWER_UNITS),
        "max_ratio": _SettingSpec("max_ratio", (1, MAX_RATIO)),
    },
    "regulator": {"min_ratio": _SettingSpec("min_ratio", (0, 1)), "max_ratio": _SettingSpec("max_ratio", (0.01, 1))},
    "valve": {"open": _SettingSpec("open")},
    "resistor": {"drag_factor": _SettingSpec("drag_factor", (0, 1e20))},
    "receipt": {
        "dispatchable": _SettingSpec("dispatchable"),
        "min_flow": _SettingSpec("min_flow_kg_per_s", (-1e5, 1e5), FLOW_UNITS),
        "max_flow": _SettingSpec("max_flow_kg_per_s", (0, math.inf), FLOW_UNITS),
    },
    "delivery": {
        **_TERMS,
        "contract_quantity": _SettingSpec("contract_quantity_kg_per_s", (0, math.inf), FLOW_UNITS),
        "priority": _SettingSpec("priority", (MIN_PRIORITY, MAX_PRIORITY)),
        "min_pressure": _pressure("min_pressure_pa"),
    },
    "transfer": _TERMS,
    "storage": {"initial_inventory": _SettingSpec("initial_inventory_kg", (0, 1e20), MASS_UNITS)},
}
_PLACEHOLDER_GAS = Gas(sound_speed_m_per_s=1.0)  # for units that do not depend on the gas


def settings_beside(network: Path) -> Path | None:
    """Return NAME.settings.toml beside a network file or folder NAME, or else the only one in that folder."""
    with suppress(OSError):  # reading the network will say what is wrong with its path
        if network.is_dir():
            folder = network.resolve()
            inside = list(network.glob(f"*{SUFFIX}"))
            candidates = [folder.parent / f"{folder.name}{SUFFIX}", *(inside if len(inside) == 1 else ())]
        else:
            candidates = [network.parent / f"{network.stem}{SUFFIX}"]
        return next((path for path in candidates if path.is_file()), None)
    return None


@dataclass(frozen=True)
class NetworkSettings:
    """A parsed settings file. `unreadable` holds the problems that kept it from being parsed."""

    file: str
    document: Mapping[str, Any]
    unreadable: tuple[Problem, ...] = ()

    @classmethod
    def read(cls, path: Path | None) -> "NetworkSettings":
        """Return a file's settings. Problems are kept, to be reported together with those of the network."""
        try:
            return cls(str(path), read_toml(path) if path else {})
        except InputError as error:
            return cls(str(path), {}, error.problems)

    @property
    def atmosphere_pa(self) -> float:
        """The atmospheric pressure, which readers need for gauge pressures before there is a draft."""
        try:
            return float(_parse_setting(_ATMOSPHERE, self.document["gas"]["atmospheric_pressure"], _PLACEHOLDER_GAS))
        except (KeyError, TypeError, ValueError):
            return ATMOSPHERE_PA

    def apply(self, draft: NetworkDraft) -> None:
        """Change the draft's gas and components, and add to its problems what is wrong with the settings."""
        draft.problems += self.unreadable
        draft.gas = replace(draft.gas, **self._parse_table(draft, "gas", self.document.get("gas", {}), _GAS))
        changes: dict[tuple[str, str], dict[str, Any]] = {}
        for kind, tables in self.document.items():
            if kind in _COMPONENTS:
                changes |= self._component_changes(draft, kind, tables)
            elif kind != "gas":
                self._refuse(draft, kind, f"there is no such table.{_hint(kind, ['gas', *_COMPONENTS])}")
        for index, component in enumerate(draft.components):
            general, own = (changes.get((component.kind, name), {}) for name in (_EVERY_ID, component.id))
            if general or own:
                draft.components[index] = _apply_to_component(draft, component, general | own)

    def _component_changes(
        self, draft: NetworkDraft, kind: str, tables: object
    ) -> Iterator[tuple[tuple[str, str], dict[str, Any]]]:
        ids = dict.fromkeys(component.id for component in draft.components if component.kind == kind)
        form = f'put settings under [{kind}.ID], or under [{kind}."{_EVERY_ID}"] for every {kind}.'
        if not isinstance(tables, dict):
            self._refuse(draft, kind, form)
            return
        for name, table in tables.items():
            if not isinstance(table, dict):
                self._refuse(draft, f"{kind}.{name}", form)
            elif name in ids or name == _EVERY_ID:
                yield (kind, name), self._parse_table(draft, f"{kind}.{name}", table, _COMPONENTS[kind])
            else:
                hint = _id_hint(kind, name, ids) if len(draft.problems) < _MAX_HINTS else ""
                self._refuse(draft, f"{kind}.{name}", f"the network has no {kind} {name}.{hint}")

    def _parse_table(
        self, draft: NetworkDraft, section: str, table: object, keys: Mapping[str, _SettingSpec]
    ) -> dict[str, Any]:
        if not isinstance(table, dict):
            self._refuse(draft, section, f"it must be a table. Write [{section}], with its settings below.")
            return {}
        fields = {}
        for name, given in table.items():
            try:
                if name not in keys:
                    raise ValueError(f"there is no such setting.{_hint(name, list(keys))}")
                fields[keys[name].field] = _parse_setting(keys[name], given, draft.gas)
            except ValueError as error:
                self._refuse(draft, f"{section}.{name}", str(error))
        if fields.get("slack") is False and fields.keys() & {"slack_pressure_pa", "slack_adjustable"}:
            self._refuse(draft, section, "slack = false leaves no use for the other slack settings. Remove them.")
        return fields

    def _refuse(self, draft: NetworkDraft, key: str, message: str) -> None:
        draft.problems.append(Problem(f"{self.file}, {key}", message))


def _hint(word: str, known: list[str]) -> str:
    return did_you_mean(word.lower(), known) or f" There are {', '.join(known)}."


def _id_hint(kind: str, name: str, ids: Collection[str]) -> str:
    dotted = next((one for one in ids if one.startswith(f"{name}.")), None)
    return f' Write [{kind}."{dotted}"], in quotes.' if dotted else did_you_mean(name, ids, f"{kind} ")


def _apply_to_component(draft: NetworkDraft, component: Component, fields: dict[str, Any]) -> Component:
    if isinstance(component, Junction):
        is_slack = fields.pop("slack", True if fields.get("slack_adjustable") else None)
        if is_slack is not None:
            draft.slack_choices[component.id] = is_slack
        if is_slack is False:
            fields = {"slack_pressure_pa": None, "slack_adjustable": False} | fields
    return replace(component, **fields)


def _parse_setting(key: _SettingSpec, given: object, gas: Gas) -> float | bool:
    """Return a setting's value in SI. Raise ValueError, with the remedy."""
    if key.range is None:
        if not isinstance(given, bool):
            raise ValueError(f"it is {quoted(str(given))}, and must be true or false, with no quotes.")
        return given
    low, high = key.range
    if key.units:
        value = math.inf if given == "none" and high == math.inf else _parse_amount(given, key.units, gas)
    elif isinstance(given, int | float) and not isinstance(given, bool):
        value = given
    else:
        raise ValueError(f"it is {quoted(str(given))}, and must be a number, with no quotes.")
    if not low <= value <= high:
        unit = key.units[0].name if key.units else ""
        allowed = Message(SiAmount(low, unit, "g", show_unit=False), " to ", SiAmount(high, unit, "g"))
        raise ValueError(Message(f"it is {quoted(str(given))}, and must be from ", allowed, "."))
    return float(value)


def _parse_amount(given: object, units: tuple[Unit, ...], gas: Gas) -> float:
    found = _AMOUNT.fullmatch(given) if isinstance(given, str) and len(given) < 80 else None
    unit = found and find_unit(found[2], units)
    if not found or not unit:
        names = ", ".join(unit.name for unit in units)
        raise ValueError(f"it is {quoted(str(given))}, and must be a number and a unit, in quotes. Use one of {names}.")
    return unit.to_si(float(found[1]), gas)
