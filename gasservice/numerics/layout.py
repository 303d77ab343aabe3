"""Named blocks of one long vector."""

import math
from collections.abc import Mapping
from itertools import accumulate, pairwise

import numpy as np
import scipy.sparse as sp

from gasservice.numerics.arrays import Array, Indices


class BlockLayout:
    """The arrangement of named blocks, end to end, in a vector.

    Args:
        shapes: The shape of each block, in order. A block is stored with its last index running fastest.

    Attributes:
        slices: The part of the vector that each block takes.
        size: The vector's length.
    """

    def __init__(self, shapes: Mapping[str, tuple[int, ...]]) -> None:
        self.shapes = dict(shapes)
        edges = list(accumulate(map(math.prod, shapes.values()), initial=0))
        self.slices = {name: slice(*span) for name, span in zip(shapes, pairwise(edges), strict=True)}
        self.size = edges[-1]

    def split(self, vector: Array) -> dict[str, Array]:
        """Return views of the blocks, so that writing to one writes to the vector."""
        return {name: vector[part].reshape(self.shapes[name]) for name, part in self.slices.items()}

    def places(self, name: str) -> Indices:
        """Return the index in the vector of each entry of a block, in the block's shape."""
        return np.arange(self.slices[name].start, self.slices[name].stop).reshape(self.shapes[name])

    def pick(self, name: str) -> sp.csr_matrix:
        """Return the selection matrix that takes one block out of the vector."""
        return picking(self.places(name), self.size)


def picking(places: Indices, size: int) -> sp.csr_matrix:
    """Return the selection matrix that takes the entries at these indices out of a vector of this size."""
    return sp.csr_matrix((np.ones(places.size), places.ravel(), np.arange(places.size + 1)), (places.size, size))
