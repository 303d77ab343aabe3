"""Between the planner's terms and a solver's vectors: bounds and a start go in, and a solution comes out."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import lsqr

from gasservice.network import Series
from gasservice.network.times import HOUR_S
from gasservice.nlp import Iterate, Nlp, Objective, StageStructure
from gasservice.numerics.arrays import Array
from gasservice.physics.evaluator import RnfEvaluator
from gasservice.physics.limits import HIGH, LOW
from gasservice.physics.rnf import rnf_of
from gasservice.physics.state import remeshed
from gasservice.planning.claims import ClaimKey
from gasservice.planning.floating import LEVEL_TOLERANCE_PA
from gasservice.planning.solution import Solution
from gasservice.planning.transcription import Prices, Transcription
from gasservice.planning.units import VIOLATION_UNIT

_LEAST_PRESSURE = 1e-3  # of the slack's: keeps the laws defined where a limit is zero or has given way
_SHORTFALL_TOLERANCE = 0.1  # in hours of the solver's unit of flow


def task_of(program: Transcription, bounds: Array, cut_range: Array, prices: Prices) -> Nlp:
    """`bounds` are the limits at each node, and `cut_range` the least and the most that each cut may be."""
    rows = np.zeros((2, program.constraints.size))
    low, high = map(program.constraints.split, rows)
    high["ends"][:] = high["limits"][:] = np.inf
    low["limits"][:] = -np.inf
    low["limits"][0] = bounds[:, LOW, program.imposed] / program.limit_unit
    high["limits"][-1] = bounds[:, HIGH, program.imposed] / program.limit_unit
    variable_bounds = _variable_bounds(program, bounds, cut_range)
    return Nlp(program.program, staging_of(program), program.costs(prices), variable_bounds, rows)


def _variable_bounds(program: Transcription, bounds: Array, cut_range: Array) -> Array:
    mesh, controls = program.problem.mesh, program.problem.controls
    sides = np.repeat([[0], [np.inf]], program.variables.size, axis=1)
    sides[:, program.variables.slices["cuts"]] = cut_range
    for side, vector in enumerate(sides):
        blocks = program.variables.split(vector)
        states, unlimited = blocks["states"], np.inf if side == HIGH else -np.inf
        states[:] = unlimited if program.elastic else bounds[:, side, : mesh.size] / program.units.unknowns
        states[:, mesh.unknowns.pressure] = np.maximum(states[:, mesh.unknowns.pressure], _LEAST_PRESSURE)
        for knots, control in zip(blocks["controls"].T, controls, strict=True):
            knots[:] = control.range_at(program.knots.times)[side]
            if program.problem.periodic:  # the first knot is the last too
                lows, highs = control.range_at(program.elements.edges[[0, -1]])
                knots[0] = highs.min() if side == HIGH else min(lows.max(), highs.min())
            if control.initial is not None:
                knots[0] = control.initial
        blocks["controls"] /= program.control_units
    return sides


def staging_of(program: Transcription) -> StageStructure:
    problem = program.problem
    mesh, nodes = problem.mesh, len(program.elements.times)
    tiers = np.zeros(program.variables.size, int)
    tiers[program.variables.slices["cuts"]] = program.cut_ranks + 1
    is_pressure = np.arange(mesh.size) < mesh.unknowns.pressure.stop
    return StageStructure(
        stages=program.elements.count,
        positive=np.tile(is_pressure, nodes),
        tolerances=np.r_[
            np.tile(problem.limits.tolerances[: mesh.size] / program.units.unknowns, nodes),
            np.full(program.constraints.shapes["ends"], _SHORTFALL_TOLERANCE),
            np.full(program.constraints.shapes["levels"], LEVEL_TOLERANCE_PA / program.units.pressure_pa),
            np.full(program.constraints.shapes["limits"], 1 / VIOLATION_UNIT).ravel(),
        ],
        tiers=tiers[is_pressure.size * nodes :],
    )


def _blank(program: Transcription) -> Iterate:
    return Iterate(*(np.zeros(n) for n in (program.variables.size,) * 2 + (program.constraints.size,)))


def flat_start(program: Transcription, share: float = 1.0) -> Iterate:
    """The same state at every time, with this share of each request that may be cut."""
    start, (flat, inputs) = _blank(program), _flat_state(program, share)
    x = program.variables.split(start.x)
    x["states"][:] = flat / program.units.unknowns
    x["controls"][:] = [0.0 if c.base else inputs[c.input] for c in program.problem.controls] / program.control_units
    x["cuts"][:] = (1 - share) * program.greatest_cuts
    x["levels"][:] = x["states"][0, [part.anchor for part in program.floating]]
    return start


def start_of(program: Transcription, guess: Solution) -> Iterate:
    """An earlier solution moved onto this mesh and these elements."""
    problem, units, elements, mesh = program.problem, program.units, program.elements, program.problem.mesh
    start = _blank(program)
    x = program.variables.split(start.x)
    states = guess.resample(guess.states, elements)
    x["states"][:] = (states if guess.mesh == mesh else remeshed(states, guess.mesh, mesh)) / units.unknowns
    for knots, control, unit in zip(x["controls"].T, problem.controls, program.control_units, strict=True):
        if earlier := guess.controls.get(control.input):
            knots[:] = earlier.at(guess.within(program.knots.times)) / unit
    for shape, cuts in zip(program.shapes, program.cut_layout.split(x["cuts"]).values(), strict=True):
        if cut := guess.cuts.get(shape.claim.key):
            cuts[:] = cut.at(guess.within(shape.times)) / units.flow_kg_per_s
    x["levels"][:] = x["states"][0, [part.anchor for part in program.floating]]
    _carry_prices(program, guess, start)
    return start


def _carry_prices(program: Transcription, guess: Solution, start: Iterate) -> None:
    """Prices move with time as rates do. From another mesh, only those of junctions and links carry over."""
    mesh, seconds = program.problem.mesh, program.elements.weights[:, None]
    earlier = guess.resample(guess.shadow_prices / guess.elements.weights[:, None], program.elements) * seconds
    shadow = np.zeros((len(earlier), len(program.problem.limits.tolerances)))
    on_rows = program.constraints.split(start.constraint_multipliers)
    if guess.mesh == mesh:
        shadow, on_rows["laws"][:] = earlier, guess.resample(guess.law_prices, program.elements) * seconds
    else:
        shadow[:, : len(mesh.node_of)] = earlier[:, : len(mesh.node_of)]
        shadow[:, mesh.unknowns.link_flow.start :] = earlier[:, guess.mesh.unknowns.link_flow.start :]
    on_rows["ends"][:] = guess.end_prices if guess.end_prices.shape == on_rows["ends"].shape else 0
    if not program.elastic:
        on_rows["limits"][0] = shadow[:, program.imposed] * program.limit_unit
        program.variables.split(start.bound_multipliers)["states"][:] = shadow[:, : mesh.size] * program.units.unknowns


def _flat_state(program: Transcription, share: float) -> tuple[Array, Array]:
    """Unknowns and inputs: the initial state, or else pressures well inside their limits and the least flows that
    balance the mean loads."""
    problem, mesh, level = program.problem, program.problem.mesh, program.units.pressure_pa
    span_s = np.ptp(program.elements.edges)
    inputs = np.array([problem.forecast.series[key].integral() / span_s for key in mesh.input_keys])
    inputs = np.r_[inputs, [one.values[0] for one in problem.inputs[len(inputs) :] if one]]
    inputs[[claim.key.point for claim in problem.cuttable]] *= share
    if problem.initial is not None:
        inputs[mesh.inputs.ratio] = problem.initial.ratios
        return problem.initial.vector, inputs
    pressure, flows = mesh.unknowns.pressure, problem.limits.flows
    low, high = problem.limits.values[:, pressure]
    room = np.minimum(high, 2 * np.maximum(low, level)) - low
    vector = np.zeros(mesh.size)
    vector[pressure] = np.clip(level, low + 0.5 * room, low + 0.8 * room)
    vector[mesh.slack_nodes] = inputs[mesh.inputs.slack_pressure]
    vector[mesh.unknowns.inventory] = problem.initial_inventories_kg
    system = RnfEvaluator(mesh)
    slopes = sp.csr_matrix(system.jacobians(vector, inputs)[1])[pressure][:, flows]
    vector[flows] = lsqr(slopes, -system.values(vector, inputs)[1][pressure])[0]
    inputs[mesh.inputs.ratio] = rnf_of(mesh).ratios(vector).full().ravel()
    return vector, inputs


def solution_of(program: Transcription, iterate: Iterate, bounds: Array, costs: Objective) -> Solution:
    elements, x = program.elements, program.variables.split(iterate.x)
    on_rows = program.constraints.split(iterate.constraint_multipliers)
    shadow = np.zeros((len(elements.times), len(program.problem.limits.tolerances)))
    shadow[:, : program.problem.mesh.size] = (
        program.variables.split(iterate.bound_multipliers)["states"] / program.units.unknowns
    )
    shadow[:, program.imposed] += on_rows["limits"].sum(axis=0) / program.limit_unit
    return Solution(
        mesh=program.problem.mesh,
        elements=elements,
        states=x["states"] * program.units.unknowns,
        controls=_controls(program, x["controls"] * program.control_units),
        cuts=_cuts(program, x["cuts"] * program.units.flow_kg_per_s),
        bounds=bounds,
        shadow_prices=shadow,
        law_prices=on_rows["laws"] / elements.weights[:, None],
        end_prices=on_rows["ends"],
        objective_j=program.program.values(iterate.x, costs)[0] * program.units.power_w * HOUR_S,
    )


def _controls(program: Transcription, knots: Array) -> dict[int, Series]:
    """Sampled as they will be published, and kept within their ranges between knots."""
    pieces = program.elements.pieces(for_controls=True)
    sampled = program.knots.at(pieces.times, pieces.owners) @ knots
    controls = {}
    for control, values in zip(program.problem.controls, sampled.T, strict=True):
        allowed = np.clip(values, *control.range_at(pieces.times))
        allowed[0] = allowed[0] if control.initial is None else control.initial
        controls[control.input] = pieces.series(allowed)
    return controls


def _cuts(program: Transcription, flows: Array) -> dict[ClaimKey, Series]:
    """A cut within the tolerance of none, or of the whole, becomes exactly that."""
    cuts, tolerance = {}, program.problem.settings.cut_tolerance_kg_per_s
    for shape, cut in zip(program.shapes, program.cut_layout.split(flows).values(), strict=True):
        if np.any(cut >= tolerance):
            whole = np.where(cut > shape.greatest - tolerance, shape.greatest, cut)
            cuts[shape.claim.key] = shape.cut(np.where(cut < tolerance, 0.0, whole))
    return cuts
