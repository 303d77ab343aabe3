"""The units in which the solver sees a network, chosen so that its numbers are near one."""

from dataclasses import dataclass

import numpy as np

from gasservice.network.times import HOUR_S
from gasservice.numerics.arrays import Array
from gasservice.physics import Mesh
from gasservice.physics.indexing import Input

_TYPICAL_FLUX_KG_PER_M2_S = 150.0  # about 5 m/s of gas at transmission pressure
_SEGMENT_DROP = 0.1  # a segment's pressure drop is a small share of the pressure, so its equation is magnified
LIMIT_UNIT_TOLERANCES = 100.0  # the unit of a limit's constraint, which brings a serious violation to order one


@dataclass(frozen=True, eq=False)
class Scaling:
    """The SI value of one of the solver's units, for each kind of quantity. The solver's unit of time is the hour.

    Attributes:
        pressure_pa: The unit of pressure, which is the highest slack's.
        flow_kg_per_s: The unit of flow, which is a typical flow in the widest pipe.
        work_j_per_kg: The unit of specific work, a²·γ/(γ−1).
        unknowns: The unit of each of the mesh's unknowns.
        equations: The unit of the rate in each of its equations.
        inputs: The unit of each of its inputs.
    """

    pressure_pa: float
    flow_kg_per_s: float
    work_j_per_kg: float
    unknowns: Array
    equations: Array
    inputs: Array

    @classmethod
    def of(cls, mesh: Mesh) -> "Scaling":
        """Choose the units for a mesh."""
        gas = mesh.network.gas
        pressure = max(junction.slack_pressure_pa or 0.0 for junction in mesh.network.slacks)
        flow = _TYPICAL_FLUX_KG_PER_M2_S * float(max(mesh.area_m2, default=1.0))
        work = gas.sound_speed_m_per_s**2 / (1 - 1 / gas.heat_capacity_ratio)

        unknowns = np.full(mesh.size, flow)
        unknowns[mesh.unknowns.pressure] = pressure
        unknowns[mesh.unknowns.inventory] = flow * HOUR_S

        equations = np.full(mesh.size, pressure)
        equations[mesh.unknowns.pressure] = flow  # a node's equation is its mass balance
        equations[mesh.unknowns.pipe_flow] *= _SEGMENT_DROP
        equations[mesh.unknowns.inventory] = flow

        inputs = np.ones(mesh.input_count)
        inputs[mesh.inputs.point_flow] = flow
        inputs[mesh.index.block(Input.BACKFLOW)] = flow
        inputs[mesh.inputs.slack_pressure] = pressure
        return cls(pressure, flow, work, unknowns, equations, inputs)

    @property
    def mass_kg(self) -> float:
        """The unit of mass."""
        return self.flow_kg_per_s * HOUR_S

    @property
    def power_w(self) -> float:
        """The unit of power."""
        return self.flow_kg_per_s * self.work_j_per_kg
