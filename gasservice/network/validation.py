"""What makes a network unusable: impossible values, unknown ids, and shapes whose equations have no solution."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence

from gasservice.errors import Problem, did_you_mean
from gasservice.network.components import Component, Edge, Gas, Junction, Point, Receipt, Storage, Transfer
from gasservice.network.display import Message, SiAmount, kilograms
from gasservice.network.envelopes import map_faults
from gasservice.network.stations import Compressor, MapPoint, Regulator
from gasservice.network.times import DAY_S
from gasservice.network.topology import connected_parts, end_limits

MAX_RATIO = 10.0  # several stages in series stay below this
MIN_PRIORITY = 0.01
MAX_PRIORITY = 100.0
MAX_MARGIN_PA = 2e6  # more is a pressure, given in place of a difference
MAX_PRICE_PER_J = 1.0
MAX_SWITCH_TIME_S = 7 * DAY_S  # the longest horizon
_POSITIVE = (
    "sound_speed_m_per_s",
    "specific_gravity",
    "temperature_k",
    "higher_heating_value_j_per_kg",
    "atmospheric_pressure_pa",
    "slack_pressure_pa",
    "max_pressure_pa",
    "length_m",
    "diameter_m",
    "friction_factor",
    "min_ratio",
    "max_ratio",
    "efficiency",
    "driver_efficiency",
    "ratio_set_point",
    "discharge_set_point_pa",
    "speed_rpm",
    "flow_m3_per_s",
    "head_j_per_kg",
)
_NOT_NEGATIVE = (
    "nominal_flow_kg_per_s",
    "min_pressure_pa",
    "min_inlet_pressure_pa",
    "min_outlet_pressure_pa",
    "drag_factor",
    "pressure_loss_pa",
    "reference_pressure_pa",
    "min_inventory_kg",
    "contract_quantity_kg_per_s",
    "price_per_kg",
    "flow_set_point_kg_per_s",
    "margin_pa",
    "min_running_flow_kg_per_s",
    "min_run_time_s",
    "min_stop_time_s",
    "start_cost",
    "fuel_price_per_kg",
    "electricity_price_per_j",
)
_CEILINGS = {
    "efficiency": 1.0,
    "driver_efficiency": 1.0,
    "max_ratio": MAX_RATIO,
    "priority": MAX_PRIORITY,
    "margin_pa": MAX_MARGIN_PA,
    "min_run_time_s": MAX_SWITCH_TIME_S,
    "min_stop_time_s": MAX_SWITCH_TIME_S,
    "electricity_price_per_j": MAX_PRICE_PER_J,
}
_MAX_SLOPE_PER_PA = 3e-7  # of a compressibility: natural gas has −2e-8, and propane vapour −2e-7
_MAX_HINTS = 20  # each searches every id, which would take minutes if a large file had all of them wrong


def network_problems(
    gas: Gas, junctions: Sequence[Junction], edges: Sequence[Edge], points: Sequence[Point]
) -> list[Problem]:
    """Return every error in a network, each placed at "gas", "network" or a component such as "pipe 3"."""
    problems = _value_problems(gas, [*junctions, *edges, *points])
    naming = _naming_problems(junctions, edges, points)
    if naming:  # the shape of the network cannot be judged until its names are right
        return problems + naming
    faulty = {part.ref for part in (*junctions, *edges, *points) if _value_faults(part)} if problems else set()
    sound = [part for part in (*edges, *points) if part.ref not in faulty]
    problems += _limits_with_no_overlap([one for one in junctions if one.ref not in faulty], sound)
    return [*problems, *_unsupplied(junctions, edges, points)]


def component_problems(
    gas: Gas, junctions: Sequence[Junction], edges: Sequence[Edge], points: Sequence[Point]
) -> list[Problem]:
    """Return the errors that do not depend on the topology, for a reader that could read only part of a network."""
    return _value_problems(gas, [*junctions, *edges, *points]) + _naming_problems(junctions, edges, points)


def _value_problems(gas: Gas, components: Sequence[Component]) -> list[Problem]:
    problems = [Problem("gas", message) for message in _value_faults(gas)]
    return problems + [Problem(str(part), message) for part in components for message in _value_faults(part)]


def _naming_problems(junctions: Sequence[Junction], edges: Sequence[Edge], points: Sequence[Point]) -> list[Problem]:
    return [*_repeated_ids([*junctions, *edges, *points]), *_unknown_junctions(junctions, edges, points)]


def _value_faults(part: Gas | Component) -> list[str]:
    faults = list(_number_faults(part)) or list(_faults_of_its_kind(part))
    if isinstance(part, Edge) and part.from_junction == part.to_junction:
        faults.append(f"both of its ends are junction {part.from_junction}. Correct one, or remove it.")
    return faults


def _number_faults(part: Gas | Component | MapPoint) -> Iterator[str]:
    """Yield what is wrong with each numeric field. The rule for a field follows from its name."""
    numbers = {name: value for name, value in vars(part).items() if isinstance(value, int | float)}
    for name, value in numbers.items():
        minimum = numbers.get(name.replace("max_", "min_"), 0.0) if name.startswith("max_") else -math.inf
        if not math.isfinite(value) and not _means_no_limit(name, value):
            yield f"{name} is {value}, and must be a finite number."
        elif name in _POSITIVE and value <= 0 and not _is_exempt_from_sign(part, name, value):
            yield f"{name} is {value:g}, and must be positive."
        elif name in _NOT_NEGATIVE and value < 0 and not _is_exempt_from_sign(part, name, value):
            yield f"{name} is {value:g}, and must not be negative."
        elif value > _CEILINGS.get(name, math.inf):
            yield f"{name} is {value:g}, and must be at most {_CEILINGS[name]:g}."
        elif value < minimum:
            yield f"{name} is {value:g}, which is below the minimum of {minimum:g}. Correct one of them."


def _means_no_limit(name: str, value: float) -> bool:
    if name.startswith("max_") or name == "contract_quantity_kg_per_s":
        return value == math.inf
    return name == "min_flow_kg_per_s" and value == -math.inf


def _is_exempt_from_sign(part: Gas | Component | MapPoint, name: str, value: float) -> bool:
    """Return True for a regulator's minimum ratio of 0, and for the nominal flow of a point that flows both ways."""
    if isinstance(part, Regulator):
        return name == "min_ratio" and value == 0
    return isinstance(part, Transfer | Storage) and name == "nominal_flow_kg_per_s"


