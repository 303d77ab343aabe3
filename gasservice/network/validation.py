"""What makes a network unusable: impossible values, unknown ids, and shapes whose equations have no solution."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence

from scipy.cluster.hierarchy import DisjointSet

from gasservice.errors import Problem, did_you_mean
from gasservice.network.components import (
    Component,
    Compressor,
    Delivery,
    Edge,
    Gas,
    Junction,
    Pipe,
    Point,
    Regulator,
    Station,
    Storage,
    Transfer,
)

_POSITIVE = (
    "sound_speed_m_per_s",
    "specific_gravity",
    "temperature_k",
    "higher_heating_value_j_per_kg",
    "slack_pressure_pa",
    "length_m",
    "diameter_m",
    "friction_factor",
    "min_ratio",
    "efficiency",
)
_NOT_NEGATIVE = ("nominal_flow_kg_per_s", "min_pressure_pa", "min_inlet_pressure_pa", "min_outlet_pressure_pa")
_MAX_HINTS = 20  # each searches every id, which would take minutes if a large file had all of them wrong


def network_problems(
    gas: Gas, junctions: Sequence[Junction], edges: Sequence[Edge], points: Sequence[Point]
) -> list[Problem]:
    """Every problem, placed at "gas", "network" or a component such as "pipe 3"."""
    problems = _value_problems(gas, [*junctions, *edges, *points])
    naming = _naming_problems(junctions, edges, points)
    if naming:  # the shape of the network cannot be judged until its names are right
        return problems + naming
    problems = problems or list(_limits_with_no_overlap(junctions, [*edges, *points]))
    return [*problems, *_unsupplied(junctions, edges, points)]


def component_problems(
    gas: Gas, junctions: Sequence[Junction], edges: Sequence[Edge], points: Sequence[Point]
) -> list[Problem]:
    """The problems that do not depend on the network's shape, for a reader that could read only part of it."""
    return _value_problems(gas, [*junctions, *edges, *points]) + _naming_problems(junctions, edges, points)


def _value_problems(gas: Gas, components: Sequence[Component]) -> list[Problem]:
    problems = [Problem("gas", message) for message in _value_faults(gas)]
    return problems + [Problem(str(part), message) for part in components for message in _value_faults(part)]


def _naming_problems(junctions: Sequence[Junction], edges: Sequence[Edge], points: Sequence[Point]) -> list[Problem]:
    return [*_repeated_ids([*junctions, *edges, *points]), *_unknown_junctions(junctions, edges, points)]


def _value_faults(part: Gas | Component) -> Iterator[str]:
    numbers = {name: value for name, value in vars(part).items() if isinstance(value, int | float)}
    for name, value in numbers.items():
        may_be_infinite = name.startswith("max_") or name == "min_flow_kg_per_s"
        minimum = numbers.get(name.replace("max_", "min_"), 0.0) if name.startswith("max_") else -math.inf
        if math.isnan(value) or (math.isinf(value) and not may_be_infinite):
            yield f"{name} is {value}, and must be a finite number."
        elif name in _POSITIVE and value <= 0 and not (isinstance(part, Regulator) and value == 0):
            yield f"{name} is {value:g}, and must be positive."
        elif name in _NOT_NEGATIVE and value < 0 and not isinstance(part, Transfer | Storage):
            yield f"{name} is {value:g}, and must not be negative."
        elif value < minimum:
            yield f"{name} is {value:g}, which is below the minimum of {minimum:g}."
    if isinstance(part, Gas) and part.heat_capacity_ratio <= 1:
        yield f"heat_capacity_ratio is {part.heat_capacity_ratio:g}, and must be above 1."
    if isinstance(part, Compressor) and part.efficiency > 1:
        yield f"efficiency is {part.efficiency:g}, and must be at most 1."
    if isinstance(part, Edge) and part.from_junction == part.to_junction:
        yield f"both of its ends are junction {part.from_junction}."


def _repeated_ids(components: Sequence[Component]) -> Iterator[Problem]:
    for name, count in Counter(map(str, components)).items():
        if count > 1:
            yield Problem(name, f"this id is used {count} times. Give each its own.")


def _unknown_junctions(
    junctions: Sequence[Junction], edges: Sequence[Edge], points: Sequence[Point]
) -> Iterator[Problem]:
    known = {junction.id for junction in junctions}
    references: list[tuple[Component, str]] = [(point, point.junction) for point in points]
    references += [(edge, end) for edge in edges for end in (edge.from_junction, edge.to_junction)]
    unknown = [(part, junction) for part, junction in references if junction not in known]
    for count, (part, junction) in enumerate(unknown):
        hint = did_you_mean(junction, sorted(known), "junction ") if count < _MAX_HINTS else ""
        yield Problem(str(part), f"the network has no junction {junction}.{hint}")


def end_limits(components: Sequence[Component]) -> Iterator[tuple[Component, str, float, float]]:
    """Each component that limits the pressure at a junction: with that junction, the least and the greatest."""
    for part in components:
        if isinstance(part, Pipe):
            for end in (part.from_junction, part.to_junction):
                yield part, end, part.min_pressure_pa, part.max_pressure_pa
        elif isinstance(part, Station):
            yield part, part.from_junction, part.min_inlet_pressure_pa, part.max_inlet_pressure_pa
            yield part, part.to_junction, part.min_outlet_pressure_pa, part.max_outlet_pressure_pa
        elif isinstance(part, Delivery):
            yield part, part.junction, part.min_pressure_pa, math.inf


def _limits_with_no_overlap(junctions: Sequence[Junction], components: Sequence[Component]) -> Iterator[Problem]:
    allowed = {junction.id: (junction.min_pressure_pa, junction.max_pressure_pa) for junction in junctions}
    for edge, junction, low, high in end_limits(components):
        least, greatest = allowed[junction]
        if low > greatest or high < least:
            yield Problem(
                str(edge),
                f"it allows {low:.0f} to {high:.0f} Pa at junction {junction}, where the other limits allow "
                f"{least:.0f} to {greatest:.0f} Pa. No pressure meets both.",
            )
        else:
            allowed[junction] = (max(low, least), min(high, greatest))


def _unsupplied(junctions: Sequence[Junction], edges: Sequence[Edge], points: Sequence[Point]) -> Iterator[Problem]:
    parts = DisjointSet(junction.id for junction in junctions)
    for edge in edges:
        parts.merge(edge.from_junction, edge.to_junction)
    supplied = {parts[junction.id] for junction in junctions if junction.slack_pressure_pa is not None}
    if not supplied:
        yield Problem("network", "no junction is a slack, so nothing sets the pressure. Mark the main supply as one.")
        return
    stranded = [point for point in points if parts[point.junction] not in supplied]
    for point in stranded:
        yield Problem(
            str(point), f"its junction {point.junction} has no path to a supply (a slack junction). Connect it."
        )
    accounted_for = supplied | {parts[point.junction] for point in stranded}
    for junction in junctions:
        if parts[junction.id] not in accounted_for:
            accounted_for.add(parts[junction.id])
            yield Problem(str(junction), "it has no path to a slack junction. Connect it or remove it.")
