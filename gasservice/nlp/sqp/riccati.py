"""Quadratic functions of controls that act through a chain of stages, minimised by the Riccati recursion.

Stage k has a short vector yₖ = (xₖ, uₖ): what it inherits from the stage before, and the controls that begin in it. It
hands on xₖ₊₁ = Fₖ·yₖ, and the first stage inherits nothing. Minimising Σ ½·yₖᵀ·Hₖ·yₖ + gₖ·yₖ over all the controls then
takes work in proportion to the number of stages, where a dense matrix in the controls would take its cube.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.linalg as la

from gasservice.numerics.arrays import Array
from gasservice.numerics.layout import consecutive_slices

_ROUNDING = 1e-13  # relative: added to each pivot, as the weights of an interior point span more than doubles do


@dataclass(frozen=True, eq=False)
class Chain:
    """The stages' transitions Fₖ. The last has no rows. All the vectors yₖ are laid end to end."""

    transitions: Sequence[Array]

    @cached_property
    def slices(self) -> list[slice]:
        """Where each stage's vector is."""
        return consecutive_slices([transition.shape[1] for transition in self.transitions])

    @cached_property
    def inherited(self) -> list[int]:
        """The length of each xₖ."""
        return [0, *(len(transition) for transition in self.transitions[:-1])]


class _Elimination(NamedTuple):
    """One stage's controls, eliminated from its Hessian Q, in which the stages after it are included."""

    root: Array  # L⁻¹, where L·Lᵀ = Q_uu
    coupling: Array  # L⁻¹·Q_ux
    cost_to_go: Array  # Q_xx − Q_xu·Q_uu⁻¹·Q_ux

    @classmethod
    def of(cls, hessian: Array, inherited: int) -> "_Elimination":
        pivots = hessian[inherited:, inherited:].copy()
        pivots.flat[:: len(pivots) + 1] *= 1 + _ROUNDING
        root = pivots
        if len(pivots):
            factor, failed_pivot = la.lapack.dpotrf(pivots, lower=True, overwrite_a=True)
            if failed_pivot:
                raise np.linalg.LinAlgError("a stage's Hessian is not positive definite")
            root = la.lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]
        coupling = root @ hessian[inherited:, :inherited]
        return cls(root, coupling, hessian[:inherited, :inherited] - coupling.T @ coupling)


class RiccatiFactors:
    """The factors of one set of Hessians Hₖ on a chain.

    Raises:
        LinAlgError: The function is not strictly convex in the controls.
    """

    def __init__(self, chain: Chain, hessians: Sequence[Array]) -> None:
        self._chain = chain
        self._stages: list[_Elimination] = []
        cost_to_go = np.zeros((0, 0))
        for hessian, transition, inherited in zip(
            hessians[::-1], chain.transitions[::-1], chain.inherited[::-1], strict=True
        ):
            stage = _Elimination.of(hessian + transition.T @ (cost_to_go @ transition), inherited)
            self._stages.insert(0, stage)
            cost_to_go = stage.cost_to_go

    def minimiser(self, gradient: Array) -> Array:
        """Return the vectors yₖ that minimise the function with these gₖ."""
        chain = self._chain
        stages = list(zip(self._stages, chain.transitions, chain.slices, chain.inherited, strict=True))
        slope = np.zeros(0)
        offsets = []
        for (root, coupling, _), transition, place, inherited in reversed(stages):
            total = gradient[place] + slope @ transition
            offsets.append(root @ total[inherited:])
            slope = total[:inherited] - offsets[-1] @ coupling
        result = np.empty_like(gradient)
        handed_on = np.zeros(0)
        for (root, coupling, _), transition, place, inherited in stages:
            own = result[place]
            own[:inherited] = handed_on
            own[inherited:] = -(offsets.pop() + coupling @ handed_on) @ root
            handed_on = transition @ own
        return result


def convexified_stages(chain: Chain, hessians: Sequence[Array]) -> list[Array]:
    """Return Hessians that are convex in the controls.

    A stage is left alone if it is convex in its own controls, with the stages after it. What it inherits is not free,
    so to reflect that curvature too would shorten steps for nothing. Any other stage has all its negative curvature
    reflected, as what it handed back would otherwise grow with each stage before it.
    """
    convex: list[Array] = []
    cost_to_go = np.zeros((0, 0))
    for hessian, transition, inherited in zip(
        hessians[::-1], chain.transitions[::-1], chain.inherited[::-1], strict=True
    ):
        total = hessian + transition.T @ (cost_to_go @ transition)
        added = np.zeros_like(total) if _is_convex(total[inherited:, inherited:]) else _reflection(total)
        convex.insert(0, hessian + added)
        cost_to_go = _Elimination.of(total + added, inherited).cost_to_go
    return convex


def _equilibrated(matrix: Array) -> tuple[Array, Array]:
    """Return a symmetric matrix with its rows and columns divided by a scale that makes them alike, and that scale."""
    sizes = np.abs(matrix).max(axis=1, initial=0)
    scale = np.sqrt(np.where(sizes > 0, sizes, 1))
    return matrix / np.outer(scale, scale), scale


def _is_convex(matrix: Array) -> bool:
    scaled, _ = _equilibrated(matrix)
    return not len(matrix) or not la.lapack.dpotrf(scaled + _ROUNDING * np.eye(len(matrix)), clean=False)[1]


def _reflection(matrix: Array) -> Array:
    """Return what must be added to a symmetric matrix to reflect its negative eigenvalues, once it is equilibrated."""
    scaled, scale = _equilibrated(matrix)
    values, vectors = la.eigh(scaled, driver="evd", check_finite=False)
    negative = vectors[:, values < 0] * scale[:, None]
    added: Array = negative * (-2 * values[values < 0]) @ negative.T
    return added