def _faults_of_its_kind(part: Gas | Component) -> Iterator[str]:
    if isinstance(part, Gas) and part.heat_capacity_ratio <= 1:
        yield f"heat_capacity_ratio is {part.heat_capacity_ratio:g}, and must be above 1."
    if isinstance(part, Gas) and abs(slope := part.compressibility_slope_per_pa) > _MAX_SLOPE_PER_PA:
        yield f"compressibility_slope_per_pa is {slope:g} per Pa, and must be within ±{_MAX_SLOPE_PER_PA:g}."
    elif isinstance(part, Gas) and slope * part.reference_pressure_pa >= 1:
        yield "reference_pressure_pa is so high that the compressibility would be negative. Check its unit."
    if isinstance(part, Junction) and part.slack_adjustable and part.slack_pressure_pa is None:
        yield "slack_adjustable is set, but the junction is not a slack. Give it a slack pressure."
    if isinstance(part, Compressor) and part.max_ratio < 1:
        yield f"max_ratio is {part.max_ratio:g}, and must be at least 1. To lower the pressure, use a regulator."
    elif isinstance(part, Compressor):
        yield from _machine_faults(part)
    if isinstance(part, Regulator) and part.max_ratio > 1:
        yield f"max_ratio is {part.max_ratio:g}, and must be at most 1. To raise the pressure, use a compressor."
    if isinstance(part, Receipt) and part.max_flow_kg_per_s < 0:
        yield f"max_flow_kg_per_s is {part.max_flow_kg_per_s:g}, and must not be negative."
    if (priority := getattr(part, "priority", MIN_PRIORITY)) < MIN_PRIORITY:
        yield f"priority is {priority:g}, and must be at least {MIN_PRIORITY:g}."
    if isinstance(part, Storage) and not part.min_inventory_kg <= part.initial_inventory_kg <= part.max_inventory_kg:
        yield Message(
            "its initial inventory is ",
            kilograms(part.initial_inventory_kg),
            ", and must be from ",
            SiAmount(part.min_inventory_kg, "kg", ",.0f", show_unit=False),
            " to ",
            kilograms(part.max_inventory_kg),
            ".",
        )


