"""Warnings about input that is valid but implausible. Each names the mistake that usually causes it."""

import math
import statistics
from collections.abc import Iterable, Iterator, Mapping

from gasservice.errors import Problem, Severity, listed
from gasservice.network.capacity import capacity
from gasservice.network.components import Component
from gasservice.network.display import Message, SiAmount, pascals
from gasservice.network.network import Network
from gasservice.network.series_set import SeriesKey, SeriesKind, SeriesSet, default_values
from gasservice.network.topology import allowed_pressures, at_one_pressure
from gasservice.network.units import ATMOSPHERE_PA, FLOW_UNITS

_OVERLOAD = 1.2  # of demand to capacity: below this, real gas and line pack may make up the difference
_UNIT_MISTAKE = 2.0  # of demand to capacity: no winter is this cold
_MIN_DIAMETER_M = 0.01  # a house's service line
_MAX_DIAMETER_M = 2.5  # well above the widest transmission line
_MIN_FRICTION_FACTOR = 0.001
_MAX_FRICTION_FACTOR = 0.2
_MAX_PIPE_LENGTH_M = 2e6
_SHORT_TRUNK = 100.0  # diameters: wide pipes that are typically shorter than this were measured in km or miles
_TRUNK_DIAMETER_M = 0.3
_MAX_DRAG_FACTOR = 1e4  # a nearly closed valve has a few hundred
_MAX_ELEVATION_M = 6000.0
_MAX_PRESSURE_PA = 3.5e7  # the deepest subsea lines run below this
_MIN_POWER_W = 2e4  # lifts 5 kg/s by 3%
_TRANSMISSION_KG_PER_S = 5.0  # a network with less demand is a distribution grid, whose compressors may be tiny
_GREATEST_HEADS_J_PER_KG = (1e3, 1e6)  # a lift of natural gas by under 1%, and one by a factor of over 50
_ROUNDING = 1e-3  # relative

_Suspects = Iterable[tuple[Component, str]]  # the components that fail one check, each with its message
_Values = Mapping[SeriesKey, float]
_Ranges = Mapping[str, tuple[float, float]]  # each junction's least and greatest pressure, by id


def network_warnings(network: Network) -> list[Problem]:
    """Return the warnings about a network, each placed at "network" or at a component such as "pipe 3"."""
    nominal = default_values(network)
    ranges = _pressure_ranges(network)
    checks = [
        _odd_diameters(network),
        _odd_friction_factors(network),
        _overlong_pipes(network),
        _pipes_shorter_than_their_rise(network),
        _short_trunk_lines(network),
        _pressures_below_the_atmosphere(network),
        _excessive_pressures(network),
        _excessive_elevations(network),
        _blocking_resistors(network),
        _powerless_compressors(network),
        _prices_of_the_other_drive(network),
        _maps_with_odd_heads(network),
        _joined_junctions_with_no_common_pressure(network, ranges),
        _compressors_that_cannot_run(network, ranges),
        _stations_with_no_feasible_ratio(network, ranges),
        _slacks_outside_limits(network, ranges, nominal, nominal),
        _receipts_outside_limits(network, nominal, nominal),
    ]
    return [*_capacity_warnings(network, nominal, "the nominal demand"), *_one_warning_per_check(checks)]


def series_warnings(network: Network, series_set: SeriesSet) -> list[Problem]:
    """Return the warnings about the values that series give a network, placed as in `network_warnings`."""
    given = series_set.series
    minima = {key: float(series.values.min()) for key, series in given.items()}
    maxima = {key: float(series.values.max()) for key, series in given.items()}
    ranges = _pressure_ranges(network)
    warnings = _one_warning_per_check(
        [_slacks_outside_limits(network, ranges, minima, maxima), _receipts_outside_limits(network, minima, maxima)]
    )
    if any(key.kind in (SeriesKind.DELIVERY, SeriesKind.TRANSFER, SeriesKind.VALVE) for key in given):
        span_s = (series_set.end - series_set.start).total_seconds()
        means = default_values(network) | {key: series.integral() / span_s for key, series in given.items()}
        warnings += _capacity_warnings(network, means, "the mean demand")
    return warnings


