"""Networks in GasLib's XML: a .net file, with nominal flows from a .scn file beside it."""

import math
import statistics
from collections.abc import Mapping, Sequence

from gasservice.errors import InputError, Problem, did_you_mean
from gasservice.formats.networks.draft import NetworkDraft
from gasservice.formats.networks.gaslib.connections import ConnectionReader
from gasservice.formats.networks.gaslib.gas import read_gas
from gasservice.formats.networks.gaslib.machines import MachinesFile
from gasservice.formats.networks.gaslib.scenario import Nomination, read_scenario
from gasservice.formats.networks.gaslib.values import LENGTH, GaslibEntry, float_or_nan, flow_scales, pressure_scales
from gasservice.formats.networks.gaslib.xml_tree import Element, parse_xml
from gasservice.network import Delivery, Junction, Receipt
from gasservice.network.components import Component
from gasservice.network.topology import overlap
from gasservice.tables.bundles import Member

_NODES = ("source", "sink", "innode")
_TERMS = {
    "min_pressure_pa": "pressureMin",
    "max_pressure_pa": "pressureMax",
    "elevation_m": "height",
    "length_m": "length",
    "diameter_m": "diameter",
    "drag_factor": "dragFactor",
    "pressure_loss_pa": "pressureLoss",
    "min_flow_kg_per_s": "flowMin",
    "max_flow_kg_per_s": "flowMax",
    "min_inlet_pressure_pa": "pressureInMin",
    "max_outlet_pressure_pa": "pressureOutMax",
    "nominal_flow_kg_per_s": "the nominal flow",
}
# The warning that the gas is isothermal covers the first four, and the last is the course of a pipe on a map.
_IGNORED_TAGS = {"heatTransferCoefficient", *(f"coefficient-{term}-heatCapacity" for term in "ABC"), "path"}
_MAX_HINTS = 20  # each searches every id


def read_gaslib(net: Member, data: bytes, beside: Sequence[Member], atmosphere_pa: float) -> NetworkDraft:
    """Return the draft of a GasLib network. `data` is the content of `net`, and `beside` its folder's other files."""
    root = parse_xml(net.place, data)
    if not root.children_of("nodes"):
        what = (
            "a nomination. Give it as the forecast"
            if root.children_named("scenario")
            else "without nodes. Give a .net file"
        )
        raise InputError.at(net.place, f"it is not a GasLib network: it is XML, but {what}.")
    problems: list[Problem] = []
    nodes = [GaslibEntry(net.place, element, problems) for element in root.children_of("nodes")]
    ranges = [_pressure_range(node, atmosphere_pa) for node in nodes]
    median_pa = statistics.median([(low + high) / 2 for low, high in ranges if 0 <= low <= high < math.inf] or [0.0])
    gas, notes = read_gas([node for node in nodes if node.element.tag == "source"], median_pa, atmosphere_pa)
    draft = NetworkDraft(net.place, _title(root) or net.path.stem, gas, _TERMS, problems)
    draft.published_maps = MachinesFile(draft, net, beside).with_map
    for note in notes:
        draft.warn(net.place, note)
    for member in beside:
        if member.has_suffix(".cdf"):
            draft.warn(member.place, "its rules on which valves and stations may run together are not enforced.")
    nominations = _nominations(draft, net, beside, {node.id: node.element.tag for node in nodes})
    for node, limits in zip(nodes, ranges, strict=True):
        _add_node(draft, node, limits, nominations.get(node.id))
    connections = ConnectionReader(draft)
    for element in root.children_of("connections"):
        entry = GaslibEntry(net.place, element, problems)
        if edge := connections.read(entry):
            _add(draft, entry, [edge])
    return draft


def _title(root: Element) -> str:
    return next((element.text for element in root.children_of("information") if element.tag == "title"), "")


def _pressure_range(node: GaslibEntry, atmosphere_pa: float) -> tuple[float, float]:
    scales = pressure_scales(atmosphere_pa)
    return node.value("pressureMin", scales), node.value("pressureMax", scales)


