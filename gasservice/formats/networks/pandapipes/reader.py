"""Gas networks of pandapipes. A component's id is its index in its table."""

import math
import statistics
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

from gasservice.errors import InputError, Problem
from gasservice.formats.networks.draft import EdgeFields, NetworkDraft
from gasservice.formats.networks.pandapipes.decoding import FrameRow, is_number, is_table, parse_net, read_rows
from gasservice.formats.networks.pandapipes.gas import BAR_PA, read_gas
from gasservice.network import (
    Compressor,
    Delivery,
    Junction,
    Pipe,
    Receipt,
    Regulator,
    Resistor,
    ShortPipe,
    Transfer,
    Valve,
)
from gasservice.network.components import Component, Edge
from gasservice.network.friction import friction_factor
from gasservice.network.stations import Station
from gasservice.network.topology import connected_parts

_JUNCTION_COLUMNS = ("junction", "from_junction", "to_junction")
_HIGHEST_GROUND_M = 11_000.0  # the barometric formula holds up to here
_TERMS = {
    "length_m": "length_km, in m,",
    "diameter_m": "the diameter",
    "max_ratio": "pressure_ratio",
    "ratio_set_point": "pressure_ratio",
    "discharge_set_point_pa": "controlled_p_bar, in Pa and absolute,",
    "flow_set_point_kg_per_s": "controlled_mdot_kg_per_s",
    "slack_pressure_pa": "the pressure of its ext_grid",
    "drag_factor": "loss_coefficient",
}


def read_pandapipes(file: str, text: str, default_name: str, atmosphere_pa: float) -> NetworkDraft:
    """Return the draft of a pandapipes network, with its problems. Raise InputError if too little can be read."""
    net = parse_net(file, text)
    problems: list[Problem] = []
    tables = {
        name: read_rows(file, name, frame, problems)
        for name, frame in net.items()
        if is_table(frame) and not name.startswith(("res_", "_"))
    }
    junctions = [row for row in tables.get("junction", []) if row.flag("in_service")]
    temperatures = [row.number("tfluid_k") for row in junctions]
    nominal_pressures = [row.number("pn_bar") * BAR_PA + atmosphere_pa for row in junctions]
    if not junctions or any(row.faulty for row in junctions):
        raise InputError(*problems or [Problem(file, "it has no junctions in service.")])
    temperature = statistics.fmean(temperatures)
    top_pa = _top_gauge_pressure_pa(tables) + atmosphere_pa
    gas = read_gas(file, net.get("fluid"), temperature, statistics.fmean(nominal_pressures), top_pa, atmosphere_pa)
    name = net.get("name")
    draft = NetworkDraft(
        file, name if isinstance(name, str) and name not in ("", "net") else default_name, gas, _TERMS, problems
    )
    draft.warn(
        file,
        f"the gas is taken as isothermal at {temperature:.1f} K, and friction as that of fully rough flow, with no "
        "term for the Reynolds number.",
    )
    draft.warn(
        file,
        "pandapipes has no pressure limits, so only the atmosphere and any press_control bound a junction. To plan "
        'against real ones, set min_pressure and max_pressure under [junction."*"] in the network\'s settings file.',
    )
    _ComponentReader(draft, tables).read_all(junctions)
    return draft


def _top_gauge_pressure_pa(tables: Mapping[str, Sequence[FrameRow]]) -> float:
    """Return the greatest pressure that an ext_grid holds. A junction's pn_bar is only a solver's first guess."""
    held = (row.values.get("p_bar") for row in tables.get("ext_grid", []) if row.values.get("in_service", True))
    return max([0.0, *(float(pressure or 0) for pressure in held if is_number(pressure))]) * BAR_PA


