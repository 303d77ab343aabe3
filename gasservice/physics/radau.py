"""Radau IIA of order 5 with error control, after Hairer and Wanner, Solving Ordinary Differential Equations II.

It suits the RNF where library integrators do not. It takes a system of index 2 and a singular mass matrix as they
are, it is L-stable where sound waves are barely damped, it loses nothing at each kink of a schedule, as it keeps no
history, and it conserves mass to the precision of its Newton iteration.

No step is refused for its error once it is as short as the time that sound takes to cross a segment. Whatever is faster
is the mesh ringing, and not the pipe, and such a step damps it. Only its end is damped, so its inner stages are given
the pressures on a straight line to that.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gasservice.network.times import iso
from gasservice.numerics.arrays import Array, Indices
from gasservice.numerics.lu import Factors
from gasservice.physics.components.link import CREEPING_LINK_FLOW_KG_PER_S
from gasservice.physics.euler import ImplicitEuler
from gasservice.physics.evaluator import RnfEvaluator, damped
from gasservice.physics.indexing import Unknown
from gasservice.physics.mesh import Mesh
from gasservice.physics.radau_tableau import (
    BUTCHER_INVERSE,
    COMPLEX_EIGENVALUE,
    CUBIC,
    ERROR_WEIGHTS,
    FROM_EIGENBASIS,
    NODES,
    PARABOLA,
    POWERS,
    REAL_EIGENVALUE,
    TO_EIGENBASIS,
    WEIGHTS,
)
from gasservice.physics.schedule import InputTable
from gasservice.physics.state import VACUUM_PA, NoSolutionError, lowest_place

_START_AND_NODES = np.r_[0, NODES][:, None]
_MAX_ITERATIONS = 12
_NEWTON_TOLERANCE = 0.02  # of the error tolerance, so that iteration error stays well below truncation error
_FLOW_TOLERANCE_KG_PER_S_PA = 2e-3  # the flow of a sound wave of 1 Pa in a large pipe, A/a
_FIRST_STEP_S = 60.0
_EULER_STEP_S = 35.0  # if Newton's method fails on a step this short, a still shorter one would be harder, not easier
_LONGEST_STEP_S = 3600.0
_SHORTEST_STEP_S = 1e-3


@dataclass(frozen=True)
class RadauStep:
    """One accepted step of the integrator.

    Attributes:
        start_s: When it starts, in POSIX seconds.
        length_s: How long it lasts.
        stages: The unknowns at `NODES`, one to a row. The last row is the step's result.
    """

    start_s: float
    length_s: float
    stages: Array

    def interpolate(self, time_s: float, start: Array, algebraic: Indices) -> Array:
        """Return the unknowns at a time within the step, from its collocation polynomial.

        Args:
            time_s: The time, in POSIX seconds.
            start: The unknowns at the step's start.
            algebraic: The places of the flows that may jump at the start, and so follow the stages alone.
        """
        tau = (time_s - self.start_s) / self.length_s
        values: Array = start + tau**POWERS @ CUBIC @ (self.stages - start)
        flows = self.stages.take(algebraic, axis=1)
        # Across a check valve's switch, the parabola would show a backflow that no stage has.
        least = flows.min(axis=0, initial=0)
        floor = np.where(least > -CREEPING_LINK_FLOW_KG_PER_S, least, -np.inf)
        values[algebraic] = np.maximum(tau ** (POWERS - 1) @ PARABOLA @ flows, floor)
        return values


def integrate(mesh: Mesh, x: Array, inputs: InputTable, tolerance_pa: float) -> Iterator[list[RadauStep]]:
    """Yield the steps that cross each interval of the inputs.

    Args:
        mesh: The network, cut into segments.
        x: The unknowns at the first time of the inputs.
        inputs: The inputs, which are linear over each interval.
        tolerance_pa: The greatest estimated error in pressure that a step may make.

    Raises:
        NoSolutionError: A pressure collapses.
    """
    stepper = _RadauStepper(mesh, x, tolerance_pa)
    for row in range(len(inputs.times) - 1):
        yield stepper.cross(inputs.times[row], inputs.times[row + 1], inputs.values[row], inputs.values[row + 1])


class _Stages(NamedTuple):
    """The unknowns at `NODES`, one to a row, with the model's values there."""

    x: Array
    stored: Array
    rates: Array
    imbalance: Array  # of the collocation equations


class _TrialStep(NamedTuple):
    """A step's stages, and its error as a multiple of the tolerance, which is None if Newton's method failed."""

    stages: Array
    error: float | None
    end_values: tuple[Array, Array] | None = None  # what is stored at its end, and the rates


