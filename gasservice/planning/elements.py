"""Time cut into LGL elements, and the operators that act on values at their nodes."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
import scipy.sparse as sp
from numpy.polynomial.legendre import leggauss
from numpy.typing import NDArray

from gasservice.network import Series
from gasservice.network.times import HOUR_S, MINUTE_S
from gasservice.numerics.arrays import Array, Indices
from gasservice.planning.lgl import lobatto

SHORTEST_ELEMENT_S = MINUTE_S
_LONGEST_ELEMENT_S = HOUR_S
_ELEMENTS_PER_HOUR = 2  # forecasts finer than this are projected onto the elements, not followed by them
_SPARE_ELEMENTS = 16  # for a start between breakpoints, a few short ramps, and short horizons
_SAMPLES_PER_DEGREE = 12  # straight lines between this many samples follow a curved control to about 1% of its swing


def edges_for(start: float, end: float, breakpoints: Iterable[Array], required: Iterable[float] = ()) -> Array:
    """Element edges on the `required` times, and then on as many series' breakpoints as are affordable, coarsest series
    first. They are at most 1 h apart."""
    edges = _with(np.array([start, end]), required)
    budget = _ELEMENTS_PER_HOUR * (end - start) / HOUR_S + _SPARE_ELEMENTS + len(edges) - 2
    for times in sorted({tuple(np.unique(times)) for times in breakpoints}, key=lambda times: (len(times), times)):
        if len(times) <= budget and len(_filled(wider := _with(edges, times))) - 1 <= budget:
            edges = wider
    return _filled(edges)


def _with(edges: Array, times: Iterable[float]) -> Array:
    for time in times:
        if edges[0] < time < edges[-1] and np.abs(edges - time).min() >= SHORTEST_ELEMENT_S:
            edges = np.insert(edges, np.searchsorted(edges, time), time)
    return edges


def _filled(edges: Array) -> Array:
    """Long gaps get edges on the clock's hours, which then stay put from one cycle to the next."""
    hours = [
        np.arange(np.ceil(start / HOUR_S), np.ceil(end / HOUR_S)) * HOUR_S
        for start, end in pairwise(edges)
        if end - start > _LONGEST_ELEMENT_S
    ]
    return _with(edges, np.concatenate([[], *hours]))


@dataclass(frozen=True, eq=False)
class Elements:
    """Elements between `edges`. Each has its own nodes, so an inner edge is a node of two elements."""

    edges: Array
    degree: int
    control_degree: int
    periodic: bool

    @property
    def count(self) -> int:
        return len(self.edges) - 1

    @cached_property
    def lengths(self) -> Array:
        return np.diff(self.edges)

    @property
    def middles(self) -> Array:
        return self.edges[:-1] + self.lengths / 2

    @cached_property
    def times(self) -> Array:
        return (self.edges[:-1, None] + np.outer(self.lengths, lobatto(self.degree).nodes)).ravel()

    @cached_property
    def weights(self) -> Array:
        """Of the quadrature, in seconds."""
        return np.outer(self.lengths, lobatto(self.degree).weights).ravel()

    @cached_property
    def owners(self) -> Indices:
        """The element of each node."""
        return np.repeat(np.arange(self.count), self.degree + 1)

    def containing(self, times: Array) -> Indices:
        """The element in which each time lies. An edge belongs to the element that it starts."""
        return np.clip(np.searchsorted(self.edges, times, "right") - 1, 0, self.count - 1)

    def derivative(self) -> sp.csr_matrix:
        """d/dt at the nodes, with the elements joined weakly, which is the Lobatto IIIC method.

        At an element's first node it adds (x_first − x_end_of_previous) / w_first. Unless periodic, the first element
        has no previous one, and the caller subtracts x_initial / w_first.
        """
        size = len(self.times)
        within = sp.kron(sp.diags(1 / self.lengths), lobatto(self.degree).derivative, "csr")
        first = np.arange(0, size, self.degree + 1)
        joined = first if self.periodic else first[1:]
        own = sp.csr_matrix((1 / self.weights[first], (first, first)), (size, size))
        previous = sp.csr_matrix((1 / self.weights[joined], (joined, (joined - 1) % size)), (size, size))
        return sp.csr_matrix(within + own - previous)

    def split(self, times: Array) -> "Elements":
        """These elements with more edges, each at the whole second nearest to a time that leaves room on both sides."""
        owners = self.containing(times)
        room = self.edges[owners] + SHORTEST_ELEMENT_S, self.edges[owners + 1] - SHORTEST_ELEMENT_S
        return replace(self, edges=_with(self.edges, np.clip(np.round(times), *room)[room[0] <= room[1]]))

    def pieces(self, series: Series | None = None, *, for_controls: bool = False) -> "Pieces":
        """The intervals on which a series is straight, and controls too if asked. None crosses an edge."""
        samples = _SAMPLES_PER_DEGREE * self.control_degree if for_controls and self.control_degree > 1 else 1
        key = series.times.tobytes() if series else b"", samples
        if key not in self._pieces:  # most series have the same times, and then share the work
            self._pieces[key] = self._new_pieces(series, samples)
        return self._pieces[key]

    @cached_property
    def _pieces(self) -> dict[tuple[bytes, int], "Pieces"]:
        return {}

    def _new_pieces(self, series: Series | None, samples: int) -> "Pieces":
        inner = np.round(self.edges[:-1, None] + np.outer(self.lengths, np.arange(1, samples) / samples))
        times = np.r_[self.edges, inner.ravel(), series.times if series else []]
        grid = np.unique(np.clip(times, self.edges[0], self.edges[-1]))
        return Pieces(self, np.repeat(grid, 2)[1:-1], np.repeat(self.containing(grid[:-1]), 2))

    def sample(self, series: Series) -> Array:
        """A series at the nodes. At a jump on an edge, each of the two nodes there gets its own element's side."""
        is_last = self.times >= self.edges[self.owners + 1] - 1e-3
        return np.where(is_last, series.before(self.edges[self.owners + 1]), series.at(self.times))

    def project(self, series: Series) -> Array:
        """A series at the nodes, keeping its integral over each element."""
        pieces = self.pieces(series)
        values: Array = pieces.projection @ pieces.sample(series)
        return values

    def knots(self, *, broken: NDArray[np.bool_] | None = None, held: NDArray[np.bool_] | None = None) -> "Knots":
        """Number the knots of a control. It is continuous, but for a jump at the start of each `broken` element, and
        is constant in each `held` one."""
        broken = np.zeros(self.count, bool) if broken is None else broken
        is_new = np.ones((self.count, self.control_degree + 1), bool)
        is_new[1:, 0] = broken[1:]
        if held is not None:
            is_new[held, 1:] = False
        numbers = np.cumsum(is_new).reshape(is_new.shape) - 1
        if self.periodic and not broken[0]:
            numbers[numbers == numbers[-1, -1]] = 0
        return Knots(self, numbers)

    def shares(self, times: Array, owners: Indices) -> Array:
        """How far through its element each time is."""
        return (times - self.edges[owners]) / self.lengths[owners]


