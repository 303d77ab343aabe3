"""A CasADi function's instructions, rearranged so that one kernel runs them several times as quickly as CasADi does.

CasADi decides afresh what each instruction is. Here they are sorted by their depth in the expression, and then by
their operation, which leaves a few long runs that each repeat one operation. The arithmetic is the same to the bit.
"""

from enum import IntEnum
from typing import NamedTuple

import casadi as ca
import numpy as np

from gasservice.numerics.arrays import Array, Indices, Places
from gasservice.numerics.kernels import kernel

Op = IntEnum(  # under CasADi's names, but not its numbers, which may change while the kernel stays cached
    "Op", "ADD SUB MUL DIV SQ SQRT NEG TWICE INV FMIN FMAX FABS SIGN CONSTPOW POW EXP LOG LT LE EQ NOT AND IF_ELSE_ZERO"
)
_GIVEN = (0, 0, 0, 0)  # the depth, the operation and the operands of an argument or a constant


class Tape(NamedTuple):
    """A function as a list of values: its arguments, its constants, and then one for each instruction.

    Attributes:
        constants: The constants.
        operations: The operation of each run.
        edges: The value at which each run begins, and the end of the last.
        first: For each value, the place of its first operand.
        second: The same for its second, if it has one.
        results: The place of each of the function's results.
    """

    constants: Array
    operations: Places
    edges: Places
    first: Places
    second: Places
    results: Places

    @classmethod
    def of(cls, function: ca.Function) -> "Tape | None":
        """Read a function of SX expressions. Return None if it has an operation that the kernel does not know."""
        steps = range(function.n_instructions())
        numbers = {getattr(ca, f"OP_{operation.name}"): operation.value for operation in Op}
        codes = list(map(function.instruction_id, steps))
        if set(codes) - {*numbers, ca.OP_INPUT, ca.OP_CONST, ca.OP_OUTPUT}:
            return None
        argument_starts = np.cumsum([0, *map(function.nnz_in, range(function.n_in()))]).tolist()
        result_starts = np.cumsum([0, *map(function.nnz_out, range(function.n_out()))]).tolist()

        # CasADi uses each of its registers many times. Here every value gets a place of its own.
        values = [_GIVEN] * argument_starts[-1]
        held = [0] * function.sz_w()
        constants = []
        results = [0] * result_starts[-1]
        operands, targets = map(function.instruction_input, steps), map(function.instruction_output, steps)
        for step, code, reads, writes in zip(steps, codes, operands, targets, strict=True):
            if code == ca.OP_OUTPUT:
                results[result_starts[writes[0]] + writes[1]] = held[reads[0]]
            elif code == ca.OP_INPUT:
                held[writes[0]] = argument_starts[reads[0]] + reads[1]
            elif code == ca.OP_CONST:
                constants.append(function.instruction_constant(step))
                held[writes[0]] = len(values)
                values.append(_GIVEN)
            else:
                first, second = held[reads[0]], held[reads[-1]]
                held[writes[0]] = len(values)
                values.append((1 + max(values[first][0], values[second][0]), numbers[code], first, second))
        return cls._in_runs(np.array(values, np.intp).reshape(-1, 4), np.array(constants, float), results)

    @classmethod
    def _in_runs(cls, values: Indices, constants: Array, results: list[int]) -> "Tape":
        order = np.lexsort([values[:, 1], values[:, 0]])
        places = np.argsort(order).astype(np.uint32)
        depths, operations, first, second = values[order].T
        starts = 1 + np.flatnonzero(np.diff(depths) | np.diff(operations))
        edges = np.r_[starts, len(values)].astype(np.uint32)
        return cls(
            constants, operations[starts].astype(np.uint32), edges, places[first], places[second], places[results]
        )

    def __call__(self, arguments: Array) -> Array:
        """Return a row of all the results for each row of all the arguments."""
        if arguments.shape[1] + len(self.constants) != self.edges[0]:  # a kernel checks no bounds
            raise ValueError(f"the function does not take {arguments.shape[1]} values")
        return _run(*self, arguments)


@kernel()
def _operate(operation: int, x: float, y: float) -> float:
    """Apply one of the rarer operations."""
    match operation:
        case Op.NEG:
            return -x
        case Op.TWICE:
            return 2 * x
        case Op.FMIN:
            return float(np.fmin(x, y))
        case Op.FMAX:
            return float(np.fmax(x, y))
        case Op.IF_ELSE_ZERO:
            return y if x != 0 else 0.0
        case Op.LT:
            return x < y
        case Op.LE:
            return x <= y
        case Op.EQ:
            return x == y
        case Op.NOT:
            return x == 0
        case Op.AND:
            return x != 0 and y != 0
        case Op.INV:
            return 1 / x
        case Op.FABS:
            return abs(x)
        case Op.SIGN:
            return float(np.sign(x))
        case Op.EXP:
            return float(np.exp(x))
        case Op.LOG:
            return float(np.log(x))
    return float(x**y)


@kernel("(f8[::1], u4[::1], u4[::1], u4[::1], u4[::1], u4[::1], f8[:, ::1])")
def _run(
    constants: Array,
    operations: Places,
    edges: Places,
    first: Places,
    second: Places,
    results: Places,
    arguments: Array,
) -> Array:
    count = arguments.shape[1]
    rows = np.empty((len(arguments), len(results)))
    values = np.empty(len(first))
    for i in range(len(constants)):
        values[count + i] = constants[i]
    for point in range(len(arguments)):
        for i in range(count):
            values[i] = arguments[point, i]
        for number in range(len(operations)):
            operation, run = int(operations[number]), range(edges[number], edges[number + 1])
            if operation in (Op.MUL.value, Op.SQ.value):
                for i in run:
                    values[i] = values[first[i]] * values[second[i]]
            elif operation == Op.ADD:
                for i in run:
                    values[i] = values[first[i]] + values[second[i]]
            elif operation == Op.SUB:
                for i in run:
                    values[i] = values[first[i]] - values[second[i]]
            elif operation == Op.DIV:
                for i in run:
                    values[i] = values[first[i]] / values[second[i]]
            elif operation == Op.SQRT:
                for i in run:
                    values[i] = np.sqrt(values[first[i]])
            else:
                for i in run:
                    values[i] = _operate(operation, values[first[i]], values[second[i]])
        for i in range(len(results)):
            rows[point, i] = values[results[i]]
    return rows
