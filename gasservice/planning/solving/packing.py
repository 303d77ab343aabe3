"""Between a `Solution`, which is in SI and knows its own grid, and a solver's vectors."""

from collections import defaultdict

import numpy as np

from gasservice.network import Series
from gasservice.network.times import HOUR_S
from gasservice.nlp import Iterate
from gasservice.numerics.arrays import Array
from gasservice.physics.indexing import Output, Unknown
from gasservice.physics.state import remeshed
from gasservice.planning.collocation.terms import Weights
from gasservice.planning.collocation.transcription import Transcription
from gasservice.planning.problem.tranches import TrancheKey
from gasservice.planning.solving.solution import Solution


def zero_iterate(program: Transcription) -> Iterate:
    """Return an iterate of this program's size, to be filled in."""
    variables = program.variables.size
    return Iterate(np.zeros(variables), np.zeros(variables), np.zeros(program.constraints.size))


def set_floating_levels(program: Transcription, x: Array) -> None:
    """Set each floating part's level in x to the pressure that its anchor has there."""
    blocks = program.variables.split(x)
    blocks["levels"][:] = blocks["states"][0, [part.anchor for part in program.problem.floating_parts]]


def set_losses(program: Transcription, x: Array) -> None:
    """Set the bids' losses in x to those that its cuts lead to."""
    blocks = program.variables.split(x)
    blocks["losses"][:] = program.bid_basis.losses(blocks["cuts"] * program.scaling.flow_kg_per_s)


def states_of(program: Transcription, iterate: Iterate) -> Array:
    """Return an iterate's states in SI, indexed [time, unknown]."""
    return program.variables.split(iterate.x)["states"] * program.scaling.unknowns


def pack(program: Transcription, solution: Solution) -> Iterate:
    """Move a solution, with its multipliers, onto this program's mesh and grid."""
    problem = program.problem
    iterate = zero_iterate(program)
    blocks = program.variables.split(iterate.x)
    states = solution.resample(solution.states, program.grid)
    if solution.mesh != problem.mesh:
        states = remeshed(states, solution.mesh, problem.mesh)
    blocks["states"][:] = states / program.scaling.unknowns
    for knots, control, unit in zip(blocks["controls"].T, problem.controls, program.control_units, strict=True):
        if earlier := solution.controls.get(control.input):
            knots[:] = earlier.at(solution.wrapped(program.knots.times)) / unit
    _pack_cuts(program, solution, blocks["cuts"])
    set_losses(program, iterate.x)
    set_floating_levels(program, iterate.x)
    _pack_multipliers(program, solution, iterate)
    return iterate


def _pack_cuts(program: Transcription, solution: Solution, variables: Array) -> None:
    """Give each class of each point the cut that it had, from its cheapest layer on. The layers may have changed.

    Where a request that was cut has changed, its cheapest cut changes by as much, so that the pipes carry the same.
    """
    earlier = defaultdict(list)
    for key, cut in solution.cuts.items():
        earlier[key._replace(layer=0)].append(cut)
    requests = {key._replace(layer=0): request for key, request in solution.requests.items() if key.sign > 0}
    cheapest = {key.point: key for key in sorted(requests, reverse=True)}
    cheaper: dict[TrancheKey, list[Series]] = defaultdict(list)
    for basis, cuts in zip(program.cut_bases, program.cuts_by_tranche(variables), strict=True):
        whole = basis.tranche.key._replace(layer=0)
        amount = basis.tranche.amount.at(basis.times)
        had = sum(cut.at(solution.wrapped(basis.times)) for cut in earlier[whole])
        if whole == cheapest.get(whole.point):
            growth = basis.tranche.request.at(basis.times) - requests[whole].at(solution.wrapped(basis.times))
            had = np.where(had > 0, had + growth, 0)
        left = had - sum(layer.at(basis.times) for layer in cheaper[whole])
        share = np.divide(left, amount, out=np.zeros_like(amount), where=amount > 0)
        cuts[:] = np.clip(share, 0, 1) * basis.greatest / program.scaling.flow_kg_per_s
        cheaper[whole].append(basis.tranche.amount)


