"""Linear systems that are block bidiagonal in the stages, as linearised dynamics are, and perhaps periodic.

Stage k has the equations  Dₖ·xₖ + Cₖ·xₖ₋₁ = bₖ.  Only the diagonal blocks Dₖ are factorised, and a sweep through the
stages then solves the system. The states that the coupling blocks Cₖ involve are the interface between two stages.

In a periodic system the first stage is coupled to the last. A sweep that starts from the interface values z then ends
with M·z + r, where M is the monodromy matrix, and the solution is the sweep for which

    (I − M)·z = r.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from gasservice.numerics.arrays import Array
from gasservice.numerics.compressed import Compressed
from gasservice.numerics.lu import Factors

_PERIODIC_TOLERANCE = 1e-6  # of the residual of (I − M)·z = r, relative to r
_RECYCLED_DIRECTIONS = 8  # damped dynamics forget nearly all of their state in a period, so a handful is usual
_MOST_DIRECTIONS = 120


class _SweepResult(NamedTuple):
    solution: Array  # [stage, state]
    interface: Array  # the values that the sweep ends with


class _KrylovDirection(NamedTuple):
    """A direction p in which to change the interface values that a sweep starts from."""

    image: Array  # (I − M)·p, which has unit length and is orthogonal to those of the other directions
    response: Array  # the change that p makes in the solution, [stage, state]


_Sweep = Callable[[Array, Array], _SweepResult]


class StageFactors:
    """The LU factors of a matrix that is block bidiagonal in equal stages, and perhaps periodic.

    Args:
        matrix: The matrix. Each stage's rows involve only its own columns and those of the stage before, which for the
            first stage is the last.
        stages: The number of stages.
        size: How many of its first rows and columns are meant, if not all.

    Attributes:
        stage_size: The number of states in a stage.
        diagonal: The factors of each Dₖ.
        interface: The states of a stage that act on the next.
        couplings: Each Cₖ, with only the columns of `interface`.
        is_periodic: Whether the first stage is coupled to the last.

    Raises:
        RuntimeError: A diagonal block is singular. The solves raise it if a periodic system is singular as a whole.
    """

    def __init__(self, matrix: sp.csr_matrix, stages: int, size: int | None = None) -> None:
        self.stages = stages
        self.stage_size = (size or matrix.shape[0]) // stages
        whole = Compressed.of(matrix)
        spans = stage_spans(stages, self.stage_size)
        self.diagonal: list[Factors] = []
        for span in spans:
            self.diagonal.append(Factors(whole.block(span, span), self.diagonal[-1] if self.diagonal else None))

        before = [spans[-1] if stages > 1 else range(0), *spans[:-1]]
        couplings = list(map(whole.block, spans, before))
        is_interface = np.zeros(self.stage_size, bool)
        is_interface[np.concatenate([coupling.indices for coupling in couplings])] = True
        self.interface = np.flatnonzero(is_interface)
        places = np.cumsum(is_interface, dtype=np.uint32) - 1
        self.couplings = [coupling._replace(indices=places[coupling.indices]) for coupling in couplings]
        self.is_periodic = len(couplings[0].data) > 0
        self._forward_directions: list[_KrylovDirection] = []
        self._backward_directions: list[_KrylovDirection] = []

    def solve(self, right_side: Array) -> Array:
        """Return the vector x for which matrix·x = right_side."""
        return self._solve(self._forward_sweep, self._forward_directions, right_side)

    def solve_transposed(self, right_side: Array) -> Array:
        """Return the vector x for which matrixᵀ·x = right_side."""
        return self._solve(self._backward_sweep, self._backward_directions, right_side)

    def _forward_sweep(self, right_side: Array, interface: Array) -> _SweepResult:
        solution = np.empty_like(right_side)
        for stage, (factors, coupling) in enumerate(zip(self.diagonal, self.couplings, strict=True)):
            solution[stage] = factors.solve(right_side[stage] - coupling.times(interface))
            interface = solution[stage].take(self.interface)
        return _SweepResult(solution, interface)

    def _backward_sweep(self, right_side: Array, interface: Array) -> _SweepResult:
        solution = right_side.copy()
        for stage in reversed(range(self.stages)):
            solution[stage, self.interface] -= interface
            solution[stage] = self.diagonal[stage].solve_transposed(solution[stage])
            interface = self.couplings[stage].transposed_times(solution[stage], len(interface))
        return _SweepResult(solution, interface)

    def _solve(self, sweep: _Sweep, directions: list[_KrylovDirection], right_side: Array) -> Array:
        """Sweep once, and if the system is periodic, solve (I − M)·z = r by generalised conjugate residuals (GCR).

        The few modes that outlast a period are the same for every right-hand side. So the first `directions` are
        recycled, and later solves need only a sweep or two. SciPy's `gcrotmk` recycles too, but takes 2.5 times as many
        sweeps, as it keeps no direction's response and so must sweep again for the residual and for the solution.
        """
        by_stage = right_side.reshape(self.stages, self.stage_size)
        solution, residual = sweep(by_stage, np.zeros(len(self.interface)))
        if not self.is_periodic:
            return solution.ravel()
        tolerance = _PERIODIC_TOLERANCE * np.linalg.norm(residual)
        used = 0
        while used < len(directions) or np.linalg.norm(residual) > tolerance:
            if used == len(directions):
                directions.append(_new_direction(residual, sweep(np.zeros_like(by_stage), residual), directions))
            image, response = directions[used]
            coefficient = image @ residual
            solution = solution + coefficient * response
            residual = residual - coefficient * image
            used += 1
        del directions[_RECYCLED_DIRECTIONS:]
        return solution.ravel()


def _new_direction(start: Array, swept: _SweepResult, others: list[_KrylovDirection]) -> _KrylovDirection:
    """Return the direction `start`, orthonormalised against the others, from its sweep with no right-hand side."""
    image = start - swept.interface
    response = swept.solution
    for other in others:
        overlap = other.image @ image
        image = image - overlap * other.image
        response = response - overlap * other.response
    length = np.linalg.norm(image)
    if len(others) >= _MOST_DIRECTIONS or not length > 0:
        raise RuntimeError("the periodic system is singular")
    return _KrylovDirection(image / length, response / length)


def stage_spans(stages: int, stage_size: int) -> list[range]:
    """Return where each stage's states are among the variables."""
    return [range(stage * stage_size, (stage + 1) * stage_size) for stage in range(stages)]
