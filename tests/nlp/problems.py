"""Small staged problems, and their derivatives by CasADi's own differentiation."""

from dataclasses import replace
from typing import NamedTuple

import casadi as ca
import numpy as np
import scipy.sparse as sp

from gasservice.nlp import Affine, Deadline, Iterate, Nlp, NodeFunction, Objective, SeparableProgram, StageStructure

TOLERANCE = 1e-3
FIRM = 10.0  # a penalty at which a bound that can be held gives way by about a thousandth of a tolerance
STAGES = 12
COLDEST = 0.8  # that the far end of the rod may be
CELLS = 3
STATES = STAGES * CELLS


def heated_rod(*, periodic=False, most_power=2.08, may_shed=False, seed=0):
    """Heat one end of a radiating rod at the least cost, so that the other end stays warm under a varying load.

    The states are the cells' temperatures, stepped by the implicit Euler method. The controls are the heater's current
    at each stage, and then the load that is shed, which is dear. The inequality constraints bound the heater's power.
    """
    noise = np.random.default_rng(seed).random(STAGES) / 10
    loads = 0.3 + 0.2 * np.sin(2 * np.pi * np.arange(STAGES) / STAGES) + noise
    structure = StageStructure(
        stages=STAGES,
        positive=np.ones(STATES, bool),
        tolerances=np.r_[np.full(STATES, TOLERANCE), np.full(STAGES, 2 * TOLERANCE)],
        tiers=np.repeat([0, 1], STAGES),
    )
    objective = Objective(
        node=np.tile(np.eye(CELLS + 2)[-1], STAGES),
        linear=np.r_[np.zeros(STATES + STAGES), np.full(STAGES, 20.0)],
        quadratic=np.full(STAGES, 10.0),
    )
    low = np.r_[np.tile([-np.inf, -np.inf, COLDEST], STAGES), np.zeros(2 * STAGES)]
    high = np.r_[np.full(STATES, np.inf), np.full(STAGES, 3.0), loads if may_shed else np.zeros(STAGES)]
    rows = [np.r_[np.zeros(STATES), np.full(STAGES, side)] for side in (-np.inf, most_power)]
    return Nlp(_rod_program(loads, periodic), structure, objective, np.array([low, high]), np.array(rows), FIRM)


def _rod_program(loads, periodic):
    v = ca.SX.sym("v", CELLS + 3)
    hot, middle, cold, current, shed, load = ca.vertsplit(v)
    power = current * (1 + 0.2 * hot)
    heating = ca.vertcat(power + 3 * (middle - hot), 3 * (hot - 2 * middle + cold), 3 * (middle - cold) - load + shed)
    rates = heating - 0.4 * v[:CELLS] ** 1.5
    to_temperatures, to_current, to_shed, to_load = np.hsplit(np.eye(CELLS + 3), CELLS + np.arange(3))
    of_rates, of_power, _ = np.vsplit(np.eye(CELLS + 2), [CELLS, CELLS + 1])

    def at_each_stage(block):
        return sp.kron(sp.eye(STAGES), block, "csr")

    size = STATES + 2 * STAGES
    difference = sp.eye(STAGES) - sp.eye(STAGES, k=-1)
    initial = np.zeros(STATES + STAGES)
    if periodic:
        difference -= sp.eye(STAGES, k=STAGES - 1)
    else:
        initial[:CELLS] = 1.0
    rises = sp.kron(difference, sp.eye(CELLS)) @ sp.eye(STATES, size)
    arguments = sp.hstack([at_each_stage(block) for block in (to_temperatures, to_current, to_shed)], "csr")
    return SeparableProgram(
        node=NodeFunction.of(v, ca.vertcat(rates, power, power**2), varying=CELLS + 2),
        arguments=Affine(arguments, np.kron(loads, to_load.ravel())),
        combination=sp.vstack([at_each_stage(-of_rates), at_each_stage(of_power)], "csr"),
        direct=Affine(sp.vstack([rises, sp.csr_matrix((STAGES, size))], "csr"), -initial),
        squared=sp.eye(STAGES, size, k=STATES + STAGES, format="csr"),
    )


