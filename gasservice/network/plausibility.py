"""What is valid but hard to believe. Each doubt is a warning, with the slip that usually causes it."""

import math
import statistics
from collections.abc import Iterable, Iterator, Mapping

from gasservice.errors import Problem, Severity
from gasservice.network.capacity import capacity
from gasservice.network.components import Component
from gasservice.network.display import format_number
from gasservice.network.listing import listed
from gasservice.network.network import Network
from gasservice.network.series_set import SeriesKey, SeriesKind, SeriesSet, default_values
from gasservice.network.topology import allowed_pressures, at_one_pressure
from gasservice.network.units import ATMOSPHERE_PA, FLOW_UNITS

_OVERLOAD = 1.2  # of demand to capacity: below this, real gas and line pack may make up the difference
_UNIT_MISTAKE = 2.0  # of demand to capacity: no winter is this cold
_DIAMETERS_M = (0.01, 2.5)  # from a house's service line to well above the widest transmission line
_FRICTION_FACTORS = (0.001, 0.2)
_LONGEST_PIPE_M = 2e6
_SHORT_TRUNK = 100.0  # diameters: wide pipes that are typically shorter than this were measured in km or miles
_TRUNK_DIAMETER_M = 0.3
_GREATEST_DRAG = 1e4  # a nearly closed valve has a few hundred
_HIGHEST_GROUND_M = 6000.0
_HIGHEST_PRESSURE_PA = 3.5e7  # the deepest subsea lines run below this
_LEAST_POWER_W = 2e4  # lifts 5 kg/s by 3%
_TRANSMISSION_KG_PER_S = 5.0
_ROUNDING = 1e-3  # relative

_Doubts = Iterable[tuple[Component, str]]


def network_warnings(network: Network) -> list[Problem]:
    """Warnings, placed at "network" or at a component such as "pipe 3"."""
    values = default_values(network)
    rules = (*_pipe_doubts(network), *_junction_doubts(network), *_link_doubts(network))
    doubts = [
        *rules,
        _slacks_outside_limits(network, values, values),
        _receipts_outside_limits(network, values, values),
    ]
    return [*_overload(network, values, "the nominal demand"), *_first_of_each(doubts)]


def series_warnings(network: Network, series_set: SeriesSet) -> list[Problem]:
    """Warnings about what the series change in a network, placed as in `network_warnings`."""
    given, span_s = series_set.series, (series_set.end - series_set.start).total_seconds()
    lows = {key: float(series.values.min()) for key, series in given.items()}
    highs = {key: float(series.values.max()) for key, series in given.items()}
    doubts = _first_of_each(
        [_slacks_outside_limits(network, lows, highs), _receipts_outside_limits(network, lows, highs)]
    )
    if any(key.kind in (SeriesKind.DELIVERY, SeriesKind.TRANSFER, SeriesKind.VALVE) for key in given):
        means = default_values(network) | {key: series.integral() / span_s for key, series in given.items()}
        doubts += _overload(network, means, "the mean demand")
    return doubts


def _first_of_each(rules: Iterable[_Doubts]) -> list[Problem]:
    problems = []
    for rule in rules:
        if found := list(rule):
            (component, message), *others = found
            also = f" Check also {listed(other for other, _ in others)}." if others else ""
            problems.append(Problem(str(component), message + also, Severity.WARNING))
    return problems


def _overload(network: Network, values: Mapping[SeriesKey, float], what: str) -> Iterator[Problem]:
    found = capacity(network, values)
    message = "no gas can reach it. Look for a closed valve, a one-way component that points away, or a limit of zero."
    yield from _first_of_each([((point, message) for point in found.cut_off)])
    demand, most = found.demand_kg_per_s, found.deliverable_kg_per_s
    if found.bottleneck and demand > _OVERLOAD * most > 0:
        message = (
            f"{what} of {format_number(demand)} kg/s is {demand / most:,.1f} times the network's capacity, "
            "which is at most "
            f"{format_number(most)} kg/s (limited by {listed(found.bottleneck)})."
        )
        remedy = _unit_mistake(network, demand, most) if demand > _UNIT_MISTAKE * most else "Expect a plan to cut it."
        yield Problem("network", f"{message} {remedy}", Severity.WARNING)


def _unit_mistake(network: Network, demand_kg_per_s: float, most_kg_per_s: float) -> str:
    read_as = [(unit.to_si(demand_kg_per_s, network.gas), unit.name) for unit in FLOW_UNITS]
    advice = "This suggests a unit mistake"
    if fitting := [(flow, name) for flow, name in read_as if flow <= most_kg_per_s]:
        flow, name = max(fitting)
        return f"{advice}: as {name}, the file's numbers would be {flow / most_kg_per_s:.0%} of it. Check their unit."
    return f"{advice}. Check the units of the flows, the diameters and the pressures."


