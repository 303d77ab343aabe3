"""Time cut into LGL elements, and the operators that act on values at their collocation points."""

from bisect import bisect
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp
from numpy.polynomial.legendre import leggauss

from gasservice.network import Series
from gasservice.network.times import MINUTE_S
from gasservice.numerics.arrays import Array, Indices, Mask
from gasservice.planning.collocation.lgl import lobatto

SHORTEST_ELEMENT_S = MINUTE_S
_SAMPLES_PER_DEGREE = 12  # straight lines between this many samples follow a curved control to about 1% of its swing


def with_edges(edges: Array, times: Iterable[float]) -> Array:
    """Add each time in turn to these edges, unless it lies outside them or would make an element too short."""
    ordered = edges.tolist()
    for time in times:
        after = bisect(ordered, time)
        if 0 < after < len(ordered) and min(time - ordered[after - 1], ordered[after] - time) >= SHORTEST_ELEMENT_S:
            ordered.insert(after, time)
    return np.array(ordered)


@dataclass(frozen=True, eq=False)
class TimeGrid:
    """Elements in time. Each has its own collocation points, so an inner edge is a point of two elements.

    Attributes:
        edges: The elements' ends, in POSIX seconds.
        degree: The degree of the states' polynomial in each element.
        control_degree: The degree of the controls' polynomial in each element.
        periodic: Whether the last element is joined to the first.
    """

    edges: Array
    degree: int
    control_degree: int
    periodic: bool

    @property
    def count(self) -> int:
        """The number of elements."""
        return len(self.edges) - 1

    @cached_property
    def lengths(self) -> Array:
        """Each element's length, in seconds."""
        return np.diff(self.edges)

    @property
    def is_finest(self) -> Mask:
        """Whether each element is too short to split."""
        return self.lengths < 2 * SHORTEST_ELEMENT_S

    @property
    def middles(self) -> Array:
        """The time at the middle of each element."""
        return self.edges[:-1] + self.lengths / 2

    @cached_property
    def times(self) -> Array:
        """The collocation points."""
        return (self.edges[:-1, None] + np.outer(self.lengths, lobatto(self.degree).nodes)).ravel()

    @cached_property
    def weights(self) -> Array:
        """The quadrature's weight at each collocation point, in seconds."""
        return np.outer(self.lengths, lobatto(self.degree).weights).ravel()

    @cached_property
    def owners(self) -> Indices:
        """The element to which each collocation point belongs."""
        return np.repeat(np.arange(self.count), self.degree + 1)

    def by_element(self, values: Array) -> Array:
        """Regroup an array indexed [time, ...] as [element, point within it, ...]."""
        return values.reshape(self.count, self.degree + 1, *values.shape[1:])

    def containing(self, times: Array) -> Indices:
        """Return the element in which each time lies. An edge belongs to the element that it starts."""
        return np.clip(np.searchsorted(self.edges, times, "right") - 1, 0, self.count - 1)

    def local_times(self, times: Array, owners: Indices) -> Array:
        """Return how far through the given element each time is, from 0 to 1."""
        return (times - self.edges[owners]) / self.lengths[owners]

    def derivative(self) -> sp.csr_matrix:
        """Return d/dt at the collocation points, with the elements joined weakly, which is the Lobatto IIIC method.

        At an element's first point it adds (x_first − x_end_of_previous) / w_first. Unless periodic, the first element
        has no previous one, and the caller subtracts x_initial / w_first.
        """
        size = len(self.times)
        within = sp.kron(sp.diags(1 / self.lengths), lobatto(self.degree).derivative, "csr")
        first = np.arange(0, size, self.degree + 1)
        joined = first if self.periodic else first[1:]
        own = sp.csr_matrix((1 / self.weights[first], (first, first)), (size, size))
        previous = sp.csr_matrix((1 / self.weights[joined], (joined, (joined - 1) % size)), (size, size))
        return sp.csr_matrix(within + own - previous)

    def split(self, times: Array) -> "TimeGrid":
        """Return the grid with an edge at the whole second nearest to each time that leaves no element too short."""
        owners = self.containing(times)
        earliest = self.edges[owners] + SHORTEST_ELEMENT_S
        latest = self.edges[owners + 1] - SHORTEST_ELEMENT_S
        new_edges = np.clip(np.round(times), earliest, latest)[earliest <= latest]
        return replace(self, edges=with_edges(self.edges, new_edges))

    def sample(self, series: Series) -> Array:
        """Return a series at the collocation points. At a jump on an edge, each element gets its own side."""
        ends = self.edges[self.owners + 1]
        return np.where(self.times >= ends - 1e-3, series.before(ends), series.at(self.times))

    def project(self, series: Series) -> Array:
        """Return a series at the collocation points, keeping its integral over each element."""
        pieces = self.pieces(series)
        values: Array = pieces.projection @ pieces.sample(series)
        return values

    def pieces(self, series: Series | None = None, *, for_controls: bool = False) -> "LinearPieces":
        """Return the intervals on which a series is straight, and if asked, the controls too. None crosses an edge."""
        is_curved = for_controls and self.control_degree > 1
        samples = _SAMPLES_PER_DEGREE * self.control_degree if is_curved else 1
        key = (series.times.tobytes() if series else b"", samples)
        if key not in self._pieces:  # most series have the same times, and then share the work
            self._pieces[key] = self._new_pieces(series, samples)
        return self._pieces[key]

    @cached_property
    def _pieces(self) -> dict[tuple[bytes, int], "LinearPieces"]:
        return {}

    def _new_pieces(self, series: Series | None, samples: int) -> "LinearPieces":
        inner = np.round(self.edges[:-1, None] + np.outer(self.lengths, np.arange(1, samples) / samples))
        times = np.r_[self.edges, inner.ravel(), series.times if series else []]
        corners = np.unique(np.clip(times, self.edges[0], self.edges[-1]))
        return LinearPieces(self, np.repeat(corners, 2)[1:-1], np.repeat(self.containing(corners[:-1]), 2))

    def knots(self, *, jumps: Mask, constant: Mask) -> "Knots":
        """Number the knots of a control, which is continuous from one element to the next by default.

        Args:
            jumps: For each element, whether the control may jump at its start.
            constant: For each element, whether the control holds one value through it.
        """
        is_new = np.ones((self.count, self.control_degree + 1), bool)
        is_new[1:, 0] = jumps[1:]
        is_new[constant, 1:] = False
        numbers = np.cumsum(is_new).reshape(is_new.shape) - 1
        if self.periodic and not jumps[0]:
            numbers[numbers == numbers[-1, -1]] = 0
        return Knots(self, numbers)