def _one_warning_per_check(checks: Iterable[_Suspects]) -> list[Problem]:
    """Return a warning for the first suspect of each check, which lists the others."""
    problems = []
    for check in checks:
        if suspects := list(check):
            (component, message), *others = suspects
            also = f" Check also {listed(other for other, _ in others)}." if others else ""
            problems.append(Problem(str(component), message + also, Severity.WARNING))
    return problems


def _capacity_warnings(network: Network, values: _Values, demand_name: str) -> Iterator[Problem]:
    """Yield warnings of loads that no gas can reach, and of a demand far above what the network can carry."""
    bound = capacity(network, values)
    message = "no gas can reach it. Look for a closed valve, a one-way component that points away, or a limit of zero."
    yield from _one_warning_per_check([[(point, message) for point in bound.cut_off]])
    demand = bound.demand_kg_per_s
    deliverable = bound.deliverable_kg_per_s
    if bound.bottleneck and demand > _OVERLOAD * deliverable > 0:
        is_unit_mistake = demand > _UNIT_MISTAKE * deliverable
        message = Message(
            f"{demand_name} of ",
            SiAmount(demand, "kg/s"),
            f" is {demand / deliverable:,.1f} times the network's capacity, which is at most ",
            SiAmount(deliverable, "kg/s"),
            f" (limited by {listed(bound.bottleneck)}). ",
            _unit_advice(network, demand, deliverable) if is_unit_mistake else "Expect a plan to cut it.",
        )
        yield Problem("network", message, Severity.WARNING)


def _unit_advice(network: Network, demand_kg_per_s: float, capacity_kg_per_s: float) -> str:
    """Return advice that names the flow unit in which the demand would come nearest to the capacity, and fit."""
    reinterpreted = [(unit.to_si(demand_kg_per_s, network.gas), unit.name) for unit in FLOW_UNITS]
    advice = "This suggests a unit mistake"
    if fitting := [(flow, name) for flow, name in reinterpreted if flow <= capacity_kg_per_s]:
        flow, name = max(fitting)
        share = flow / capacity_kg_per_s
        return f"{advice}: as {name}, the file's numbers would be {share:.0%} of it. Check their unit."
    return f"{advice}. Check the units of the flows, the diameters and the pressures."


def _odd_diameters(network: Network) -> _Suspects:
    advice = " is not that of a gas pipe. Check for inches or millimetres."
    for pipe in network.pipes:
        if not _MIN_DIAMETER_M <= pipe.diameter_m <= _MAX_DIAMETER_M:
            yield pipe, Message("a diameter of ", SiAmount(pipe.diameter_m, "m", "g"), advice)


def _odd_friction_factors(network: Network) -> _Suspects:
    advice = "where about 0.01 is usual. Check that it is Darcy's."
    for pipe in network.pipes:
        if not _MIN_FRICTION_FACTOR <= pipe.friction_factor <= _MAX_FRICTION_FACTOR:
            yield pipe, f"its friction factor is {pipe.friction_factor:.3g}, {advice}"


def _overlong_pipes(network: Network) -> _Suspects:
    for pipe in network.pipes:
        if pipe.length_m > _MAX_PIPE_LENGTH_M:
            length = SiAmount(pipe.length_m / 1e3, "km", ",.0f")
            yield pipe, Message("it is ", length, " long, with no junction on the way. Check the unit of length.")


