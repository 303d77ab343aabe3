"""The settings file beside a network, which supplies what the network's own format lacks."""

import math
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from gasservice.errors import InputError, Problem, did_you_mean
from gasservice.formats.networks.draft import NetworkDraft
from gasservice.formats.networks.fields import COMPONENT_FIELDS, GAS_FIELDS, USE_MAP, FieldSpec, Text
from gasservice.formats.networks.quantities import FileQuantity
from gasservice.network import Compressor, Gas, Junction
from gasservice.network.components import Component
from gasservice.network.display import Message, SiAmount
from gasservice.tables import read_toml
from gasservice.tables.text import quoted

SUFFIX = ".settings.toml"
_EVERY_ID = "*"
_MAX_HINTS = 50  # each searches every id
_AMOUNT = re.compile(r"\s*([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)\s*([A-Za-z/$€£¥].*)")


def _settings_among(fields: Iterable[FieldSpec]) -> dict[str, FieldSpec]:
    return {spec.key: spec for spec in fields if spec.setting}


_GAS = _settings_among(GAS_FIELDS)
_COMPONENTS = {
    str(kind.kind): settings for kind, fields in COMPONENT_FIELDS.items() if (settings := _settings_among(fields))
}
_COMPONENTS[Compressor.kind][USE_MAP.key] = USE_MAP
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
        return self.applied_to_gas(_PLACEHOLDER_GAS).atmospheric_pressure_pa

    def applied_to_gas(self, gas: Gas) -> Gas:
        """Return a gas with those of its settings that are sound. `apply` reports the others."""
        draft = NetworkDraft(self.file, "", gas)
        return replace(gas, **self._parse_table(draft, "gas", self.document.get("gas", {}), _GAS))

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
            if isinstance(component, Junction) and (held := draft.controlled_pressures_pa.get(component.id)):
                general = general | {"max_pressure_pa": min(general.get("max_pressure_pa", held), held)}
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
        self, draft: NetworkDraft, section: str, table: object, keys: Mapping[str, FieldSpec]
    ) -> dict[str, Any]:
        if not isinstance(table, dict):
            self._refuse(draft, section, f"it must be a table. Write [{section}], with its settings below.")
            return {}
        fields = {}
        for name, given in table.items():
            try:
                if name not in keys:
                    raise ValueError(f"there is no such setting.{_hint(name, list(keys))}")
                fields[keys[name].attribute or name] = _parse_setting(keys[name], given, draft.gas)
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
    if isinstance(component, Compressor) and (use_map := fields.pop(USE_MAP.key, None)) is not None:
        component = draft.with_map(component) if use_map else replace(component, map_points=())
    return replace(component, **fields)


def _parse_setting(spec: FieldSpec, given: object, gas: Gas) -> float | bool | str:
    """Return a setting's value in SI. Raise ValueError, with the remedy."""
    quantity = spec.holds
    if isinstance(quantity, Text):
        if isinstance(given, bool) or not isinstance(given, str | int):
            raise ValueError(f"it is {quoted(str(given))}, and must be a name, in quotes.")
        return str(given).strip()
    if not (isinstance(quantity, FileQuantity) and isinstance(spec.setting, tuple)):
        if not isinstance(given, bool):
            raise ValueError(f"it is {quoted(str(given))}, and must be true or false, with no quotes.")
        return given
    low, high = spec.setting
    if quantity.units:
        value = math.inf if given == "none" and high == math.inf else _parse_amount(given, quantity, gas)
    elif isinstance(given, int | float) and not isinstance(given, bool):
        value = given
    else:
        raise ValueError(f"it is {quoted(str(given))}, and must be a number, with no quotes.")
    if not low <= value <= high:
        unit = quantity.units[0].name if quantity.units else ""
        allowed = Message(SiAmount(low, unit, "g", show_unit=False), " to ", SiAmount(high, unit, "g"))
        raise ValueError(Message(f"it is {quoted(str(given))}, and must be from ", allowed, "."))
    return float(value)


def _parse_amount(given: object, quantity: FileQuantity, gas: Gas) -> float:
    found = _AMOUNT.fullmatch(given) if isinstance(given, str) and len(given) < 80 else None
    unit = found and quantity.find_unit(found[2])
    if not found or not unit:
        names = ", ".join(unit.name for unit in quantity.units)
        raise ValueError(f"it is {quoted(str(given))}, and must be a number and a unit, in quotes. Use one of {names}.")
    return unit.to_si(float(found[1]), gas)