def _pack_multipliers(program: Transcription, solution: Solution, iterate: Iterate) -> None:
    """Multipliers move through time as rates do. From another mesh, those inside pipes and of the dynamics are lost."""
    mesh = program.problem.mesh
    seconds = program.grid.weights[:, None]
    on_constraints = program.constraints.split(iterate.constraint_multipliers)
    on_limits = solution.resample(solution.limit_multipliers / solution.grid.weights[:, None], program.grid) * seconds
    if solution.mesh == mesh:
        on_constraints["dynamics"][:] = solution.resample(solution.dynamics_multipliers, program.grid) * seconds
    else:
        places, earlier_places = mesh.index.places_shared_with(solution.mesh.index, (*Unknown, *Output))
        moved = np.zeros((program.point_count, mesh.index.limited_count))
        moved[:, places] = on_limits[:, earlier_places]
        on_limits = moved
    if solution.target_multipliers.shape == on_constraints["targets"].shape:
        on_constraints["targets"][:] = solution.target_multipliers
    on_constraints["limits"][:] = on_limits[:, program.limited_outputs] * program.limited_output_units
    on_bounds = program.variables.split(iterate.bound_multipliers)
    on_bounds["states"][:] = on_limits[:, : mesh.size] * program.scaling.unknowns


def unpack(program: Transcription, iterate: Iterate, bounds: Array, weights: Weights) -> Solution:
    """Return an iterate as a solution, given the bounds that it was found within and the weights to value it by."""
    mesh = program.problem.mesh
    scaling = program.scaling
    blocks = program.variables.split(iterate.x)
    on_constraints = program.constraints.split(iterate.constraint_multipliers)
    on_limits = np.zeros((program.point_count, mesh.index.limited_count))
    on_limits[:, : mesh.size] = program.variables.split(iterate.bound_multipliers)["states"] / scaling.unknowns
    on_limits[:, program.limited_outputs] = on_constraints["limits"] / program.limited_output_units
    objective = program.program.values(iterate.x, program.objective(weights)).objective
    cuts = _cut_series(program, blocks["cuts"] * scaling.flow_kg_per_s)
    return Solution(
        mesh=mesh,
        grid=program.grid,
        states=states_of(program, iterate),
        controls=_control_series(program, blocks["controls"] * program.control_units),
        cuts=cuts,
        bounds=bounds,
        limit_multipliers=on_limits,
        dynamics_multipliers=on_constraints["dynamics"] / program.grid.weights[:, None],
        target_multipliers=on_constraints["targets"],
        objective_j=objective * scaling.power_w * HOUR_S,
        missed_kg=float(blocks["shortfalls"].sum() + blocks["misses"].sum()) * scaling.mass_kg,
        requests={one.key: one.request for one in program.problem.cuttable if one.key in cuts},
    )


def _control_series(program: Transcription, knots: Array) -> dict[int, Series]:
    """Sample the controls as they will be published, and keep them within their ranges between knots."""
    pieces = program.grid.pieces(for_controls=True)
    sampled = program.knots.at(pieces.times, pieces.owners) @ knots
    controls = {}
    for control, values in zip(program.problem.controls, sampled.T, strict=True):
        allowed = np.clip(values, *program.problem.control_range(control, pieces.times))
        if control.initial is not None:
            allowed[0] = control.initial
        controls[control.input] = pieces.series(allowed)
    return controls


def _cut_series(program: Transcription, cuts_kg_per_s: Array) -> dict[TrancheKey, Series]:
    """Return the cuts that reach the tolerance. One within the tolerance of none, or of the whole, is made exact."""
    tolerance = program.problem.settings.cut_tolerance_kg_per_s
    cuts = {}
    for basis, cut in zip(program.cut_bases, program.cuts_by_tranche(cuts_kg_per_s), strict=True):
        if np.any(cut >= tolerance):
            rounded_up = np.where(cut > basis.greatest - tolerance, basis.greatest, cut)
            cuts[basis.tranche.key] = basis.cut(np.where(cut < tolerance, 0.0, rounded_up))
    return cuts