def _pipes_shorter_than_their_rise(network: Network) -> _Suspects:
    elevation_m = {junction.id: junction.elevation_m for junction in network.junctions}
    for pipe in network.pipes:
        rise_m = abs(elevation_m[pipe.from_junction] - elevation_m[pipe.to_junction])
        if rise_m > pipe.length_m * (1 + _ROUNDING):
            length = SiAmount(pipe.length_m, "m")
            yield pipe, Message("its ends differ in height by more than its length of ", length, ". Check both.")


def _short_trunk_lines(network: Network) -> _Suspects:
    trunks = [pipe for pipe in network.pipes if _TRUNK_DIAMETER_M <= pipe.diameter_m <= _MAX_DIAMETER_M]
    is_mostly_trunks = 2 * len(trunks) > len(network.pipes)
    if is_mostly_trunks and statistics.fmean(pipe.length_m / pipe.diameter_m for pipe in trunks) < _SHORT_TRUNK:
        longest = max(trunks, key=lambda pipe: pipe.length_m)
        length = SiAmount(longest.length_m, "m", "g")
        yield longest, Message("it is the longest wide pipe, at only ", length, ". Check for kilometres or miles.")


def _pressures_below_the_atmosphere(network: Network) -> _Suspects:
    advice = ", below the atmosphere. Check for bar, psi or gauge."
    for junction in network.junctions:
        if junction.max_pressure_pa < ATMOSPHERE_PA:
            yield junction, Message("it allows at most ", SiAmount(junction.max_pressure_pa, "Pa"), advice)


def _excessive_pressures(network: Network) -> _Suspects:
    advice = ", which is more than any pipeline holds. Check the unit of pressure."
    for junction in network.junctions:
        needed_pa = junction.slack_pressure_pa or junction.min_pressure_pa
        if needed_pa > _MAX_PRESSURE_PA:
            yield junction, Message("it needs ", pascals(needed_pa), advice)


def _excessive_elevations(network: Network) -> _Suspects:
    for junction in network.junctions:
        if abs(junction.elevation_m) > _MAX_ELEVATION_M:
            elevation = SiAmount(junction.elevation_m, "m", ",.0f")
            yield junction, Message("no pipeline lies at an elevation of ", elevation, ". Check its unit.")


def _blocking_resistors(network: Network) -> _Suspects:
    for resistor in network.resistors:
        if resistor.drag_factor > _MAX_DRAG_FACTOR:
            message = (
                f"its drag factor of {resistor.drag_factor:.3g} would let almost no gas through, as a real one is "
                f"below {_MAX_DRAG_FACTOR:,.0f}. Correct it, or set drag_factor in the network's settings file."
            )
            yield resistor, message


def _powerless_compressors(network: Network) -> _Suspects:
    if sum(delivery.nominal_flow_kg_per_s for delivery in network.deliveries) <= _TRANSMISSION_KG_PER_S:
        return
    advice = " compresses next to nothing. Check for kW or horsepower."
    for compressor in network.compressors:
        if 0 < compressor.max_power_w < _MIN_POWER_W:
            yield compressor, Message("its power limit of ", SiAmount(compressor.max_power_w, "W", ",.0f"), advice)


def _prices_of_the_other_drive(network: Network) -> _Suspects:
    """A unit that has both prices is left alone, as one table of settings may give them to all."""
    for unit in network.compressors:
        if unit.driver_efficiency and unit.electricity_price_per_j and not unit.fuel_price_per_kg:
            yield (
                unit,
                "its electricity_price is not used, as with a driver_efficiency it burns gas. Give a fuel_price.",
            )
        if not unit.driver_efficiency and unit.fuel_price_per_kg and not unit.electricity_price_per_j:
            yield unit, "its fuel_price is not used, as it burns no gas. Give it a driver_efficiency."


def _maps_with_odd_heads(network: Network) -> _Suspects:
    least, greatest = _GREATEST_HEADS_J_PER_KG
    for unit in (unit for unit in network.compressors if unit.map_points):
        if not least <= (head := max(point.head_j_per_kg for point in unit.map_points)) <= greatest:
            yield unit, f"the greatest head on its map is {head:,.0f} J/kg. Check for J/kg, kJ/kg, metres or feet."