def _pipe_doubts(network: Network) -> Iterator[_Doubts]:
    pipes, height = network.pipes, {junction.id: junction.elevation_m for junction in network.junctions}
    yield (
        (pipe, f"a diameter of {pipe.diameter_m:g} m is not that of a gas pipe. Check for inches or millimetres.")
        for pipe in pipes
        if not _DIAMETERS_M[0] <= pipe.diameter_m <= _DIAMETERS_M[1]
    )
    yield (
        (
            pipe,
            f"its friction factor is {pipe.friction_factor:.3g}, where about 0.01 is usual. Check that it is Darcy's.",
        )
        for pipe in pipes
        if not _FRICTION_FACTORS[0] <= pipe.friction_factor <= _FRICTION_FACTORS[1]
    )
    yield (
        (pipe, f"it is {pipe.length_m / 1e3:,.0f} km long, with no junction on the way. Check the unit of length.")
        for pipe in pipes
        if pipe.length_m > _LONGEST_PIPE_M
    )
    yield (
        (pipe, f"its ends differ in height by more than its length of {format_number(pipe.length_m)} m. Check both.")
        for pipe in pipes
        if abs(height[pipe.from_junction] - height[pipe.to_junction]) > pipe.length_m * (1 + _ROUNDING)
    )
    trunks = [pipe for pipe in pipes if _TRUNK_DIAMETER_M <= pipe.diameter_m <= _DIAMETERS_M[1]]
    if 2 * len(trunks) > len(pipes) and statistics.fmean(p.length_m / p.diameter_m for p in trunks) < _SHORT_TRUNK:
        longest = max(trunks, key=lambda pipe: pipe.length_m)
        yield [
            (longest, f"it is the longest wide pipe, at only {longest.length_m:g} m. Check for kilometres or miles.")
        ]


def _junction_doubts(network: Network) -> Iterator[_Doubts]:
    junctions = network.junctions
    yield (
        (
            one,
            f"it allows at most {format_number(one.max_pressure_pa)} Pa, below the atmosphere. "
            "Check for bar, psi or gauge.",
        )
        for one in junctions
        if one.max_pressure_pa < ATMOSPHERE_PA
    )
    yield (
        (one, f"it needs {pressure:,.0f} Pa, which is more than any pipeline holds. Check the unit of pressure.")
        for one in junctions
        if (pressure := one.slack_pressure_pa or one.min_pressure_pa) > _HIGHEST_PRESSURE_PA
    )
    yield (
        (one, f"no pipeline lies at an elevation of {one.elevation_m:,.0f} m. Check its unit.")
        for one in junctions
        if abs(one.elevation_m) > _HIGHEST_GROUND_M
    )


def _link_doubts(network: Network) -> Iterator[_Doubts]:
    yield (
        (
            one,
            f"its drag factor of {one.drag_factor:.3g} would let almost no gas through, as a real one is below "
            f"{_GREATEST_DRAG:,.0f}. Correct it, or set drag_factor in the network's settings file.",
        )
        for one in network.resistors
        if one.drag_factor > _GREATEST_DRAG
    )
    if sum(delivery.nominal_flow_kg_per_s for delivery in network.deliveries) > _TRANSMISSION_KG_PER_S:
        yield (
            (
                one,
                f"its power limit of {one.max_power_w:,.0f} W compresses next to nothing. Check for kW or horsepower.",
            )
            for one in network.compressors
            if 0 < one.max_power_w < _LEAST_POWER_W
        )
    allowed = allowed_pressures(network.junctions, (*network.pipes, *network.links, *network.points))
    yield _joined_apart(network, allowed)
    yield (
        (one, "no ratio that it allows fits the pressure limits at its two ends, so no plan can hold them. Widen one.")
        for one in network.stations
        if allowed[one.from_junction][1] * one.ratio_range[1] * (1 + _ROUNDING) < allowed[one.to_junction][0]
        or allowed[one.from_junction][0] * one.ratio_range[0] > allowed[one.to_junction][1] * (1 + _ROUNDING)
    )


def _joined_apart(network: Network, allowed: Mapping[str, tuple[float, float]]) -> _Doubts:
    for group in at_one_pressure(network.junctions, network.links):
        high, low = max(group, key=lambda one: allowed[one.id][0]), min(group, key=lambda one: allowed[one.id][1])
        if allowed[high.id][0] > allowed[low.id][1]:
            message = (
                f"it needs at least {allowed[high.id][0]:,.0f} Pa, but short pipes or open valves join it to {low}, "
                f"which allows at most {allowed[low.id][1]:,.0f} Pa. Close a valve between them, or widen a limit."
            )
            yield high, message


def _slacks_outside_limits(
    network: Network, lows: Mapping[SeriesKey, float], highs: Mapping[SeriesKey, float]
) -> _Doubts:
    allowed = allowed_pressures(network.slacks, (*network.pipes, *network.links, *network.points))
    for slack in network.slacks:
        if (pressure := _outside(SeriesKey.of(slack), lows, highs, *allowed[slack.id])) is not None:
            least, greatest = allowed[slack.id]
            limits = f"{least:,.0f} to {greatest:,.0f} Pa" if greatest < math.inf else f"at least {least:,.0f} Pa"
            yield slack, f"it holds {pressure:,.0f} Pa, outside its limits of {limits}. Check for gauge pressures."


def _receipts_outside_limits(
    network: Network, lows: Mapping[SeriesKey, float], highs: Mapping[SeriesKey, float]
) -> _Doubts:
    for receipt in network.scheduled_receipts:
        if (flow := _outside(SeriesKey.of(receipt), lows, highs, 0.0, receipt.max_flow_kg_per_s)) is not None:
            most = receipt.max_flow_kg_per_s
            yield (
                receipt,
                f"its flow of {format_number(flow)} kg/s is above its limit of {format_number(most)} kg/s. Check both.",
            )


def _outside(
    key: SeriesKey, lows: Mapping[SeriesKey, float], highs: Mapping[SeriesKey, float], least: float, greatest: float
) -> float | None:
    extremes = (lows[key], highs[key]) if key in lows else ()
    return next((one for one in extremes if not least * (1 - _ROUNDING) <= one <= greatest * (1 + _ROUNDING)), None)