def _machine_faults(unit: Compressor) -> Iterator[str]:
    """A station whose greatest ratio is 1 never runs, so a rule that is given for every station does it no harm."""
    if unit.min_running_ratio < 1 or 1 < unit.max_ratio < unit.min_running_ratio:
        allowed = f"from 1 to its max_ratio, which is {unit.max_ratio:g}"
        yield f"min_running_ratio is {unit.min_running_ratio:g}, and must be {allowed}."
    if unit.min_running_flow_kg_per_s > unit.max_flow_kg_per_s > 0:
        yield "min_running_flow_kg_per_s is above its greatest flow. Correct one of them."
    if unit.ratio_range[0] < 1 and (unit.map_points or unit.min_running_flow_kg_per_s):
        yield "it is reversible, and a map or a min_running_flow is for one direction only. Remove one of them."
    in_points = [f"in its map, {fault}" for point in unit.map_points for fault in map_point_faults(point)]
    yield from in_points[:1] or map_faults(unit.map_points)


def map_point_faults(point: MapPoint) -> Iterator[str]:
    """Yield what is wrong with each number of a point on a map."""
    yield from _number_faults(point)
    if point.max_power_w == 0:
        yield "max_power_w is 0. For a driver that is no limit, give none."


def _repeated_ids(components: Sequence[Component]) -> Iterator[Problem]:
    for ref, count in Counter(component.ref for component in components).items():
        if count > 1:
            yield Problem(str(ref), f"this id is used {count} times. Give each its own.")


def _unknown_junctions(
    junctions: Sequence[Junction], edges: Sequence[Edge], points: Sequence[Point]
) -> Iterator[Problem]:
    known = {junction.id for junction in junctions}
    references: list[tuple[Component, str]] = [(point, point.junction) for point in points]
    references += [(edge, end) for edge in edges for end in (edge.from_junction, edge.to_junction)]
    unknown = [(part, junction) for part, junction in references if junction not in known]
    for count, (part, junction) in enumerate(unknown):
        hint = did_you_mean(junction, sorted(known), "junction ") if count < _MAX_HINTS else ""
        yield Problem(str(part), f"the network has no junction {junction}.{hint or ' Add it, or correct the id.'}")


def _limits_with_no_overlap(junctions: Sequence[Junction], components: Sequence[Component]) -> Iterator[Problem]:
    """Yield a problem for each component whose pressure limits at a junction contradict the others there."""
    allowed = {junction.id: (junction.min_pressure_pa, junction.max_pressure_pa) for junction in junctions}
    for edge, junction, low, high in end_limits(components):
        least, greatest = allowed.get(junction, (0.0, math.inf))
        if low > greatest or high < least:
            message = Message(
                "it allows ",
                _pressure_range(low, high),
                f" at junction {junction}, where the other limits allow ",
                _pressure_range(least, greatest),
                ". No pressure meets both, so widen one.",
            )
            yield Problem(str(edge), message)
        else:
            allowed[junction] = (max(low, least), min(high, greatest))


def _pressure_range(low_pa: float, high_pa: float) -> Message:
    return Message(SiAmount(low_pa, "Pa", ".0f", show_unit=False), " to ", SiAmount(high_pa, "Pa", ".0f"))


def _unsupplied(junctions: Sequence[Junction], edges: Sequence[Edge], points: Sequence[Point]) -> Iterator[Problem]:
    """Yield a problem for each load or island that has no path to a slack junction."""
    parts = connected_parts(junctions, edges)
    cut_off = [part for part in parts if all(junction.slack_pressure_pa is None for junction in part)]
    if len(cut_off) == len(parts):
        message = "no junction is a slack, so nothing sets the pressure. Mark the main supply as one, or add a receipt."
        yield Problem("network", message)
    if len(parts) == 1:
        return
    stranded = {junction.id for part in cut_off for junction in part}
    for point in points:
        if point.junction in stranded:
            message = f"its junction {point.junction} has no path to a supply (a slack junction). Connect it."
            yield Problem(str(point), message)
    with_points = {point.junction for point in points}
    for part in cut_off:
        if with_points.isdisjoint(junction.id for junction in part):
            yield Problem(str(part[0]), "it has no path to a slack junction. Connect it or remove it.")
