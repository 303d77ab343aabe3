"""From a program's sparse derivatives to the small dense blocks of a QP on a chain of stages."""

import numpy as np
import scipy.sparse as sp

from gasservice.nlp.sqp.condensing import Sensitivity
from gasservice.nlp.sqp.riccati import Chain
from gasservice.nlp.sqp.stage_lu import stage_spans
from gasservice.nlp.sqp.subproblem import LEAST_CURVATURE
from gasservice.numerics.arrays import Array, Indices
from gasservice.numerics.compressed import Compressed

CONTROL_TOLERANCE = 0.01  # for controls of order one: the unit in which their distance from a bound is counted


class ChainLayout:
    """The chain on which a QP lies. A stage inherits the modes of the states, and the controls that are not yet over.

    Attributes:
        chain: The stages' transitions.
        places: Where each control is among all the stages' vectors, in the stage where it begins.
    """

    def __init__(
        self, sensitivity: Sensitivity, row_stages: Indices, on_controls: sp.coo_matrix, hessian: sp.coo_matrix
    ) -> None:
        stages = sensitivity.stages
        self._sensitivity = sensitivity
        first, last = self._spans(row_stages, on_controls, hessian)
        self._first = first
        self._positions = np.zeros((len(stages), len(first)), np.intp)  # of each control within each stage's vector
        self._sources: list[Indices] = []  # the same for each column of a stage's basis
        sizes = []
        for index, stage in enumerate(stages):
            modes = stage.basis.shape[1] - len(stage.controls)
            own = np.r_[np.flatnonzero((first < index) & (last >= index)), np.flatnonzero(first == index)]
            self._positions[index, own] = modes + np.arange(len(own))
            self._sources.append(np.r_[self._positions[index, stage.controls], np.arange(modes)].astype(np.intp))
            sizes.append(modes + len(own))
        self._sizes = sizes
        transitions = []
        for index, stage in enumerate(stages[:-1]):
            kept = self._positions[index, (first <= index) & (last > index)]
            transitions.append(np.vstack([self._widened(index, stage.transition), np.eye(sizes[index])[kept]]))
        self.chain = Chain([*transitions, np.zeros((0, sizes[-1]))])
        starts = np.array([place.start for place in self.chain.slices])
        self.places: Indices = starts[first] + self._positions[first, np.arange(len(first))]

    def _spans(
        self, row_stages: Indices, on_controls: sp.coo_matrix, hessian: sp.coo_matrix
    ) -> tuple[Indices, Indices]:
        """Return the first and the last stage that involves each control. Two that the Hessian joins share one."""
        sensitivity = self._sensitivity
        is_involved = np.zeros((len(sensitivity.stages), sensitivity.control_count + len(sensitivity.closure)), bool)
        for involved, stage in zip(is_involved, sensitivity.stages, strict=True):
            involved[stage.controls] = True
        is_involved[row_stages[on_controls.row], on_controls.col] = True
        is_involved[-1, sensitivity.control_count :] = True
        is_involved[-1] |= ~is_involved.any(axis=0)
        first = is_involved.argmax(axis=0)
        last = len(is_involved) - 1 - is_involved[::-1].argmax(axis=0)
        np.maximum.at(last, hessian.row, first[hessian.col])
        return first, last

    def _widened(self, stage: int, on_basis: Array) -> Array:
        """Return rows on the columns of a stage's basis as rows on that stage's vector."""
        rows = np.zeros((len(on_basis), self._sizes[stage]))
        rows[:, self._sources[stage]] = on_basis
        return rows

    def states(self, y: Array) -> Array:
        """Return the change in the states."""
        by_stage = zip(self.chain.slices, self._sources, strict=True)
        return self._sensitivity.states([y[place][sources] for place, sources in by_stage])

    def pulled_back(self, on_states: Array) -> Array:
        """Return a gradient in the states as one in the stages' vectors."""
        parts = self._sensitivity.on_bases(on_states)
        return np.concatenate([self._widened(stage, part[None])[0] for stage, part in enumerate(parts)])

    def rows(self, on_states: sp.csr_matrix, on_controls: sp.csr_matrix, row_stages: Indices) -> list[Array]:
        """Return each stage's rows from rows in order of their stages. Any that close a period come last."""
        sensitivity = self._sensitivity
        entries = Compressed.of(on_states)
        edges = np.searchsorted(row_stages, np.arange(len(sensitivity.stages) + 1))
        direct = on_controls.tocoo()
        rows = []
        for index in range(len(sensitivity.stages)):
            rows.append(
                self._widened(index, sensitivity.rows_on_basis(index, entries, range(*edges[index : index + 2])))
            )
            here = row_stages[direct.row] == index
            rows[-1][direct.row[here] - edges[index], self._positions[index, direct.col[here]]] += direct.data[here]
        closing = self._widened(-1, sensitivity.closure)
        closing[np.arange(len(closing)), self._positions[-1, sensitivity.control_count :]] -= 1
        rows[-1] = np.vstack([rows[-1], closing / CONTROL_TOLERANCE**2])
        return rows

    def hessians(
        self, whole: sp.csr_matrix, variables: Indices, of_controls: sp.coo_matrix, regularisation: float
    ) -> list[Array]:
        """Return each stage's Hessian. The regularisation weighs the states, in proportion to their own curvature."""
        stages = self._sensitivity.stages
        spans = stage_spans(len(stages), len(stages[0].basis))
        entries = Compressed.of(whole)
        control_stages = np.maximum(self._first[of_controls.row], self._first[of_controls.col])
        hessians = []
        for index, (curvature, joined, mixed) in enumerate(self._sensitivity.curvatures(whole, variables)):
            positions, sources, span = self._positions[index], self._sources[index], spans[index]
            damping = 0.0
            if regularisation:
                damping = regularisation * np.abs(entries.block(span, span).data).sum() / len(span)
                curvature = curvature + damping * (stages[index].basis.T @ stages[index].basis)
            half = np.zeros((self._sizes[index],) * 2)
            half[np.ix_(sources, sources)] = curvature / 2
            half[np.ix_(sources, positions[joined])] += mixed
            hessian = half + half.T
            here = control_stages == index
            np.add.at(
                hessian, (positions[of_controls.row[here]], positions[of_controls.col[here]]), of_controls.data[here]
            )
            own = positions[self._first == index]
            hessian[own, own] += LEAST_CURVATURE * (1 + regularisation) + damping
            hessians.append(hessian)
        return hessians
