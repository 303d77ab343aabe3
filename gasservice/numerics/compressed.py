"""Sparse matrices as their bare arrays. For the small blocks of one stage, SciPy's checks cost more than the work."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from gasservice.numerics.arrays import Array, Places
from gasservice.numerics.kernels import kernel

_MATRIX = "u4[::1], u4[::1], f8[::1]"


class Compressed(NamedTuple):
    """A matrix in compressed rows: row i has the entries indptr[i] up to indptr[i + 1], in the columns `indices`."""

    indptr: Places
    indices: Places
    data: Array

    @classmethod
    def of(cls, matrix: sp.spmatrix) -> "Compressed":
        """Return a SciPy matrix's arrays, which are not copied if it is in compressed rows."""
        rows = matrix.tocsr()
        indptr, indices = (one.astype(np.int32, copy=False).view(np.uint32) for one in (rows.indptr, rows.indices))
        return cls(indptr, indices, rows.data.astype(np.result_type(rows.data, float), copy=False))

    @property
    def rows(self) -> Places:
        """The row of each entry."""
        return np.repeat(np.arange(len(self.indptr) - 1, dtype=np.uint32), self.indptr[1:] - self.indptr[:-1])

    def block(self, rows: range, columns: range) -> "Compressed":
        """Return the part in these rows and columns, each numbered from zero."""
        return Compressed(*_block(*self, rows.start, rows.stop, columns.start, columns.stop))

    def times(self, dense: Array) -> Array:
        """Return the product with a vector or a matrix, in the precision of that."""
        return _times_vector(*self, dense) if dense.ndim == 1 else _times_matrix(*self, np.ascontiguousarray(dense))

    def transposed_times(self, vector: Array, columns: int) -> Array:
        """Return the product of its transpose with a vector, given its number of columns."""
        return _transposed_times(*self, vector, columns)


@kernel(f"({_MATRIX}, i8, i8, i8, i8)")
def _block(
    indptr: Places, indices: Places, data: Array, top: int, bottom: int, left: int, right: int
) -> tuple[Places, Places, Array]:
    starts = np.zeros(bottom - top + 1, np.uint32)
    columns = np.empty(indptr[bottom] - indptr[top], np.uint32)
    entries = np.empty(len(columns))
    count = 0
    for row in range(top, bottom):
        for entry in range(indptr[row], indptr[row + 1]):
            if left <= indices[entry] < right:
                columns[count] = indices[entry] - left
                entries[count] = data[entry]
                count += 1
        starts[row - top + 1] = count
    return starts, columns[:count].copy(), entries[:count].copy()


@kernel(f"({_MATRIX}, f8[::1])")
def _times_vector(indptr: Places, indices: Places, data: Array, vector: Array) -> Array:
    product = np.zeros(len(indptr) - 1)
    for row in range(len(product)):
        for entry in range(indptr[row], indptr[row + 1]):
            product[row] += data[entry] * vector[indices[entry]]
    return product


@kernel(f"({_MATRIX}, f8[:, ::1])", f"({_MATRIX}, f4[:, ::1])")
def _times_matrix(indptr: Places, indices: Places, data: Array, matrix: Array) -> Array:
    product = np.zeros((len(indptr) - 1, matrix.shape[1]), matrix.dtype)
    factors = data.astype(matrix.dtype)
    for row in range(len(product)):
        own = product[row]
        for entry in range(indptr[row], indptr[row + 1]):
            factor, other = factors[entry], matrix[indices[entry]]
            for column in range(len(own)):
                own[column] += factor * other[column]
    return product


@kernel(f"({_MATRIX}, f8[::1], i8)")
def _transposed_times(indptr: Places, indices: Places, data: Array, vector: Array, columns: int) -> Array:
    product = np.zeros(columns)
    for row in range(len(vector)):
        for entry in range(indptr[row], indptr[row + 1]):
            product[indices[entry]] += data[entry] * vector[row]
    return product
