"""A solver's initial guess: the first of a short list of starts that is near enough to obeying the dynamics."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from gasservice.network import Series
from gasservice.nlp import Iterate, Nlp, newton_step_size, with_states_solved
from gasservice.numerics.arrays import Array
from gasservice.numerics.symbolic import for_each
from gasservice.physics import NoSolutionError
from gasservice.physics.rnf import rnf_of
from gasservice.planning.collocation.transcription import Transcription
from gasservice.planning.provisional.operation import first_run
from gasservice.planning.set_points import set_points_of
from gasservice.planning.solving.context import SolveContext
from gasservice.planning.solving.flat_state import flat_state
from gasservice.planning.solving.packing import pack, set_floating_levels, set_losses, zero_iterate
from gasservice.planning.solving.solution import Solution

_LOAD_SHARES = (1.0, 0.5, 0.25, 0.1, 0.0)
# Newton steps from a start, in slack pressures.
_NEAR = 0.1  # an earlier solution that is further off was made for another kind of day
_NEAR_IN_SHORTAGE = 0.25  # pressures swing more then, and a simulation comes no nearer
_WITHIN_REACH = 4.0  # from further than this, the linearised dynamics say nothing of use


def initial_guess(program: Transcription, nlp: Nlp, earlier: Solution | None, context: SolveContext) -> Iterate:
    """Return the first of the starts that is near the dynamics, or else the last."""
    controls = slice(nlp.structure.state_count, None)
    for guess, longest_step in _starts(program, earlier, context):
        guess.x[controls] = guess.x[controls].clip(*nlp.variable_bounds[:, controls])
        step = newton_step_size(nlp, guess.x)
        if step < longest_step:
            break
    set_losses(program, guess.x)
    # Only with its own states does a guess show which check valves are shut.
    may_have_shut = program.problem.inherited or program.problem.switching.stints
    return replace(guess, x=with_states_solved(nlp, guess.x)) if may_have_shut and step > _NEAR / 10 else guess


def _starts(program: Transcription, earlier: Solution | None, context: SolveContext) -> Iterator[tuple[Iterate, float]]:
    """Yield the earlier solution, then a simulation from the initial state, then flat starts with ever less load."""
    problem = program.problem
    if earlier is not None:
        near = _NEAR_IN_SHORTAGE if earlier.cuts else _NEAR
        yield pack(program, earlier), near if problem.inherited else _WITHIN_REACH
    if problem.inherited:
        with suppress(NoSolutionError):  # what may not be cut is more than the pipes carry under those set points
            yield _simulated(program, earlier, context), _WITHIN_REACH
    for share in _LOAD_SHARES:
        state = problem.initial.vector if problem.initial else flat_state(problem, share)
        guess = _with_states(program, state, np.tile(state, (program.knots.count, 1)))
        cuts = program.cuts_by_tranche(program.variables.split(guess.x)["cuts"])
        for basis, own in zip(program.cut_bases[: len(problem.cuttable)], cuts, strict=False):
            own[:] = (1 - share) * basis.greatest / program.scaling.flow_kg_per_s
        yield guess, _WITHIN_REACH


def _simulated(program: Transcription, earlier: Solution | None, context: SolveContext) -> Iterate:
    """Return the run in which stations hold the earlier solution's pressures, and points give way to their own."""
    problem = program.problem
    grid = program.grid
    operation = earlier.decisions(problem) if earlier else {}
    if earlier:
        operation |= set_points_of(earlier.mesh, earlier.grid.edges, earlier.edge_states, operation, earlier.grid.edges)
    run = first_run(problem, operation, context.check_deadline)
    times, vectors = run.trajectory.times, run.trajectory.vectors
    at_points, at_knots = (
        np.column_stack([np.interp(wanted, times, column) for column in vectors.T])
        for wanted in (grid.times, program.knots.times)
    )
    guess = _with_states(program, at_points, at_knots)
    cuts = program.cuts_by_tranche(program.variables.split(guess.x)["cuts"])
    for basis, own in zip(program.cut_bases[: len(problem.cuttable)], cuts, strict=False):
        amount = basis.tranche.amount
        cut = Series(times, run.cut_shares[basis.tranche.key]) * amount
        cut_kg, amount_kg = (basis.collocated.T @ (grid.weights * grid.project(flow)) for flow in (cut, amount))
        shares = np.divide(cut_kg, amount_kg, out=np.zeros_like(cut_kg), where=amount_kg > 0)
        own[:] = shares * basis.greatest / program.scaling.flow_kg_per_s
    return guess


def _with_states(program: Transcription, at_points: Array, at_knots: Array) -> Iterate:
    """Return an iterate with these states, the ratios and slack pressures that they show, and the preferred flows."""
    mesh = program.problem.mesh
    shown = np.zeros((len(at_knots), mesh.input_count))
    shown[:, mesh.inputs.ratio] = for_each(rnf_of(mesh).ratios, at_knots)
    shown[:, mesh.inputs.slack_pressure] = at_knots[:, mesh.slack_nodes]
    guess = zero_iterate(program)
    blocks = program.variables.split(guess.x)
    blocks["states"][:] = at_points / program.scaling.unknowns
    times = program.knots.times
    for knots, control, unit in zip(blocks["controls"].T, program.problem.controls, program.control_units, strict=True):
        is_flow = control.input < mesh.inputs.point_flow.stop
        values = control.preferred.at(times) if is_flow and control.preferred else shown[:, control.input]
        knots[:] = (values - (control.base.at(times) if control.base else 0)) / unit
    set_floating_levels(program, guess.x)
    return guess