def _nominations(
    draft: NetworkDraft, net: Member, beside: Sequence[Member], tags: Mapping[str, str]
) -> dict[str, Nomination]:
    """Return the nominations of the scenario with the network's name, or else of the only one beside it."""
    scenarios = [member for member in beside if member.has_suffix(".scn")]
    alone = not any(member.has_suffix(".net") and member.path.name != net.path.name for member in beside)
    chosen = [one for one in scenarios if one.path.stem.lower() == net.path.stem.lower()]
    if not chosen and alone:
        chosen = scenarios
    if len(chosen) != 1:
        message = (
            f"there is no {net.path.stem}.scn beside it, so each nominal flow is the node's flowMin. "
            "Give a nomination, or a folder of them, as the forecast."
        )
        draft.warn(net.place, message)
        return {}
    try:
        nominations = read_scenario(chosen[0].place, chosen[0].read(), draft.gas, draft.problems)
    except InputError as error:
        draft.problems += error.problems
        return {}
    for node, nomination in nominations.items():
        if node not in tags:
            hint = did_you_mean(node, tags) if len(draft.problems) < _MAX_HINTS else ""
            draft.problems.append(Problem(nomination.place, f"the network has no such node.{hint}"))
        elif fault := nomination.role_mismatch(is_source=tags[node] == "source", is_sink=tags[node] == "sink"):
            draft.problems.append(Problem(nomination.place, fault))
    return nominations


def _add_node(
    draft: NetworkDraft, node: GaslibEntry, limits: tuple[float, float], nomination: Nomination | None
) -> None:
    if node.element.tag not in _NODES:
        node.refuse(f"this kind of node is not known. The kinds are {', '.join(_NODES)}.")
    low, high = overlap([limits, nomination.pressure]) if nomination else limits
    if nomination and low > high and limits[0] <= limits[1]:
        node.refuse(f"its pressure limits leave no room for those of {nomination.place}. Widen one.")
    junction = Junction(
        id=node.attribute("id"),
        min_pressure_pa=low,
        max_pressure_pa=high,
        elevation_m=node.value("height", LENGTH, 0.0),
        position=_position(node.element),
    )
    points = [_point(draft, node, nomination)] if node.element.tag in ("source", "sink") else []
    _add(draft, node, [junction, *points])


def _position(element: Element) -> tuple[float, float] | None:
    for names in (("x", "y"), ("geoWGS84Long", "geoWGS84Lat")):
        east, north = (float_or_nan(element.attributes.get(name, "")) for name in names)
        if math.isfinite(east) and math.isfinite(north):
            return east, north
    return None


def _point(draft: NetworkDraft, node: GaslibEntry, nomination: Nomination | None) -> Component:
    scales = flow_scales(draft.gas)
    least = node.value("flowMin", scales, 0.0)
    greatest = math.nan if node.faulty else node.value("flowMax", scales, math.inf)
    nominated = nomination.flow if nomination else None
    nominal = nomination.flow_kg_per_s if nomination and nominated else max(least, 0.0)
    point: Component
    if node.element.tag == "sink":
        point = Delivery(id=node.id, junction=node.id, nominal_flow_kg_per_s=nominal)
    else:
        # A nominated range leaves the choice to the operator. One nominated flow says nothing of the source's limits.
        flow_range = nominated if nominated and nominated[0] < nominated[1] else None
        low, high = overlap([(max(least, 0.0), greatest), flow_range or (0.0, math.inf)])
        point = Receipt(
            id=node.id,
            junction=node.id,
            nominal_flow_kg_per_s=nominal,
            min_flow_kg_per_s=low,
            max_flow_kg_per_s=high,
            dispatchable=flow_range is not None,
        )
    if least < 0:
        draft.warn_about(point, "its flowMin is negative, but gas passes only one way at a source or a sink.")
    return point


def _add(draft: NetworkDraft, entry: GaslibEntry, components: Sequence[Component]) -> None:
    for component in components:
        draft.add(component, entry.place, faulty=entry.faulty)
    for tag in entry.unread_tags():
        if tag not in _IGNORED_TAGS and not entry.faulty:
            draft.warn_about(components[0], f"its {tag} element is not used.")
