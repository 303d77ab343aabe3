"""The reduced network flow (RNF) model: its mesh, its equations, its steady state and a simulator."""

from gasservice.physics.mesh import Mesh
from gasservice.physics.simulator import simulate
from gasservice.physics.state import NoSolutionError, State
from gasservice.physics.trajectory import Trajectory

__all__ = ["Mesh", "NoSolutionError", "State", "Trajectory", "simulate"]
