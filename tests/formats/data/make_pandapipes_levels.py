"""Writes pandapipes_levels.json, with pandapipes' results. It needs pandapipes 0.18, in an environment of its own."""

from pathlib import Path

import pandapipes as pp
from pandapipes.properties import fluids

gas = pp.Fluid(
    "test gas",
    "gas",
    density=fluids.FluidPropertyConstant(0.74),
    viscosity=fluids.FluidPropertyConstant(1.1e-5),
    heat_capacity=fluids.FluidPropertyConstant(2100.0),
    molar_mass=fluids.FluidPropertyConstant(16.6),
    compressibility=fluids.FluidPropertyLinear(-0.0022, 1.0),
    der_compressibility=fluids.FluidPropertyConstant(-0.0022),
)
net = pp.create_empty_network("levels", fluid=gas, add_stdtypes=False)
pp.create_junctions(net, 6, pn_bar=30, tfluid_k=283.15)
pp.create_ext_grid(net, 0, p_bar=70, t_k=283.15)
pp.create_pipe_from_parameters(net, 0, 1, 60, inner_diameter_mm=300, k_mm=0.05, sections=20)
pp.create_pressure_control(net, 1, 2, controlled_junction=2, controlled_p_bar=16)
pp.create_pipe_from_parameters(net, 2, 3, 15, inner_diameter_mm=250, k_mm=0.1, sections=20)
pp.create_valve(net, 4, 5, "ju", inner_diameter_mm=300)
pp.create_pressure_control(net, 1, 4, controlled_junction=5, controlled_p_bar=8)
pp.create_sinks(net, [1, 3, 5], [12, 4, 2])
pp.pipeflow(net, max_iter_hyd=100)
pp.to_json(net, str(Path(__file__).with_name("pandapipes_levels.json")))