class _ComponentReader:
    def __init__(self, draft: NetworkDraft, tables: Mapping[str, Sequence[FrameRow]]) -> None:
        self._draft = draft
        self._tables = tables
        self._junctions: dict[str, Junction] = {}
        self._pipe_ends: dict[tuple[str, str], str] = {}  # by pipe and junction: the far side of a valve between them
        self._readers = {  # valves come before the pipes whose ends they move, and both before the controls
            "valve": self._valve,
            "pipe": self._pipe,
            "compressor": self._compressor,
            "press_control": self._pressure_control,
            "flow_control": self._flow_control,
            "heat_exchanger": self._heat_exchanger,
            "sink": self._point,
            "source": self._point,
            "mass_storage": self._point,
        }

    def read_all(self, junctions: Sequence[FrameRow]) -> None:
        self._add_junctions(junctions)
        for table, read in self._readers.items():
            for row in self._in_service(table):
                self._draft.add(read(row), row.place, faulty=row.faulty)
        self._limit_controlled_junctions()
        for table in self._tables:
            if table in ("junction", "ext_grid", *self._readers) or table.endswith("geodata"):
                continue
            rows = self._in_service(table)
            if rows and any("junction" in str(column) for column in rows[0].values):
                rows[0].refuse(f"a {table} is not modelled. Replace each by a compressor or a pipe, or remove it.")
            elif rows:
                self._draft.warn(self._draft.file, f"the table {table} is not used.")

    def _limit_controlled_junctions(self) -> None:
        """Make each controlled pressure its junction's maximum, as no limit binds a regulator that is wide open."""
        held = self._draft.controlled_pressures_pa
        self._draft.components = [
            replace(one, max_pressure_pa=held[one.id]) if isinstance(one, Junction) and one.id in held else one
            for one in self._draft.components
        ]

    def _in_service(self, table: str) -> list[FrameRow]:
        out_of_service = {row.id for row in self._tables["junction"] if row.values.get("in_service") in (False,)}
        rows = []
        for row in self._tables.get(table, []):
            columns = (*_JUNCTION_COLUMNS, *(["element"] if row.values.get("et") == "ju" else []))
            if not row.flag("in_service"):
                continue
            if ends := out_of_service.intersection(row.reference(column) for column in columns if column in row.values):
                self._draft.warn(row.place, f"it is left out, as its junction {min(ends)} is out of service.")
            else:
                rows.append(row)
        return rows

    def _add_junctions(self, rows: Sequence[FrameRow]) -> None:
        known = {row.id for row in rows}
        set_pressure = defaultdict(list)
        for grid in self._in_service("ext_grid"):
            if (junction := grid.reference("junction")) not in known:
                grid.refuse(f"the network has no junction {junction}.")
            elif grid.values.get("type") != "t":
                set_pressure[junction].append(grid.number("p_bar") * BAR_PA)
        points = {
            row.id: (row.values.get("x"), row.values.get("y")) for row in self._tables.get("junction_geodata", [])
        }
        positions = {
            name: (float(x or 0), float(y or 0)) for name, (x, y) in points.items() if is_number(x) and is_number(y)
        }
        for row in rows:
            height = row.number("height_m", 0.0)
            atmosphere = self._atmosphere_pa(height)
            self._junctions[row.id] = Junction(
                id=row.id,
                min_pressure_pa=atmosphere,
                max_pressure_pa=math.inf,
                slack_pressure_pa=atmosphere + statistics.fmean(set_pressure[row.id])
                if row.id in set_pressure
                else None,
                elevation_m=height,
                position=positions.get(row.id),
            )
            self._draft.add(self._junctions[row.id], row.place, faulty=row.faulty)

    def _atmosphere_pa(self, height_m: float) -> float:
        """Return the standard atmosphere's pressure at a height, above which pandapipes counts its pressures."""
        height = min(max(height_m, -_HIGHEST_GROUND_M), _HIGHEST_GROUND_M)
        return float(self._draft.gas.atmospheric_pressure_pa * (1 - 0.0065 * height / 288.15) ** 5.255)

    def _edge(self, row: FrameRow, *, prefixed: bool = False, least_flow: float = -math.inf) -> EdgeFields:
        """Return a row's edge fields. `prefixed` puts the table's name before an id that another table may share."""
        return {
            "id": f"{row.table}_{row.id}" if prefixed else row.id,
            "from_junction": row.reference("from_junction"),
            "to_junction": row.reference("to_junction"),
            "min_flow_kg_per_s": least_flow,
            "max_flow_kg_per_s": math.inf,
        }

    def _pipe(self, row: FrameRow) -> Component:
        edge = self._edge(row)
        edge["from_junction"] = self._pipe_ends.get((row.id, edge["from_junction"]), edge["from_junction"])
        edge["to_junction"] = self._pipe_ends.get((row.id, edge["to_junction"]), edge["to_junction"])
        length = row.number("length_km") * 1e3
        diameter = _diameter_m(row)
        loss = row.number("loss_coefficient", 0.0)
        loss *= row.number("sections", 1.0)  # pandapipes applies it to each section
        if length == 0:
            return Resistor(**edge, drag_factor=loss, diameter_m=diameter) if loss else ShortPipe(**edge)
        roughness = row.number("k_mm") / 1e3
        friction = math.nan
        try:
            friction = friction_factor(diameter, roughness) + loss * diameter / abs(length)
        except ValueError as error:
            if not row.faulty:
                row.refuse(str(error))
        return Pipe(**edge, length_m=length, diameter_m=diameter, friction_factor=friction)

    def _valve(self, row: FrameRow) -> Component:
        names = ("junction", "element") if "et" in row.values else ("from_junction", "to_junction")
        near, far = map(row.reference, names)
        if row.values.get("et") == "pi" and near in self._junctions:
            outer = self._pipe_ends.get((far, near), near)
            inner = replace(self._junctions[near], id=f"valve_{row.id}", slack_pressure_pa=None)
            self._draft.add(inner, row.place)
            self._pipe_ends[far, near] = inner.id
            near = outer
            far = inner.id
        valve = Valve(id=row.id, from_junction=near, to_junction=far, open=row.flag("opened"))
        return self._warn_of_loss(row, valve)

    def _compressor(self, row: FrameRow) -> Component:
        ratio = row.number("pressure_ratio")
        return Compressor(**self._edge(row), max_ratio=ratio, ratio_set_point=ratio)

    def _pressure_control(self, row: FrameRow) -> Component:
        if not row.flag("control_active"):
            return self._warn_of_loss(row, ShortPipe(**self._edge(row, prefixed=True)))
        regulator = Regulator(**self._edge(row, least_flow=0.0))
        self._warn_of_loss(row, regulator)
        controlled = self._junctions.get(row.reference("controlled_junction"))
        if controlled is None or not self._is_downstream(controlled, regulator):
            self._draft.warn_about(regulator, "its controlled_p_bar is not used, as it is not for a junction after it.")
            return regulator
        set_pressure = row.number("controlled_p_bar") * BAR_PA + self._atmosphere_pa(controlled.elevation_m)
        held = self._draft.controlled_pressures_pa
        held[controlled.id] = max(set_pressure, held.get(controlled.id, 0.0))
        if controlled.id == regulator.to_junction:
            return replace(regulator, max_outlet_pressure_pa=set_pressure, discharge_set_point_pa=set_pressure)
        self._draft.warn_about(
            regulator,
            "a simulation holds its controlled_p_bar at its own outlet, so its controlled_junction is lower by the "
            "loss on the way. To make that up, give it a discharge set point in the schedule.",
        )
        return replace(regulator, discharge_set_point_pa=set_pressure)

    def _is_downstream(self, junction: Junction, regulator: Regulator) -> bool:
        """Tell whether a junction is a regulator's outlet, or is joined to that and not to its inlet."""
        zone = self._zones[junction.id]
        is_after = self._zones.get(regulator.to_junction) == zone != self._zones.get(regulator.from_junction)
        return is_after or junction.id == regulator.to_junction

    @cached_property
    def _zones(self) -> dict[str, int]:
        """A number for each junction, which it shares with those that pipes and open valves join it to."""
        edges = self._draft.of_type(Edge)
        joining = [edge for edge in edges if not isinstance(edge, Station) and getattr(edge, "open", True)]
        parts = connected_parts(self._draft.of_type(Junction), joining)
        return {junction.id: number for number, part in enumerate(parts) for junction in part}

    def _flow_control(self, row: FrameRow) -> Component:
        if not row.flag("control_active"):
            return ShortPipe(**self._edge(row, prefixed=True))
        regulator = Regulator(**self._edge(row, prefixed=True, least_flow=0.0))
        self._draft.warn_about(regulator, "it becomes a regulator, which cannot raise the pressure to reach its flow.")
        flow = row.number("controlled_mdot_kg_per_s")
        return replace(regulator, max_flow_kg_per_s=flow, flow_set_point_kg_per_s=flow)

    def _heat_exchanger(self, row: FrameRow) -> Component:
        edge = self._edge(row, prefixed=True)
        loss = row.number("loss_coefficient", 0.0)
        link = Resistor(**edge, drag_factor=loss, diameter_m=_diameter_m(row)) if loss else ShortPipe(**edge)
        self._draft.warn_about(link, "its heat is not modelled.")
        return link

    def _point(self, row: FrameRow) -> Component:
        junction = row.reference("junction")
        flow = row.number("mdot_kg_per_s", 0.0) * row.number("scaling", 1.0)
        if row.table != "mass_storage" and flow >= 0:
            kind = Delivery if row.table == "sink" else Receipt
            return kind(id=row.id, junction=junction, nominal_flow_kg_per_s=flow)
        outward = -flow if row.table == "source" else flow
        transfer = Transfer(id=f"{row.table}_{row.id}", junction=junction, nominal_flow_kg_per_s=outward)
        unmodelled = " Its inventory is not modelled." if row.table == "mass_storage" else ""
        self._draft.warn_about(
            transfer, f"it becomes a transfer, as its flow is given and may have either sign.{unmodelled}"
        )
        return transfer

    def _warn_of_loss(self, row: FrameRow, component: Component) -> Component:
        if row.number("loss_coefficient", 0.0):
            self._draft.warn_about(component, "its loss_coefficient is not modelled.")
        return component


def _diameter_m(row: FrameRow) -> float:
    return row.number("inner_diameter_mm") / 1e3 if "inner_diameter_mm" in row.values else row.number("diameter_m")
