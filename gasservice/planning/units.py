"""The units in which the solver sees a network, chosen so that its numbers are near one."""

from dataclasses import dataclass

import numpy as np

from gasservice.network.times import HOUR_S
from gasservice.numerics.arrays import Array
from gasservice.physics import Mesh

_TYPICAL_FLUX_KG_PER_M2_S = 150.0  # about 5 m/s of gas at transmission pressure
_SEGMENT_DROP = 0.1  # a segment's pressure drop is a small share of the pressure, so its equation is magnified
VIOLATION_UNIT = 100.0  # tolerances, which brings a serious violation to order one

# A cut costs c·(cut² + this·cut). Without the linear term, a small cut always saves more energy than it costs.
LINEAR_CUT_KG_PER_S = 1.0
# Prices, as the compression energy that the planner would spend to avoid a kilogram of each.
# Near capacity the last kilogram takes a great deal of compression: at 5 MJ, gas just granted would be cut again.
CUT_PRICE_J_PER_KG = 500e6
# Well above the cost of packing the line, about 0.2 MJ, and so far below a cut that the target never forces one.
SHORTFALL_PRICE_J_PER_KG = 5e6


@dataclass(frozen=True, eq=False)
class Units:
    pressure_pa: float
    flow_kg_per_s: float
    work_j_per_kg: float
    unknowns: Array
    equations: Array
    inputs: Array

    @classmethod
    def of(cls, mesh: Mesh) -> "Units":
        gas = mesh.network.gas
        pressure = max(junction.slack_pressure_pa or 0.0 for junction in mesh.network.slacks)
        flow = _TYPICAL_FLUX_KG_PER_M2_S * float(max(mesh.area_m2, default=1.0))
        unknowns, equations = np.full(mesh.size, flow), np.full(mesh.size, pressure)
        unknowns[mesh.unknowns.pressure] = pressure
        equations[mesh.unknowns.pressure] = flow
        equations[mesh.unknowns.pipe_flow] *= _SEGMENT_DROP
        unknowns[mesh.unknowns.inventory], equations[mesh.unknowns.inventory] = flow * HOUR_S, flow
        inputs = np.ones(mesh.input_count)
        inputs[mesh.inputs.point_flow], inputs[mesh.inputs.slack_pressure] = flow, pressure
        work = gas.sound_speed_m_per_s**2 / (1 - 1 / gas.heat_capacity_ratio)
        return cls(pressure, flow, work, unknowns, equations, inputs)

    @property
    def mass_kg(self) -> float:
        return self.flow_kg_per_s * HOUR_S

    @property
    def power_w(self) -> float:
        return self.flow_kg_per_s * self.work_j_per_kg

    @property
    def cut_price(self) -> float:
        return CUT_PRICE_J_PER_KG / self.work_j_per_kg

    @property
    def shortfall_price(self) -> float:
        return SHORTFALL_PRICE_J_PER_KG / self.work_j_per_kg