def _pressure_ranges(network: Network) -> _Ranges:
    """Return each junction's least and greatest pressure, under its own limits and those of all that meets it."""
    return allowed_pressures(network.junctions, (*network.pipes, *network.links, *network.points))


def _joined_junctions_with_no_common_pressure(network: Network, ranges: _Ranges) -> _Suspects:
    minimum_pa = {junction_id: low for junction_id, (low, _) in ranges.items()}
    maximum_pa = {junction_id: high for junction_id, (_, high) in ranges.items()}
    for group in at_one_pressure(network.junctions, network.links):
        highest = max(group, key=lambda junction: minimum_pa[junction.id])
        lowest = min(group, key=lambda junction: maximum_pa[junction.id])
        if minimum_pa[highest.id] > maximum_pa[lowest.id]:
            message = Message(
                "it needs at least ",
                pascals(minimum_pa[highest.id]),
                f", but short pipes or open valves join it to {lowest}, which allows at most ",
                pascals(maximum_pa[lowest.id]),
                ". Close a valve between them, or widen a limit.",
            )
            yield highest, message


def _compressors_that_cannot_run(network: Network, ranges: _Ranges) -> _Suspects:
    for unit in (unit for unit in network.compressors if unit.is_switched):
        if ranges[unit.from_junction][0] * unit.least_running_ratio > ranges[unit.to_junction][1] * (1 + _ROUNDING):
            yield unit, "its min_running_ratio does not fit the pressure limits at its two ends, so it never runs."


def _stations_with_no_feasible_ratio(network: Network, ranges: _Ranges) -> _Suspects:
    message = "no ratio that it allows fits the pressure limits at its two ends, so no plan can hold them. Widen one."
    for station in network.stations:
        min_inlet, max_inlet = ranges[station.from_junction]
        min_outlet, max_outlet = ranges[station.to_junction]
        min_ratio, max_ratio = station.ratio_range
        falls_short = max_inlet * max_ratio * (1 + _ROUNDING) < min_outlet
        overshoots = min_inlet * min_ratio > max_outlet * (1 + _ROUNDING)
        if falls_short or overshoots:
            yield station, message


def _slacks_outside_limits(network: Network, ranges: _Ranges, minima: _Values, maxima: _Values) -> _Suspects:
    for slack in network.slacks:
        low, high = ranges[slack.id]
        pressure = _extreme_outside(SeriesKey.of(slack), minima, maxima, low, high)
        if pressure is None:
            continue
        if high < math.inf:
            limits = Message(SiAmount(low, "Pa", ",.0f", show_unit=False), " to ", pascals(high))
        else:
            limits = Message("at least ", pascals(low))
        advice = ". Check for gauge pressures."
        yield slack, Message("it holds ", pascals(pressure), ", outside its limits of ", limits, advice)


def _receipts_outside_limits(network: Network, minima: _Values, maxima: _Values) -> _Suspects:
    for receipt in network.scheduled_receipts:
        extreme = _extreme_outside(SeriesKey.of(receipt), minima, maxima, 0.0, receipt.max_flow_kg_per_s)
        if extreme is not None:
            flow = SiAmount(extreme, "kg/s")
            limit = SiAmount(receipt.max_flow_kg_per_s, "kg/s")
            yield receipt, Message("its flow of ", flow, " is above its limit of ", limit, ". Check both.")


def _extreme_outside(key: SeriesKey, minima: _Values, maxima: _Values, low: float, high: float) -> float | None:
    """Return the minimum or the maximum of a series if it is outside a range, and otherwise None."""
    extremes = (minima[key], maxima[key]) if key in minima else ()
    return next((value for value in extremes if not low * (1 - _ROUNDING) <= value <= high * (1 + _ROUNDING)), None)
