"""A GasLib .scn file: one nomination of flows, with the pressures that go with it."""

import math
from dataclasses import dataclass

from gasservice.errors import InputError, Problem, Severity, listed
from gasservice.formats.networks.gaslib.values import GaslibEntry, UnitTable, flow_scales, power_scales, pressure_scales
from gasservice.formats.networks.gaslib.xml_tree import parse_xml
from gasservice.network import Gas
from gasservice.tables.text import quoted

_NODES = ("node", "innode")
_ROUNDING_KG_PER_S = 1e-6  # nominations that a program has balanced can be this far below zero


@dataclass(frozen=True)
class Nomination:
    """The flow and the pressures that a scenario nominates at one node.

    Attributes:
        place: Where it stands in the file.
        is_entry: True for an entry, false for an exit, and None if the file does not say.
        flow: The least and the greatest flow in kg/s, if any flow is nominated.
        pressure: The least and the greatest pressure in Pa.
    """

    place: str
    is_entry: bool | None
    flow: tuple[float, float] | None
    pressure: tuple[float, float]

    @property
    def flow_kg_per_s(self) -> float:
        """The middle of the range of flows, or its lower end if it has no upper one."""
        low, high = self.flow or (0.0, 0.0)
        return (low + high) / 2 if high < math.inf else low

    def role_mismatch(self, *, is_source: bool, is_sink: bool) -> str | None:
        """Return why the nominated flow does not fit its node in the network, or None if it does."""
        fits = {True: is_source, False: is_sink, None: is_source or is_sink}[self.is_entry]
        if fits or self.flow_kg_per_s == 0:
            return None
        role = {True: "a source", False: "a sink", None: "a source or a sink"}[self.is_entry]
        return f"it has a flow, but is not {role} in the network. Correct its id or its type."


def read_scenario(file: str, data: bytes, gas: Gas, problems: list[Problem]) -> dict[str, Nomination]:
    """Return the nominations by node. Raise InputError if it is not a scenario, and add other errors to `problems`."""
    scenarios = parse_xml(file, data).children_named("scenario")
    if len(scenarios) != 1:
        what = f"{len(scenarios)} scenarios. Put each in a file of its own" if scenarios else "no <scenario> element"
        raise InputError.at(file, f"it is not one GasLib nomination: it has {what}.")
    nominations: dict[str, Nomination] = {}
    unread = {child.tag for child in scenarios[0].children} - {*_NODES, "meta", "scenarioProbability"}
    for element in scenarios[0].children:
        if element.tag in _NODES:
            entry = GaslibEntry(file, element, problems)
            nomination = _nomination(entry, gas)
            unread.update(entry.unread_tags())
            if entry.attribute("id") in nominations:
                entry.refuse("this node is nominated twice. Keep one.")
            if not entry.faulty:
                nominations[entry.id] = nomination
    if unread:
        message = f"only the nodes' flows and pressures are used, and not these elements: {listed(sorted(unread))}."
        problems.append(Problem(file, message, Severity.WARNING))
    return nominations


def _nomination(entry: GaslibEntry, gas: Gas) -> Nomination:
    pressures = pressure_scales(gas.atmospheric_pressure_pa)
    low, high = _bounds(entry, "pressure", pressures) or (0.0, math.inf)
    low = max(low, entry.value("contractPressureMin", pressures, 0.0))
    high = min(high, entry.value("contractPressureMax", pressures, math.inf))
    flow = _bounds(entry, "flow", flow_scales(gas)) or _bounds(entry, "power", power_scales(gas))
    if flow and (flow[1] < -_ROUNDING_KG_PER_S or flow[0] == math.inf):
        entry.refuse("its flow must be finite, and not negative. Its type gives the direction.")
    is_entry = {"entry": True, "exit": False}.get(entry.element.attributes.get("type", "").strip().lower())
    return Nomination(entry.place, is_entry, flow and (max(flow[0], 0.0), max(flow[1], 0.0)), (low, high))


def _bounds(entry: GaslibEntry, tag: str, scales: UnitTable) -> tuple[float, float] | None:
    sides: dict[str, float] = {}
    for child in entry.children(tag):
        bound = child.attributes.get("bound", "both").strip().lower()
        value = entry.quantity(child, scales)
        if bound not in ("lower", "upper", "both"):
            entry.refuse(f"{tag} has the bound {quoted(bound)}. Use lower, upper or both.", child)
        for side in ("lower", "upper"):
            if bound in (side, "both") and sides.setdefault(side, value) != value and not entry.faulty:
                entry.refuse(f"{tag} has two {side} bounds. Keep one.", child)
    low = sides.get("lower", 0.0)
    high = sides.get("upper", math.inf)
    if len(sides) == 2 and low > high:
        entry.refuse(f"the lower bound of its {tag} is above the upper one. Correct one of them.")
    return (low, high) if sides else None
