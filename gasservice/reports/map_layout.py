"""Where each junction goes on a map: at its file's coordinates, or else where stress majorisation puts it."""

from functools import lru_cache

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import cdist

from gasservice.network import Network
from gasservice.numerics.arrays import Array

_LENGTH_RANGE = (0.7, 1.8)  # of a pipe, against a typical one: true lengths would heap the short ones together
_LINK_LENGTH = 1.3  # leaves room for a station's symbol
_PIVOTS = 50
_ITERATION_RANGE = (10, 300)  # the fewest and the most
_PAIRS_BUDGET = 4e7  # over all iterations, which holds a large network to about a second


def has_coordinates(network: Network) -> bool:
    """Return True if every junction has a finite position, and they are not all the same."""
    positions = {junction.position for junction in network.junctions}
    return None not in positions and len(positions) > 1 and bool(np.isfinite(np.array(list(positions))).all())


@lru_cache(maxsize=2)
def positions_of(network: Network) -> Array:
    """Return the positions, indexed [junction, east or north]. The same network always gets the same map."""
    if has_coordinates(network):
        return np.array([junction.position for junction in network.junctions], float)
    if len(network.junctions) == 1:
        return np.zeros((1, 2))
    distances = _path_distances(network)
    return _oriented(_minimise_stress(_pivot_mds(distances), distances), network)


def _path_distances(network: Network) -> Array:
    """Return the shortest drawn path between each two junctions. Unconnected ones get a little more than any other."""
    index = {junction.id: i for i, junction in enumerate(network.junctions)}
    lengths_m = np.array([pipe.length_m for pipe in network.pipes])
    drawn = np.clip(np.sqrt(lengths_m / np.median(lengths_m)), *_LENGTH_RANGE) if lengths_m.size else lengths_m
    lengths = np.zeros((len(index), len(index)))
    for edge, length in zip(
        (*network.pipes, *network.links), np.r_[drawn, [_LINK_LENGTH] * len(network.links)], strict=True
    ):
        lengths[index[edge.from_junction], index[edge.to_junction]] = length
    distances: Array = shortest_path(csr_array(lengths), directed=False)
    joined = np.isfinite(distances)
    return np.where(joined, distances, distances[joined].max() + _LINK_LENGTH)


def _pivot_mds(distances: Array) -> Array:
    """Return an initial layout by Pivot MDS (Brandes and Pich), with jitter so that twin branches can part."""
    squared = distances[:, :: max(len(distances) // _PIVOTS, 1)] ** 2
    centred = squared - squared.mean(axis=0) - squared.mean(axis=1, keepdims=True) + squared.mean()
    axes, weights, _ = np.linalg.svd(centred, full_matrices=False)
    guess = axes[:, :2] * np.sqrt(weights[:2])
    jittered: Array = guess * distances.max() / np.ptp(guess) + np.random.default_rng(0).normal(0, 0.05, guess.shape)
    return jittered


def _minimise_stress(guess: Array, distances: Array) -> Array:
    """Return a layout by stress majorisation, which lowers Σ (drawn distance / d − 1)² over pairs that are d apart."""
    with np.errstate(divide="ignore"):
        inverse = np.where(distances > 0, 1 / distances, 0)
    weights = inverse**2
    laplacian = np.diag(weights.sum(axis=1)) - weights
    inverse_laplacian = np.linalg.inv(laplacian + 1 / len(guess))  # the added constant pins the layout's centre
    points = guess
    for _ in range(int(np.clip(_PAIRS_BUDGET / distances.size, *_ITERATION_RANGE))):
        coefficients = inverse / np.maximum(cdist(points, points), 1e-9)
        points = inverse_laplacian @ (coefficients.sum(axis=1, keepdims=True) * points - coefficients @ points)
    return points


def _oriented(points: Array, network: Network) -> Array:
    """Return the layout turned so that its long axis is level, with the first slack on the left."""
    centred = points - points.mean(axis=0)
    turned: Array = centred @ np.linalg.svd(centred, full_matrices=False)[2].T
    first = network.junctions.index(network.slacks[0]) if network.slacks else 0
    return turned * np.where(turned[first] > 0, -1, 1)