@dataclass(frozen=True, eq=False)
class LinearPieces:
    """Intervals on each of which some functions of time are straight.

    Attributes:
        grid: The elements, each of which is a whole number of pieces.
        times: The start and the end of each piece, in turn.
        owners: The element of each of those times.
    """

    grid: TimeGrid
    times: Array
    owners: Indices

    def sample(self, series: Series) -> Array:
        """Return a series at both ends of each piece."""
        return np.column_stack([series.at(self.times[::2]), series.before(self.times[1::2])]).ravel()

    def series(self, values: Array) -> Series:
        """Return the series that has these samples."""
        repeated = np.r_[False, (np.diff(self.times) == 0) & np.isclose(values[1:], values[:-1], 1e-12, 1e-12)]
        return Series(self.times[~repeated], values[~repeated])

    @cached_property
    def control_basis(self) -> Array:
        """At each time, the weight in a control of each knot of that time's element."""
        return lobatto(self.grid.control_degree).basis(self.grid.local_times(self.times, self.owners))

    @cached_property
    def projection(self) -> sp.csr_matrix:
        """The matrix from samples of v to ∫ℓ·v dt / w at each point, for its Lagrange polynomial ℓ and its weight w.

        That keeps the integral, and from degree 2 on it is plain sampling wherever v is straight across an element.
        """
        grid = self.grid
        starts = self.times[::2]
        lengths = np.diff(self.times)[::2]
        gauss_points, gauss_weights = leggauss(grid.degree // 2 + 2)
        along = (gauss_points + 1) / 2
        local_times = grid.local_times(starts[:, None] + np.outer(lengths, along), self.owners[::2, None])
        basis = lobatto(grid.degree).basis(local_times)
        moments = np.einsum("p,g,eg,pgn->pen", lengths, gauss_weights / 2, np.array([1 - along, along]), basis)
        points = (self.owners[:, None] * (grid.degree + 1) + np.arange(grid.degree + 1)).ravel()
        samples = np.repeat(np.arange(len(self.times)), grid.degree + 1)
        entries = moments.ravel() / grid.weights[points]
        entries[np.abs(entries) < 1e-9] = 0
        matrix = sp.csr_matrix((entries, (points, samples)), (len(grid.times), len(self.times)))
        matrix.eliminate_zeros()
        return matrix


@dataclass(frozen=True, eq=False)
class Knots:
    """The variables of one control: a polynomial in each element, given by its values at LGL nodes of its own degree.

    Attributes:
        grid: The elements.
        numbers: For each element, which variable is at each of its knots. Neighbours share one where they join.
    """

    grid: TimeGrid
    numbers: Indices

    @property
    def count(self) -> int:
        """The number of variables."""
        return int(self.numbers.max()) + 1

    @property
    def times(self) -> Array:
        """A time for each variable: the mean of the knots that share it."""
        grid = self.grid
        times = grid.edges[:-1, None] + np.outer(grid.lengths, lobatto(grid.control_degree).nodes)
        if grid.periodic and self.numbers[-1, -1] == 0:
            times[-1, -1] = grid.edges[0]
        return np.bincount(self.numbers.ravel(), times.ravel()) / np.bincount(self.numbers.ravel())

    def at(self, times: Array, owners: Indices) -> sp.csr_matrix:
        """Return the matrix from the variables to the control's values at these times, each in the given element."""
        basis = lobatto(self.grid.control_degree).basis(self.grid.local_times(times, owners))
        rows = np.repeat(np.arange(len(times)), basis.shape[1])
        matrix = sp.csr_matrix((basis.ravel(), (rows, self.numbers[owners].ravel())), (len(times), self.count))
        matrix.eliminate_zeros()
        return matrix

    def roughness(self) -> sp.csr_matrix:
        """Return R such that |R·k|² = ∫(dc/dt)² dt, for the control c with variables k."""
        rule = lobatto(self.grid.control_degree)
        blocks = sp.kron(sp.diags(self.grid.lengths**-0.5), np.sqrt(rule.weights)[:, None] * rule.derivative)
        size = self.numbers.size
        return sp.csr_matrix(blocks @ sp.csr_matrix((np.ones(size), (np.arange(size), self.numbers.ravel()))))
