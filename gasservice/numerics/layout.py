"""Named blocks of one long vector."""

import math
from collections.abc import Mapping, Sequence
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
        sizes = [math.prod(shape) for shape in shapes.values()]
        self.slices = dict(zip(shapes, consecutive_slices(sizes), strict=True))
        self.size = sum(sizes)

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


def consecutive_slices(sizes: Sequence[int]) -> list[slice]:
    """Return slices of these sizes that follow one another from zero."""
    return [slice(start, stop) for start, stop in pairwise(accumulate(sizes, initial=0))]
