"""Compressors: stations that raise the pressure, at a cost in power and fuel."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import casadi as ca
import numpy as np

from gasservice.network import Compressor, SeriesKey
from gasservice.network.series_set import has_set_points
from gasservice.physics.components.compressor_map import smooth_map_of
from gasservice.physics.components.link import CREEPING_LINK_FLOW_KG_PER_S
from gasservice.physics.components.model import Conditions, InputValue
from gasservice.physics.components.station import StationModel
from gasservice.physics.dae import Dae, smooth_abs
from gasservice.physics.indexing import Entries, Input, Output, Unknown
from gasservice.physics.limits import LimitKind, PlacedLimit
from gasservice.physics.restrictions import RUN_DOWN_S, Downtime, Footprint, LimitChange, RatioCeiling, Restriction

_IDLE_HEAD = 2e-3  # in units of p/ρ: the kink in a reversible unit's power at α = 1 is rounded off over this
_OVERRIDE_PA_PER_W = 0.1  # it only scales the override of power like the others
_UNLIMITED_W = 1e12


class CompressorModel(StationModel[Compressor]):
    """A compressor is a station with a power, whose driver may burn gas from the inlet.

    Under set points its power limit is one more override.
    """

    quantities = (*StationModel.quantities, Input.POWER_LIMIT, Output.POWER, Output.FUEL, Output.COMPRESSION)
    working_direction = 1.0

    @property
    def components(self) -> Sequence[Compressor]:
        return self.mesh.network.compressors

    def entries(self) -> Iterator[Entries]:
        yield from super().entries()
        for unit in self.components:
            yield Entries(Output.OPERATING_POINT, unit, 3 if unit.map_points else 0)
            yield Entries(Output.ENVELOPE, unit, smooth_map_of(unit).side_count if unit.map_points else 0)

    def overrides(self, dae: Dae) -> ca.SX:
        """A compressor holds back no further than to its least ratio. At 1, gas flows past it through its bypass."""
        overload = _OVERRIDE_PA_PER_W * (self._power(dae) - dae.value(Input.POWER_LIMIT, self.components))
        least_ratios = np.array([_least_held_ratio(unit) for unit in self.components])
        above_least = self.outlet_pressure(dae) - dae.pressure(self.inlets) * least_ratios
        return dae.least(above_least, dae.greatest(super().overrides(dae), overload))

    def other_inputs(self, component: Compressor, conditions: Conditions) -> Iterator[InputValue]:
        yield from super().other_inputs(component, conditions)
        if has_set_points(component, conditions.schedule.series):
            place = self.mesh.index.place(Output.POWER, component.ref)
            usual = min(component.max_power_w, _UNLIMITED_W)
            yield Input.POWER_LIMIT, conditions.availability.upper_limit(place, usual, *conditions.span_s)
        else:
            yield Input.POWER_LIMIT, _UNLIMITED_W

    def add_equations(self, dae: Dae) -> None:
        super().add_equations(dae)
        power = self._power(dae)
        fuel = self._fuel(power)
        dae.set_output(Output.POWER, self.components, power)
        dae.set_output(Output.FUEL, self.components, fuel)
        dae.set_output(Output.COMPRESSION, self.components, ca.fmax(self.ratio(dae), 1 / self.ratio(dae)))
        dae.add_inflow(self.inlets, -fuel)
        flows, heads, densities = self.flow(dae), self._heads(dae), dae.density(self.inlets)
        for k, unit in enumerate(self.components):
            if unit.map_points:
                point = ca.vertcat(flows[k] / densities[k], heads[k], densities[k])
                dae.set_output(Output.OPERATING_POINT, [unit], point)
                dae.set_output(
                    Output.ENVELOPE, [unit], smooth_map_of(unit).beyond_sides(flows[k], heads[k], densities[k])
                )

    def _power(self, dae: Dae) -> ca.SX:
        """Return |f|·head/η for an efficiency η, which is equation (3) in watts. Recycled gas is part of f."""
        flows, heads, densities = self.flow(dae), self._heads(dae), dae.density(self.inlets)
        compressed = smooth_abs(flows, CREEPING_LINK_FLOW_KG_PER_S)
        for k, unit in enumerate(self.components):
            if unit.map_points:
                compressed[k] += smooth_map_of(unit).recycled_kg_per_s(flows[k], heads[k], densities[k])
        return compressed * heads / np.array([unit.efficiency for unit in self.components])

    def _heads(self, dae: Dae) -> ca.SX:
        """Return (p/ρ at suction)·γ/(γ−1)·(r^((γ−1)/γ) − 1), with r the greater of α and 1/α, in J/kg."""
        exponent = 1 - 1 / self.mesh.network.gas.heat_capacity_ratio
        ratio = self.ratio(dae)
        forward = dae.pressure(self.inlets) / dae.density(self.inlets) * (ratio**exponent - 1) / exponent
        backward = dae.pressure(self.outlets) / dae.density(self.outlets) * ((1 / ratio) ** exponent - 1) / exponent
        lift = ca.log(ratio)
        two_way = ca.if_else(lift > 0, forward, -backward) * lift / smooth_abs(lift, _IDLE_HEAD)
        # One-way units are spared the kink at α = 1, where they often rest.
        heads = [two_way[k] if unit.ratio_range[0] < 1 else forward[k] for k, unit in enumerate(self.components)]
        return ca.vertcat(*heads)

    def _fuel(self, power: ca.SX) -> ca.SX:
        """Return the power over the driver's efficiency and the heating value. An electric driver burns nothing."""
        drivers = np.array([unit.driver_efficiency or np.inf for unit in self.components])
        return power * (1 / drivers / self.mesh.network.gas.energy_j_per_kg)

    def limits(self, component: Compressor) -> Iterator[PlacedLimit]:
        yield from super().limits(component)
        power = self.places(Output.POWER, component)
        yield PlacedLimit.of(LimitKind.MAX_POWER, component, component.max_power_w, power)
        yield PlacedLimit.of(LimitKind.ENVELOPE, component, 0.0, self.places(Output.ENVELOPE, component))
        if (least := component.least_running_ratio) > 1:
            ratio = self.places(Output.COMPRESSION if component.ratio_range[0] < 1 else Output.RATIO, component)
            yield PlacedLimit.of(LimitKind.MIN_RATIO, component, least, ratio)
        if component.is_switched and (least := component.min_running_flow_kg_per_s):
            yield PlacedLimit.of(LimitKind.MIN_FLOW, component, least, self.places(Output.THROUGHPUT, component))

    def under_outage(self, component: Compressor, downtime: Downtime) -> Iterator[Restriction]:
        """Derate the unit's power or its ratio. At a ratio of 1 it is bypassed."""
        outage, start, end = downtime
        ceiling = outage.ratio_ceiling
        yield self._footprint(component, downtime)
        if outage.max_power_w:
            power = self.places(Output.POWER, component)
            derated = PlacedLimit.of(LimitKind.MAX_POWER, component, outage.max_power_w, power, outage.id)
            yield LimitChange(derated, start + RUN_DOWN_S, end)
        if math.isfinite(ceiling):
            run_down = self._ratio_ceiling(component, downtime)
            yield run_down
            yield from run_down.waivers(start)
        if ceiling < component.least_running_ratio:
            ratio = np.r_[self.places(Output.RATIO, component), self.places(Output.COMPRESSION, component)]
            lowered = PlacedLimit.of(LimitKind.MIN_RATIO, component, ceiling, ratio, outage.id)
            yield LimitChange(lowered, start, end + RUN_DOWN_S)

    def _footprint(self, unit: Compressor, downtime: Downtime) -> Footprint:
        """An outage withholds the pressure that the lost ratio would add, or failing that, the lost power."""
        outage = downtime.outage
        footprint = Footprint(downtime, unit, ramp_s=RUN_DOWN_S, is_bypass=outage.ratio_ceiling == 1)
        if outage.max_power_w and outage.ratio_ceiling >= unit.max_ratio:
            lost_w = min(max(unit.max_power_w - outage.max_power_w, 0), outage.max_power_w)
            return replace(footprint, upper_limits=self.places(Output.POWER, unit), withheld=lost_w)
        inlet_pa = max(slack.slack_pressure_pa or 0.0 for slack in self.mesh.network.slacks)
        lost_pa = max(unit.max_ratio - outage.ratio_ceiling, 0) * inlet_pa
        return replace(footprint, equations={self.mesh.index.place(Unknown.LINK_FLOW, unit.ref): 1.0}, withheld=lost_pa)

    def _ratio_ceiling(self, unit: Compressor, downtime: Downtime) -> RatioCeiling:
        """As the ratio falls, the flow may stop or turn. Only a unit that is stopping has no power to limit."""
        ceiling = downtime.outage.ratio_ceiling
        flow = self.places(Output.THROUGHPUT if unit.has_check_valve else Unknown.LINK_FLOW, unit)
        any_flow = PlacedLimit.of(LimitKind.MIN_FLOW, unit, -math.inf, flow)
        any_direction = PlacedLimit.of(LimitKind.DIRECTION, unit, -math.inf, self.places(Output.DIRECTION, unit))
        any_power = PlacedLimit.of(LimitKind.MAX_POWER, unit, math.inf, self.places(Output.POWER, unit))
        return RatioCeiling(
            key=SeriesKey.of(unit),
            value=ceiling,
            start=downtime.start,
            end=downtime.end,
            max_ratio=unit.max_ratio,
            waived=(any_flow, any_direction),
            waived_briefly=(any_power,) if ceiling == 1 else (),
        )


def _least_held_ratio(unit: Compressor) -> float:
    """Return the ratio below which no set point takes a unit. A reversible one that is not switched goes to 1."""
    return max(unit.least_running_ratio, 1.0) if unit.is_switched or unit.ratio_range[0] >= 1 else 1.0
