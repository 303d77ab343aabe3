"""The loops of a sparse LU factorisation, by the left-looking method of Gilbert and Peierls (1988).

A matrix is given by the three arrays of its compressed columns. Step k of the elimination takes the column order[k],
and pivots on one of its rows. It leaves one compressed column of the factors, whose rows keep their first numbers:

    starts[k] up to pivots[k]          the entries of U, in the order of the steps that pivoted on their rows
    pivots[k]                          the reciprocal of the pivot
    pivots[k] + 1 up to starts[k + 1]  the entries of L
"""

import numpy as np

from gasservice.numerics.arrays import Array, Indices, Places
from gasservice.numerics.kernels import kernel

# A pivot's least size, as a share of the greatest in its column, with each row scaled to a greatest entry of 1.
_TO_CHOOSE = 1e-3  # for the diagonal, which keeps the factors as sparse as the order means them to be
_TO_KEEP = 1e-6  # for one that was chosen for another matrix

_PATTERN = "u4[::1], u4[::1], u4[::1], u4[::1]"  # order, starts, pivots and rows
_REAL_OR_COMPLEX = [f"u4[::1], u4[::1], {kind}[::1], {_PATTERN}, {kind}[::1]" for kind in ("f8", "c16")]


@kernel()
def _size(value: complex) -> float:
    return abs(value.real) + abs(value.imag)


@kernel()
def _row_scales(indices: Places, data: Array, count: int) -> Array:
    greatest = np.full(count, 1e-300)
    for entry in range(len(data)):
        greatest[indices[entry]] = max(greatest[indices[entry]], _size(data[entry]))
    for row in range(count):
        greatest[row] = 1 / greatest[row]
    return greatest


@kernel()
def _insert_descending(ordered: Indices, length: int, value: int) -> None:
    while length and ordered[length - 1] < value:
        ordered[length] = ordered[length - 1]
        length -= 1
    ordered[length] = value


@kernel(*(f"({arrays}, i8)" for arrays in _REAL_OR_COMPLEX))
def factorise(
    indptr: Places,
    indices: Places,
    data: Array,
    order: Places,
    starts: Places,
    pivots: Places,
    rows: Places,
    values: Array,
    done: int,
) -> int:
    """Go on from `done` steps, choosing pivots, for as long as the factors have room. Return the steps then done.

    Raises:
        RuntimeError: The matrix is singular.
    """
    count = len(order)
    scales = _row_scales(indices, data, count)
    column = np.zeros(count, data.dtype)
    step_of = np.full(count, count)  # for each row, the step that pivots on it, and `count` until one does
    seen_at = np.full(count, -1)
    waiting = np.empty(count, np.int64)  # the steps that the column has yet to take
    offered = np.empty(count, np.uint32)  # its rows that no step has pivoted on
    for k in range(done):
        step_of[rows[pivots[k]]] = k
    end = np.int64(starts[done])
    for k in range(done, count):
        if end + count > len(rows):
            return k
        # The column starts as the matrix's own. Each step that it takes may add rows, and those may call for more.
        steps = offers = 0
        source, first, last = indices, indptr[order[k]], indptr[order[k] + 1]
        for entry in range(first, last):
            column[indices[entry]] = data[entry]
        while True:
            for entry in range(first, last):
                row = source[entry]
                if seen_at[row] != k:
                    seen_at[row] = k
                    if step_of[row] == count:
                        offered[offers] = row
                        offers += 1
                    else:
                        _insert_descending(waiting, steps, step_of[row])
                        steps += 1
            if not steps:
                break
            steps -= 1
            row = rows[pivots[waiting[steps]]]
            rows[end], values[end] = row, column[row]
            source, first, last = rows, np.uint32(pivots[waiting[steps]] + 1), starts[waiting[steps] + 1]
            for entry in range(first, last):
                column[rows[entry]] -= values[entry] * column[row]
            column[row] = 0
            end += 1

        best, greatest = -1, 0.0
        for offer in range(offers):
            size = _size(column[offered[offer]]) * scales[offered[offer]]
            size = size / _TO_CHOOSE if offered[offer] == order[k] else size
            if size > greatest:
                best, greatest = offer, size
        if best < 0:
            raise RuntimeError("the matrix is singular")
        offered[best], offered[0] = offered[0], offered[best]
        step_of[offered[0]] = k
        reciprocal = 1 / column[offered[0]]
        pivots[k] = end
        for offer in range(offers):
            rows[end], values[end] = offered[offer], column[offered[offer]] * reciprocal if offer else reciprocal
            column[offered[offer]] = 0
            end += 1
        starts[k + 1] = end
    return count