class _RadauStepper:
    """The integrator between steps: the unknowns x, their rate of change, and the length of step to try next."""

    def __init__(self, mesh: Mesh, x: Array, tolerance_pa: float) -> None:
        self._mesh = mesh
        self._x = x
        self._values: tuple[Array, Array] | None = None  # the model's at x, if the last step left them
        self._model = RnfEvaluator(mesh)
        self._pressure = mesh.unknowns.pressure
        self._step_s = _FIRST_STEP_S
        self._sound_crossing_s = float(mesh.length_m.max(initial=0)) / mesh.network.gas.sound_speed_m_per_s
        self._derivative = np.zeros(mesh.size)  # dx/dt at the end of the last step
        # Link flows and supplies follow from the rest, and may jump, so they take no part in the error.
        self._norm_weights = np.zeros(mesh.size)
        self._norm_weights[self._pressure] = 1 / tolerance_pa
        self._norm_weights[mesh.unknowns.pipe_flow] = 1 / (tolerance_pa * _FLOW_TOLERANCE_KG_PER_S_PA)
        self._algebraic = mesh.index.blocks(Unknown.LINK_FLOW, Unknown.SUPPLY)  # their equations are in Pa
        self._tolerance_pa = tolerance_pa

    def cross(self, start_s: float, end_s: float, first_inputs: Array, last_inputs: Array) -> list[RadauStep]:
        """Advance over one interval in which the inputs are linear, and return the steps that were accepted."""
        steps: list[RadauStep] = []
        span_s = end_s - start_s
        remaining_s = span_s
        while remaining_s > 0:
            length_s = remaining_s / math.ceil(remaining_s / min(self._step_s, _LONGEST_STEP_S) - 1e-6)
            fractions = (span_s - remaining_s + _START_AND_NODES * length_s) / span_s
            inputs = first_inputs + fractions * (last_inputs - first_inputs)
            try:
                stages, error, end_values = self._try_step(inputs, length_s)
            except RuntimeError:  # a Jacobian is singular, where an iteration has gone astray
                error = None
            if error is None:
                self._derivative = np.zeros_like(self._derivative)  # it may be what led the iteration astray
                if length_s <= _EULER_STEP_S:
                    stages, error, end_values = self._euler_step(inputs, length_s)
            self._step_s = self._next_step_s(length_s, error, after_kink=not steps)
            if error is not None and (error <= 1 or length_s <= self._sound_crossing_s * 1.001):
                self._derivative = BUTCHER_INVERSE[-1] @ (stages - self._x) / length_s
                if error > 1:
                    straight = self._x + NODES[:-1, None] * (stages[-1] - self._x)
                    stages[:-1, self._pressure] = straight[:, self._pressure]
                steps.append(RadauStep(end_s - remaining_s, length_s, stages))
                self._x, self._values = stages[-1], end_values
                remaining_s -= length_s
            if self._step_s < _SHORTEST_STEP_S or self._x[self._pressure].min() < VACUUM_PA:
                raise NoSolutionError(
                    f"the pressure {lowest_place(self._mesh, self._x)} collapses at {iso(round(end_s - remaining_s))}: "
                    "the pipes cannot carry these loads at these compressor ratios."
                )
        return steps

    def _next_step_s(self, length_s: float, error: float | None, *, after_kink: bool) -> float:
        """Return the length of step to try after one of this length and error.

        A kink in the inputs spreads like heat: the error across it falls only as the step does, and soon fades.
        """
        if error is None:
            return length_s / 3
        if error > 1:
            factor = max(0.7 / error, 0.05) if after_kink else max(0.9 * error**-0.25, 0.25)
        else:
            least_factor = 2.0 if after_kink else 0.0
            factor = min(max(0.9 * max(error, 1e-9) ** (-1 / 3), least_factor), 6.0)
        if factor > 5:  # a step that was short only to meet an interval's end says nothing against longer
            return max(factor * length_s, self._step_s)
        return max(factor * length_s, min(self._sound_crossing_s, 2 * length_s))

    def _try_step(self, inputs: Array, length_s: float) -> _TrialStep:
        """Solve the collocation equations of one step. The rows of `inputs` are at its start and at `NODES`."""
        start_inputs = inputs[0]
        stage_inputs = inputs[1:]
        guess = self._x + (NODES * length_s)[:, None] * self._derivative
        guess[:, self._pressure] = np.maximum(guess[:, self._pressure], self._x[self._pressure] / 2)
        shifts = REAL_EIGENVALUE / length_s, COMPLEX_EIGENVALUE / length_s
        real_lu, complex_lu = self._model.factorise(guess[1], stage_inputs[1], *shifts)  # at the middle stage
        start_stored, start_rates = self._values or self._model.values(self._x, start_inputs)
        differentiation = BUTCHER_INVERSE / length_s
        unused: list[Factors] = []  # the factors of the whole Jacobian, while they have served only once

        def evaluated(x: Array) -> _Stages:
            stored, rates = self._model.values(x, stage_inputs)
            return _Stages(x, stored, rates, rates - differentiation @ (stored - start_stored))

        def simplified_newton(stages: _Stages) -> Array:
            parts = TO_EIGENBASIS @ stages.imbalance
            parts[0] = real_lu.solve(parts[0])
            pair = complex_lu.solve(parts[1] + 1j * parts[2])
            parts[1], parts[2] = pair.real, pair.imag
            change: Array = FROM_EIGENBASIS @ parts
            return change

        def full_newton(stages: _Stages) -> Array:
            if unused and self._holds_laws(stages):  # no switch has turned since they were made
                factors = unused.pop()
            else:
                unused[:] = [factors := self._model.factorise_stages(stages.x, stage_inputs, differentiation)]
            change = factors.solve(stages.imbalance.ravel()).reshape(stages.x.shape)
            return damped(change, stages.x, self._pressure)

        first = evaluated(guess)
        # A switch within the step changes the Jacobian, however short the step is.
        found = self._iterate(first, evaluated, simplified_newton) or self._iterate(
            first, evaluated, full_newton, may_grow=True
        )
        if found is None:
            return _TrialStep(guess, None)
        defect = ERROR_WEIGHTS / length_s @ (found.stored - start_stored)
        error = self._error_estimate(real_lu, defect, start_rates, start_inputs)
        return _TrialStep(found.x, error, (found.stored[-1], found.rates[-1]))

    def _euler_step(self, inputs: Array, length_s: float) -> _TrialStep:
        """Take the step by the implicit Euler method, with the mean flows at the points, so that mass is conserved."""
        flows = self._mesh.inputs.point_flow
        held = inputs[-1].copy()
        held[flows] = WEIGHTS @ inputs[1:, flows]
        start_stored, _ = self._model.values(self._x, inputs[0])
        end = self._euler.step(self._x, start_stored, held, length_s)
        if end is None:
            return _TrialStep(np.tile(self._x, (len(NODES), 1)), None)
        stages = self._x + NODES[:, None] * (end - self._x)
        stages[:, self._algebraic] = end[self._algebraic]
        return _TrialStep(stages, 1.0)

    @cached_property
    def _euler(self) -> ImplicitEuler:
        return ImplicitEuler(self._mesh)

    def _iterate(
        self,
        stages: _Stages,
        evaluated: Callable[[Array], _Stages],
        newton: Callable[[_Stages], Array],
        *,
        may_grow: bool = False,
    ) -> _Stages | None:
        """Return the stages at which Newton's method converges from a guess, or None if it does not.

        A change twice as large as the last one counts as divergence, unless the changes `may_grow`. Their rate of
        contraction says nothing across a switch, so the algebraic equations must be seen to hold too.
        """
        last_size = math.inf
        for _ in range(_MAX_ITERATIONS):
            change = newton(stages)
            x = stages.x + change
            size = self._norm(change)
            if not size < 2 * last_size or x[:, self._pressure].min() <= 0:
                return None
            stages = evaluated(x)
            contraction = min(size / last_size, 0.5) or 0.5  # it bounds what is left, and is unknown at first
            if size * contraction / (1 - contraction) < _NEWTON_TOLERANCE and self._holds_laws(stages):
                return stages
            last_size = math.inf if may_grow else size
        return None

    def _holds_laws(self, stages: _Stages) -> bool:
        """Tell whether the algebraic equations hold."""
        off_law_pa = np.abs(stages.imbalance.take(self._algebraic, axis=1)).max()
        return bool(off_law_pa < _NEWTON_TOLERANCE * self._tolerance_pa)

    def _error_estimate(self, real_lu: Factors, defect: Array, start_rates: Array, start_inputs: Array) -> float:
        """Return the gap to an embedded method of order 3. A large one is filtered again, to damp what is stiff."""
        error = real_lu.solve(start_rates + defect)
        if (size := self._norm(error)) > 1:
            _, rates = self._model.values(self._x + error, start_inputs)
            size = self._norm(real_lu.solve(rates + defect))
        return math.inf if math.isnan(size) else size

    def _norm(self, change: Array) -> float:
        """Return the largest change in a pressure or a pipe's flow, as a multiple of its tolerance."""
        return float((np.abs(change) * self._norm_weights).max())
