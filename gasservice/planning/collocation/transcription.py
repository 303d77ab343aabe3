"""A formulation collocated on a time grid: the nonlinear program (56) to (59) of Zlotnik, Chertkov and Backhaus (2015).

This module says nothing of what is optimised. It assembles the parts that `planning.formulation` lists into a program
whose variables are of order one.
"""

from collections.abc import Iterable
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from gasservice.nlp import Affine, Nlp, Objective, SeparableProgram, StageStructure
from gasservice.numerics.arrays import Array
from gasservice.numerics.layout import BlockLayout
from gasservice.planning.collocation.operators import Collocation
from gasservice.planning.collocation.terms import Bounds, Constraint, Formulation, Variable, Weights
from gasservice.planning.collocation.time_grid import TimeGrid
from gasservice.planning.problem.definition import PlanningProblem


class Transcription(Collocation):
    """The nonlinear program of one problem on one time grid, for any weights and bounds.

    Attributes:
        constraints: Where each named block is among the constraints.
    """

    def __init__(self, formulation: Formulation, problem: PlanningProblem, grid: TimeGrid) -> None:
        super().__init__(problem, grid, formulation.variables)
        self._formulation = formulation
        self.constraints = BlockLayout({one.name: one.shape(self) for one in formulation.constraints})

    def nlp(self, weights: Weights, bounds: Bounds) -> Nlp:
        """Return the problem to hand to a solver."""
        return Nlp(
            program=self.program,
            structure=self.structure,
            objective=self.objective(weights),
            variable_bounds=self._ranges(self._formulation.variables, self.variables, bounds),
            constraint_bounds=self._ranges(self._formulation.constraints, self.constraints, bounds),
            violation_penalty=weights.violation,
            steadying=np.concatenate([np.full(rows.shape[0], share) for rows, share in self._squared_terms]),
        )

    @cached_property
    def program(self) -> SeparableProgram:
        """The program's functions, which all weights and bounds share."""
        on_results = []
        on_variables = []
        offsets = []
        for constraint in self._formulation.constraints:
            rows = constraint.rows(self)
            count = self.constraints.places(constraint.name).size
            on_results.append(_or_zeros(rows.on_results, count, self.result_count))
            on_variables.append(_or_zeros(rows.on_variables, count, self.variables.size))
            offsets.append(np.zeros(count) if rows.offset is None else rows.offset)
        return SeparableProgram(
            node=self.rnf.function,
            arguments=self.model_arguments(),
            combination=sp.vstack(on_results, "csr"),
            direct=Affine(sp.vstack(on_variables, "csr"), np.concatenate(offsets)),
            squared=sp.vstack([squared for squared, _ in self._squared_terms], "csr"),
        )

    @cached_property
    def _squared_terms(self) -> list[tuple[sp.csr_matrix, float]]:
        """What each term of the objective squares, if anything, with its steadying. No weight changes either."""
        costs = (term(self, Weights.even()) for term in self._formulation.objective)
        return [(cost.squared, cost.steadying) for cost in costs if cost.squared is not None]

    def objective(self, weights: Weights) -> Objective:
        """Return the sum of the objective's terms."""
        costs = [term(self, weights) for term in self._formulation.objective]
        return Objective(
            node=_total((cost.on_results for cost in costs), self.result_count),
            linear=_total((cost.linear for cost in costs), self.variables.size),
            quadratic=np.concatenate([cost.quadratic for cost in costs if cost.quadratic is not None]),
            constant=sum(cost.constant for cost in costs),
        )

    @cached_property
    def structure(self) -> StageStructure:
        """How the program follows time, with an element for each stage."""
        mesh = self.problem.mesh
        is_pressure, is_within_pipe = np.zeros((2, *self.variables.shapes["states"]), bool)
        is_pressure[:, mesh.unknowns.pressure] = True
        for nodes, segments in zip(mesh.pipe_nodes, mesh.pipe_segments, strict=True):
            is_within_pipe[:, nodes[1:-1]] = True  # a pressure or a flow seldom peaks between a pipe's ends
            is_within_pipe[:, mesh.unknowns.pipe_flow][:, segments][:, 1:-1] = True
        tolerances = [
            np.broadcast_to(constraint.tolerances(self), self.constraints.shapes[constraint.name]).ravel()
            for constraint in self._formulation.constraints
        ]
        tiers = [
            np.broadcast_to(variable.tiers(self), self.variables.shapes[variable.name]).ravel()
            for variable in self._formulation.variables
        ]
        return StageStructure(
            stages=self.grid.count,
            positive=is_pressure.ravel(),
            tolerances=np.concatenate(tolerances),
            tiers=np.concatenate(tiers)[is_pressure.size :],
            implied=is_within_pipe.ravel(),
        )

    def _ranges(self, parts: Iterable[Variable | Constraint], layout: BlockLayout, bounds: Bounds) -> Array:
        """Return the lower bounds of all these blocks in one row, and the upper in another."""
        ranges = np.empty((2, layout.size))
        lower, upper = map(layout.split, ranges)
        for part in parts:
            lower[part.name][:], upper[part.name][:] = part.range(self, bounds)
        return ranges


def _or_zeros(matrix: sp.csr_matrix | None, rows: int, columns: int) -> sp.csr_matrix:
    return sp.csr_matrix((rows, columns)) if matrix is None else matrix


def _total(vectors: Iterable[Array | None], size: int) -> Array:
    return sum((vector for vector in vectors if vector is not None), np.zeros(size))