@kernel(*_REAL_OR_COMPLEX)
def refactorise(
    indptr: Places,
    indices: Places,
    data: Array,
    order: Places,
    starts: Places,
    pivots: Places,
    rows: Places,
    values: Array,
) -> int:
    """Fill in `values` with another matrix's pivots and pattern, for as long as those suit. Return the steps done."""
    count = len(order)
    scales = _row_scales(indices, data, count)
    column = np.zeros(count, data.dtype)
    step_of = np.empty(count, np.uint32)
    for k in range(count):
        first, last = indptr[order[k]], indptr[order[k] + 1]
        for entry in range(first, last):
            column[indices[entry]] = data[entry]
        for above in range(starts[k], pivots[k]):
            step = step_of[rows[above]]
            values[above] = factor = column[rows[above]]
            column[rows[above]] = 0
            for entry in range(pivots[step] + 1, starts[step + 1]):
                column[rows[entry]] -= values[entry] * factor
        row = rows[pivots[k]]
        step_of[row] = k
        greatest = _size(column[row]) * scales[row] / _TO_KEEP
        values[pivots[k]] = reciprocal = 1 / column[row] if greatest > 0 else 0
        column[row] = 0
        for entry in range(pivots[k] + 1, starts[k + 1]):
            if _size(column[rows[entry]]) * scales[rows[entry]] > greatest:
                return k
            values[entry] = column[rows[entry]] * reciprocal
            column[rows[entry]] = 0
        for entry in range(first, last):
            if column[indices[entry]] != 0:  # it lies outside the pattern
                return k
        if reciprocal == 0:
            return k
    return count


@kernel(f"({_PATTERN}, f8[::1], f8[::1])")
def solve(order: Places, starts: Places, pivots: Places, rows: Places, values: Array, right_side: Array) -> Array:
    """Return A⁻¹·right_side."""
    left = right_side.copy()
    for k in range(len(order)):
        known = left[rows[pivots[k]]]
        for entry in range(pivots[k] + 1, starts[k + 1]):
            left[rows[entry]] -= values[entry] * known
    solution = np.empty_like(left)
    for k in range(len(order) - 1, -1, -1):
        solution[order[k]] = known = left[rows[pivots[k]]] * values[pivots[k]]
        for entry in range(starts[k], pivots[k]):
            left[rows[entry]] -= values[entry] * known
    return solution


@kernel(*(f"({_PATTERN}, {kind}[::1], {kind}[::1])" for kind in ("f8", "c16")))
def solve_transposed(
    order: Places, starts: Places, pivots: Places, rows: Places, values: Array, right_side: Array
) -> Array:
    """Return A⁻ᵀ·right_side."""
    solution = np.empty_like(right_side)
    for k in range(len(order)):
        total = right_side[order[k]]
        for entry in range(starts[k], pivots[k]):
            total -= values[entry] * solution[rows[entry]]
        solution[rows[pivots[k]]] = total * values[pivots[k]]
    for k in range(len(order) - 1, -1, -1):
        total = solution[rows[pivots[k]]]
        for entry in range(pivots[k] + 1, starts[k + 1]):
            total -= values[entry] * solution[rows[entry]]
        solution[rows[pivots[k]]] = total
    return solution


@kernel(f"({_PATTERN}, f8[::1], f8[:, ::1])")
def solve_many_transposed(
    order: Places, starts: Places, pivots: Places, rows: Places, values: Array, right_sides: Array
) -> Array:
    """Return A⁻ᵀ·right_sides. The innermost loops run along a row, which the processor does in vectors."""
    solutions = np.empty_like(right_sides)
    width = right_sides.shape[1]
    for k in range(len(order)):
        own = solutions[rows[pivots[k]]]
        given = right_sides[order[k]]
        for j in range(width):
            own[j] = given[j] * values[pivots[k]]
        for entry in range(starts[k], pivots[k]):
            factor, known = values[entry] * values[pivots[k]], solutions[rows[entry]]
            for j in range(width):
                own[j] -= factor * known[j]
    for k in range(len(order) - 1, -1, -1):
        own = solutions[rows[pivots[k]]]
        for entry in range(pivots[k] + 1, starts[k + 1]):
            factor, known = values[entry], solutions[rows[entry]]
            for j in range(width):
                own[j] -= factor * known[j]
    return solutions
