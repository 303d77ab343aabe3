"""The three kinds of part from which a formulation is made: variables, constraints and terms of the objective.

Each is written in the operators of a `Collocation`, and in the solver's units.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, NamedTuple, TypeAlias

import numpy as np
import scipy.sparse as sp

from gasservice.numerics.arrays import Array, Indices
from gasservice.planning.problem.tranches import PriorityClass

if TYPE_CHECKING:
    from gasservice.planning.collocation.operators import Collocation

Shape: TypeAlias = tuple[int, ...]
Range: TypeAlias = tuple[Array | float, Array | float]  # the lower and the upper bounds of a block


class Bounds(NamedTuple):
    """The bounds that change from one solve of a transcription to the next."""

    limits: Array  # as they are imposed, in SI, indexed [time, side, quantity]
    cuts: Array  # in the solver's units, indexed [side, cut variable]
    margins: Array | None = None  # pressures to keep within if the limits allow, indexed [time, side, junction]

    @classmethod
    def with_any_cuts(cls, limits: Array, greatest_cuts: Array) -> "Bounds":
        """Return bounds with these limits, under which each cut may be anything from none to the whole."""
        return cls(limits, np.outer([0, 1], greatest_cuts))


@dataclass(frozen=True, eq=False)
class Weights:
    """The weights of the objective that change from one solve of a transcription to the next.

    Attributes:
        cuts: The weight of the cheapest cut in each priority class.
        violation: The weight of the square of each violation of a limit, counted in tolerances.
        smoothing: What is added to the setting `smoothing`.
    """

    cuts: Mapping[PriorityClass, float]
    violation: float = 1.0
    smoothing: float = 0.0

    @classmethod
    def even(cls) -> "Weights":
        """Return weights that are all one."""
        return cls(dict.fromkeys(PriorityClass, 1.0))


class Variable(ABC):
    """A named block of the program's variables."""

    name: ClassVar[str]

    @abstractmethod
    def shape(self, collocation: "Collocation") -> Shape:
        """Return the block's shape."""

    def range(self, collocation: "Collocation", bounds: Bounds) -> Range:
        """Return the block's bounds. By default it is not negative."""
        return 0.0, np.inf

    def tiers(self, collocation: "Collocation") -> Indices | int:
        """Return 0, or for variables that mostly rest at their lower bounds, how late a solver should call on them."""
        return 0


class Rows(NamedTuple):
    """The function `on_results`·y + `on_variables`·x + `offset`, of the variables x and the model's results y.

    A part that is None is zero.
    """

    on_results: sp.csr_matrix | None = None
    on_variables: sp.csr_matrix | None = None
    offset: Array | None = None


class Constraint(ABC):
    """A named block of the program's constraints."""

    name: ClassVar[str]

    @abstractmethod
    def shape(self, collocation: "Collocation") -> Shape:
        """Return the block's shape."""

    @abstractmethod
    def rows(self, collocation: "Collocation") -> Rows:
        """Return the function that is bounded."""

    def range(self, collocation: "Collocation", bounds: Bounds) -> Range:
        """Return the function's bounds. By default it must be zero."""
        return 0.0, 0.0

    @abstractmethod
    def tolerances(self, collocation: "Collocation") -> Array | float:
        """Return what counts as a small error in each row."""


class Cost(NamedTuple):
    """The function `on_results`·y + `linear`·x + Σ `quadratic`·(`squared`·x)² + `constant`.

    A part that is None is zero. `squared` must be the same whatever the weights. `steadying` is as in `Nlp`.
    """

    on_results: Array | None = None
    linear: Array | None = None
    squared: sp.csr_matrix | None = None
    quadratic: Array | None = None
    constant: float = 0.0
    steadying: float = 0.0


ObjectiveTerm: TypeAlias = Callable[["Collocation", Weights], Cost]


@dataclass(frozen=True)
class Formulation:
    """An optimisation problem, by its parts. The solvers need the states and their dynamics to come first."""

    variables: tuple[Variable, ...]
    constraints: tuple[Constraint, ...]
    objective: tuple[ObjectiveTerm, ...]
