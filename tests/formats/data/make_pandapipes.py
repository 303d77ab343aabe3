"""Writes pandapipes.json, with pandapipes' own results. It needs pandapipes 0.16, in an environment of its own."""

from pathlib import Path

import pandapipes as pp
from pandapipes.properties import fluids

gas = pp.Fluid(
    "test gas",
    "gas",
    density=fluids.FluidPropertyInterExtra([263.15, 283.15], [0.78, 0.72]),
    viscosity=fluids.FluidPropertyConstant(1.1e-5),
    heat_capacity=fluids.FluidPropertyConstant(2100.0),
    molar_mass=fluids.FluidPropertyConstant(16.8),
    compressibility=fluids.FluidPropertyConstant(0.9),
    der_compressibility=fluids.FluidPropertyConstant(0.0),
    hhv=fluids.FluidPropertyConstant(14.5),
)
net = pp.create_empty_network("hills", fluid=gas, add_stdtypes=False)
for index, height in enumerate([0, 300, 300, 100, 100, 100]):
    pp.create_junction(net, 50, 283.15, height, geodata=(index, 1), in_service=index != 5)
pp.create_ext_grid(net, 0, p_bar=50, t_k=283.15)
pp.create_pipe_from_parameters(net, 0, 1, 60, inner_diameter_mm=600, k_mm=0.05, loss_coefficient=40, sections=20)
pp.create_compressor(net, 1, 2, pressure_ratio=1.2)
pp.create_pipe_from_parameters(net, 3, 2, 40, inner_diameter_mm=500, k_mm=0.02, sections=20)
pp.create_pipe_from_parameters(net, 3, 4, 10, inner_diameter_mm=300, k_mm=0.1, sections=20)
pp.create_pipe_from_parameters(net, 0, 4, 10, inner_diameter_mm=300, k_mm=0.1, in_service=False)
pp.create_sink(net, 3, 80, scaling=0.5)
pp.create_sink(net, 4, 10)
pp.create_source(net, 1, 5)
pp.pipeflow(net)
pp.to_json(net, str(Path(__file__).with_name("pandapipes.json")))