@dataclass(frozen=True, eq=False)
class Pieces:
    """Intervals, each given by its two ends in turn, for functions that are straight on each."""

    elements: Elements
    times: Array
    owners: Indices

    def sample(self, series: Series) -> Array:
        return np.column_stack([series.at(self.times[::2]), series.before(self.times[1::2])]).ravel()

    def series(self, values: Array) -> Series:
        """The inverse of `sample`."""
        repeated = np.r_[False, (np.diff(self.times) == 0) & np.isclose(values[1:], values[:-1], 1e-12, 1e-12)]
        return Series(self.times[~repeated], values[~repeated])

    @cached_property
    def control_basis(self) -> Array:
        """At each time, the weight of each knot of its element in a control."""
        return lobatto(self.elements.control_degree).basis(self.elements.shares(self.times, self.owners))

    @cached_property
    def projection(self) -> sp.csr_matrix:
        """From samples of v to ∫ℓ·v dt / w at each node, for its Lagrange polynomial ℓ and its weight w.

        That keeps the integral, and from degree 2 on it is plain sampling wherever v is straight across an element.
        """
        elements, starts, lengths = self.elements, self.times[::2], np.diff(self.times)[::2]
        points, weights = leggauss(elements.degree // 2 + 2)
        along = (points + 1) / 2
        shares = elements.shares(starts[:, None] + np.outer(lengths, along), self.owners[::2, None])
        basis = lobatto(elements.degree).basis(shares)
        moments = np.einsum("p,g,eg,pgn->pen", lengths, weights / 2, np.array([1 - along, along]), basis)
        nodes = (self.owners[:, None] * (elements.degree + 1) + np.arange(elements.degree + 1)).ravel()
        samples = np.repeat(np.arange(len(self.times)), elements.degree + 1)
        entries = moments.ravel() / elements.weights[nodes]
        entries[np.abs(entries) < 1e-9] = 0
        matrix = sp.csr_matrix((entries, (nodes, samples)), (len(elements.times), len(self.times)))
        matrix.eliminate_zeros()
        return matrix


@dataclass(frozen=True, eq=False)
class Knots:
    """The unknowns of one control: a polynomial in each element, given by its values at LGL nodes of its own degree."""

    elements: Elements
    numbers: Indices  # for each element, the unknown at each of its knots

    @property
    def count(self) -> int:
        return int(self.numbers.max()) + 1

    @property
    def times(self) -> Array:
        """A time for each knot: the mean of those that share it."""
        elements = self.elements
        times = elements.edges[:-1, None] + np.outer(elements.lengths, lobatto(elements.control_degree).nodes)
        if elements.periodic and self.numbers[-1, -1] == 0:
            times[-1, -1] = elements.edges[0]
        return np.bincount(self.numbers.ravel(), times.ravel()) / np.bincount(self.numbers.ravel())

    def at(self, times: Array, owners: Indices) -> sp.csr_matrix:
        """From the unknowns to the control's values at these times, each taken in the given element."""
        basis = lobatto(self.elements.control_degree).basis(self.elements.shares(times, owners))
        points = np.repeat(np.arange(len(times)), basis.shape[1])
        matrix = sp.csr_matrix((basis.ravel(), (points, self.numbers[owners].ravel())), (len(times), self.count))
        matrix.eliminate_zeros()
        return matrix

    def roughness(self) -> sp.csr_matrix:
        """R such that |R·k|² = ∫(dc/dt)² dt, for the control c with unknowns k."""
        rule = lobatto(self.elements.control_degree)
        blocks = sp.kron(sp.diags(self.elements.lengths**-0.5), np.sqrt(rule.weights)[:, None] * rule.derivative)
        size = self.numbers.size
        return sp.csr_matrix(blocks @ sp.csr_matrix((np.ones(size), (np.arange(size), self.numbers.ravel()))))
