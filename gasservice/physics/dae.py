"""The differential-algebraic system (DAE) while it is being written, to which each kind of component adds its part."""

from collections.abc import Sequence
from enum import Enum, auto

import casadi as ca
import numpy as np
import scipy.sparse as sp

from gasservice.network import Gas
from gasservice.network.components import Component
from gasservice.numerics.arrays import Array, Indices
from gasservice.numerics.symbolic import constant, rows
from gasservice.physics.gas import density
from gasservice.physics.indexing import Index, Input, Output, Unknown


class Switches(Enum):
    """The forms of the model. They differ in how its switches, such as check valves and overrides, are written."""

    EXACT = auto()
    ROUNDED = auto()  # over as many Pa as one more input says, after all the others, so that the model is smooth
    CHECK_VALVES = auto()  # alone. An optimiser keeps within set points and supply limits by its own decisions


class Dae:
    """The system d/dt stored(x, u) = rates(x, u), and the outputs, as CasADi expressions.

    Each node's equation is its mass balance, which many components add to. Every other unknown has one equation, which
    its own component sets.

    Attributes:
        x: The symbols of the unknowns.
        u: The symbols of the inputs.
        stored: For each equation, what it holds, such as a node's mass. It is zero in an algebraic equation.
        rates: For each equation, the rate at which that changes.
        outputs: The outputs, each at its place. The places of the unknowns are left empty.
        switches: The form of the model.
    """

    def __init__(self, index: Index, gas: Gas, switches: Switches) -> None:
        self._index = index
        self.switches = switches
        self.x = ca.SX.sym("x", index.unknown_count)
        self.u = ca.SX.sym("u", index.input_count + (1 if switches is Switches.ROUNDED else 0))
        self.stored = ca.SX(index.unknown_count, 1)
        self.rates = ca.SX(index.unknown_count, 1)
        self.outputs = ca.SX(index.limited_count, 1)
        self._density = density(gas, rows(self.x, index.block(Unknown.PRESSURE)))

    @property
    def has_overrides(self) -> bool:
        """Whether set points, supply limits and points' pressure bounds override the other inputs."""
        return self.switches is not Switches.CHECK_VALVES

    def least(self, first: ca.SX, second: ca.SX) -> ca.SX:
        """Return the lesser of two expressions in Pa."""
        if self.switches is Switches.ROUNDED:
            return (first + second - smooth_abs(first - second, self.u[-1])) / 2
        return ca.fmin(first, second)

    def greatest(self, first: ca.SX, second: ca.SX) -> ca.SX:
        """Return the greater of two expressions in Pa."""
        return -self.least(-first, -second)

    def value(self, quantity: Unknown | Input, components: Sequence[Component]) -> ca.SX:
        """Return the symbols of these components' unknowns or inputs."""
        return rows(self.x if isinstance(quantity, Unknown) else self.u, self._index.places(quantity, components))

    def pressure(self, nodes: Indices) -> ca.SX:
        """Return the pressure at these nodes, in Pa."""
        return rows(self.x, nodes)

    def density(self, nodes: Indices) -> ca.SX:
        """Return the density at these nodes, in kg/m³."""
        return rows(self._density, nodes)

    def add_mass(self, nodes: Indices, mass_kg: ca.SX) -> None:
        """Count this much gas as held at these nodes."""
        self.stored += _scattered(mass_kg, nodes, self.stored.shape[0])

    def add_inflow(self, nodes: Indices, flow_kg_per_s: ca.SX) -> None:
        """Let this much gas into these nodes, or out of them where it is negative."""
        self.rates += _scattered(flow_kg_per_s, nodes, self.rates.shape[0])

    def set_equation(
        self, unknown: Unknown, components: Sequence[Component], rate: ca.SX, stored: ca.SX | None = None
    ) -> None:
        """Give these components' unknowns the equation d/dt stored = rate, or with nothing stored, 0 = rate."""
        places = self._index.places(unknown, components)
        self.rates += _scattered(rate, places, self.rates.shape[0])
        if stored is not None:
            self.stored += _scattered(stored, places, self.stored.shape[0])

    def set_output(self, output: Output, components: Sequence[Component], value: ca.SX) -> None:
        """Define one output of these components."""
        self.outputs += _scattered(value, self._index.places(output, components), self.outputs.shape[0])


def smooth_abs(value: ca.SX, rounding: Array | ca.SX | float) -> ca.SX:
    """Return |value|, rounded off below about `rounding` so that it has derivatives at zero."""
    return ca.sqrt(value**2 + rounding**2)


def _scattered(values: ca.SX, places: Indices, size: int) -> ca.SX:
    """Return the vector that holds, at each place, the sum of the values that belong there."""
    entries = (np.ones(len(places)), (places, np.arange(len(places))))
    return constant(sp.csc_matrix(entries, (size, len(places)))) @ values
