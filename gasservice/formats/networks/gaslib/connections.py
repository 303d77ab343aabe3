"""The connections of a GasLib network, as edges."""

import math
from collections.abc import Callable, Mapping

from gasservice.errors import did_you_mean
from gasservice.formats.networks.draft import EdgeFields, NetworkDraft
from gasservice.formats.networks.gaslib.machines import WITHOUT_MAP
from gasservice.formats.networks.gaslib.values import (
    LENGTH,
    NUMBER,
    PRESSURE_DIFFERENCE,
    GaslibEntry,
    flow_scales,
    pressure_scales,
)
from gasservice.network import Compressor, Junction, Pipe, Regulator, Resistor, ShortPipe, Valve
from gasservice.network.components import Edge
from gasservice.network.friction import SMOOTH_FRICTION_FACTOR, friction_factor
from gasservice.network.stations import Station

_RATIO_CEILING = 5.0  # where pressure limits allow more: a station of two stages stays below this


class _StationFields(EdgeFields):
    min_inlet_pressure_pa: float
    max_outlet_pressure_pa: float


class ConnectionReader:
    """A reader of connections, for a draft that already has its gas and its junctions."""

    def __init__(self, draft: NetworkDraft) -> None:
        self._draft = draft
        self._flow = flow_scales(draft.gas)
        self._pressure = pressure_scales(draft.gas.atmospheric_pressure_pa)
        self._ranges = {one.id: (one.min_pressure_pa, one.max_pressure_pa) for one in draft.of_type(Junction)}
        self._readers: Mapping[str, Callable[[GaslibEntry], Edge]] = {
            "pipe": self._pipe,
            "shortPipe": lambda entry: ShortPipe(**self._edge(entry)),
            "resistor": self._resistor,
            "valve": self._valve,
            "controlValve": self._regulator,
            "compressorStation": self._compressor,
        }

    def read(self, entry: GaslibEntry) -> Edge | None:
        tag = entry.element.tag
        if tag not in self._readers:
            hint = did_you_mean(tag, self._readers) or f" The kinds are {', '.join(self._readers)}."
            entry.refuse(f"this kind of connection is not known.{hint}")
            return None
        return self._readers[tag](entry)

    def _edge(self, entry: GaslibEntry) -> EdgeFields:
        return {
            "id": entry.attribute("id"),
            "from_junction": entry.attribute("from"),
            "to_junction": entry.attribute("to"),
            "min_flow_kg_per_s": entry.value("flowMin", self._flow, -math.inf),
            "max_flow_kg_per_s": entry.value("flowMax", self._flow, math.inf),
        }

    def _pipe(self, entry: GaslibEntry) -> Pipe:
        diameter = entry.value("diameter", LENGTH)
        roughness = entry.value("roughness", LENGTH)
        friction = SMOOTH_FRICTION_FACTOR
        try:
            if roughness != 0 and not entry.faulty:
                friction = friction_factor(diameter, roughness)
        except ValueError as error:
            entry.refuse(str(error))
        pipe = Pipe(
            **self._edge(entry),
            length_m=entry.value("length", LENGTH),
            diameter_m=diameter,
            friction_factor=friction,
            max_pressure_pa=entry.value("pressureMax", self._pressure, math.inf),
        )
        if roughness == 0:
            self._draft.warn_about(
                pipe, f"its roughness is zero, so it has the friction factor of a smooth pipe, {friction}."
            )
        return pipe

    def _resistor(self, entry: GaslibEntry) -> Resistor:
        has_loss = bool(entry.children("pressureLoss"))
        drag = entry.value("dragFactor", NUMBER, 0.0 if has_loss else None)
        return Resistor(
            **self._edge(entry),
            drag_factor=drag,
            diameter_m=entry.value("diameter", LENGTH, None if drag > 0 else Resistor.diameter_m),
            pressure_loss_pa=entry.value("pressureLoss", PRESSURE_DIFFERENCE, 0.0),
        )

    def _valve(self, entry: GaslibEntry) -> Valve:
        valve = Valve(**self._edge(entry))
        (from_low, from_high), (to_low, to_high) = self._pressure_ranges(valve.from_junction, valve.to_junction)
        greatest = max(from_high - to_low, to_high - from_low)
        if entry.value("pressureDifferentialMax", PRESSURE_DIFFERENCE, math.inf) < greatest:
            self._draft.warn_about(
                valve, "its pressureDifferentialMax, which applies when it is closed, is not enforced."
            )
        return valve

    def _station(self, entry: GaslibEntry) -> _StationFields:
        edge = self._edge(entry)
        if entry.element.attributes.get("internalBypassRequired", "1").strip() in ("0", "false"):
            edge["min_flow_kg_per_s"] = max(edge["min_flow_kg_per_s"], 0.0)  # gas goes backwards only by the bypass
        return {
            **edge,
            "min_inlet_pressure_pa": entry.value("pressureInMin", self._pressure, 0.0),
            "max_outlet_pressure_pa": entry.value("pressureOutMax", self._pressure, math.inf),
        }

    def _regulator(self, entry: GaslibEntry) -> Regulator:
        regulator = Regulator(**self._station(entry))
        (from_low, from_high), (to_low, to_high) = self._pressure_ranges(regulator.from_junction, regulator.to_junction)
        least = entry.value("pressureDifferentialMin", PRESSURE_DIFFERENCE, 0.0)
        greatest = entry.value("pressureDifferentialMax", PRESSURE_DIFFERENCE, math.inf)
        if least > max(from_low - to_high, 0.0) or greatest < from_high - to_low:
            message = "its limits on the pressure difference are not enforced. To limit its ratio, use a settings file."
            self._draft.warn_about(regulator, message)
        self._warn_of_losses(entry, regulator)
        return regulator

    def _compressor(self, entry: GaslibEntry) -> Compressor:
        fields = self._station(entry)
        (from_low, _), (_, to_high) = self._pressure_ranges(fields["from_junction"], fields["to_junction"])
        inlet = max(from_low, fields["min_inlet_pressure_pa"])
        outlet = min(to_high, fields["max_outlet_pressure_pa"])
        ratio = outlet / inlet if inlet > 0 and outlet < _RATIO_CEILING * inlet else _RATIO_CEILING
        compressor = Compressor(**fields, max_ratio=max(ratio, 1.0))
        self._draft.warn_about(compressor, WITHOUT_MAP)
        self._warn_of_losses(entry, compressor)
        return compressor

    def _warn_of_losses(self, entry: GaslibEntry, station: Station) -> None:
        losses = []
        for side in ("In", "Out"):
            entry.children(f"diameter{side}")  # it matters only to the drag
            losses.append(entry.value(f"pressureLoss{side}", PRESSURE_DIFFERENCE, 0.0))
            losses.append(entry.value(f"dragFactor{side}", NUMBER, 0.0))
        if any(losses):
            message = "the pressure losses at its inlet and outlet are not modelled. To keep them, add resistors."
            self._draft.warn_about(station, message)

    def _pressure_ranges(self, *junctions: str) -> list[tuple[float, float]]:
        return [self._ranges.get(junction, (0.0, math.inf)) for junction in junctions]