def integrator(weights, target):
    """Minimise Σ weightₖ·uₖ², where sₖ = sₖ₋₁ + uₖ starts from 1 and must end at or above `target`."""
    count = len(weights)
    u = ca.SX.sym("u")
    controls = sp.eye(count, 2 * count, k=count, format="csr")
    rises = (sp.eye(count) - sp.eye(count, k=-1)) @ sp.eye(count, 2 * count)
    program = SeparableProgram(
        node=NodeFunction.of(u, u**2, varying=1),
        arguments=Affine(controls, np.zeros(count)),
        combination=sp.csr_matrix((count, count)),
        direct=Affine(sp.csr_matrix(rises - controls), -np.eye(count)[0]),
        squared=sp.csr_matrix((0, 2 * count)),
    )
    structure = StageStructure(count, np.ones(count, bool), np.full(count, TOLERANCE), np.zeros(count, int))
    bounds = np.repeat([[-np.inf], [np.inf]], 2 * count, axis=1)
    bounds[0, count - 1] = target
    objective = Objective(np.array(weights), np.zeros(2 * count), np.zeros(0))
    return Nlp(program, structure, objective, bounds, np.zeros((2, count)), FIRM)


def with_bounds(nlp, variables, low, high):
    bounds = nlp.variable_bounds.copy()
    bounds[0, variables] = low
    bounds[1, variables] = high
    return replace(nlp, variable_bounds=bounds)


def flat_guess(nlp):
    """Every state and every control of tier 0 is one, and the other controls are zero."""
    x = np.r_[np.ones(nlp.structure.state_count), np.where(nlp.structure.tiers == 0, 1.0, 0.0)]
    return Iterate(x, np.zeros_like(x), np.zeros_like(nlp.constraint_bounds[0]))


def solve_cold(backend, nlp, deadline=None):
    return backend.solve(nlp, flat_guess(nlp), warm=False, deadline=deadline or Deadline())


class Derivatives(NamedTuple):
    objective: float
    constraints: np.ndarray
    gradient: np.ndarray
    jacobian: np.ndarray
    hessian: np.ndarray  # of objective_factor·f + multipliers·c


def differentiated_whole(program, objective, x, multipliers, objective_factor=1.0):
    """Write the program out as one expression, and let CasADi differentiate that with no chain rule of ours."""
    symbols = ca.SX.sym("x", len(x))

    def times(matrix, vector):
        return ca.sparsify(ca.DM(matrix.toarray())) @ vector

    arguments = times(program.arguments.matrix, symbols) + program.arguments.offset
    y = ca.vertcat(*map(program.node.value, ca.vertsplit(arguments, program.node.value.numel_in(0))))
    f = ca.dot(objective.node, y) + ca.dot(objective.linear, symbols) + objective.constant
    if len(objective.quadratic):
        f += ca.dot(objective.quadratic, times(program.squared, symbols) ** 2)
    c = times(program.combination, y) + times(program.direct.matrix, symbols) + program.direct.offset
    hessian, _ = ca.hessian(objective_factor * f + ca.dot(multipliers, c), symbols)
    whole = ca.Function("whole", [symbols], [f, c, ca.gradient(f, symbols), ca.jacobian(c, symbols), hessian])
    return Derivatives(*(result.full().squeeze() for result in whole(x)))


def staged_matrix(rng, *, periodic, stages=6, size=8, coupling=1.0):
    """Return a random block-bidiagonal matrix, in which all but two of a stage's states act on the next."""
    blocks = [[None] * stages for _ in range(stages)]
    for stage in range(stages):
        blocks[stage][stage] = 4 * np.eye(size) + rng.normal(size=(size, size)) * (rng.random((size, size)) < 0.3)
        if stage > 0 or periodic:
            joined = coupling * (np.eye(size) + rng.normal(size=(size, size)) / 4)
            joined[:, [0, 3]] = 0
            own = blocks[stage][stage - 1]  # a single stage is coupled to itself
            blocks[stage][stage - 1] = joined if own is None else own + joined
    return sp.bmat([[None if block is None else sp.csr_matrix(block) for block in row] for row in blocks], "csr")
