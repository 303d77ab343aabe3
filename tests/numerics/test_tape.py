"""The tape against CasADi's own evaluation."""

import itertools
from concurrent.futures import ThreadPoolExecutor

import casadi as ca
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from gasservice import examples
from gasservice.formats import read_network
from gasservice.numerics.symbolic import NumericFunction
from gasservice.numerics.tape import Op, Tape
from gasservice.physics import Mesh
from gasservice.physics.dae import Switches
from gasservice.physics.rnf import rnf_of

X, Y = ca.SX.sym("x"), ca.SX.sym("y")


def by_casadi(function, rows):
    edges = np.cumsum([function.nnz_in(i) for i in range(function.n_in())])[:-1]
    return np.array([np.concatenate([one.nonzeros() for one in function.call(np.split(row, edges))]) for row in rows])


@pytest.mark.parametrize("operation", Op, ids=lambda operation: operation.name)
def test_each_operation_gives_what_casadi_gives(operation):
    code = getattr(ca, f"OP_{operation.name}")
    is_unary = operation.name in "SQ SQRT NEG TWICE INV FABS SIGN EXP LOG NOT".split()  # noqa: SIM905
    second = ca.SX(0.3) if operation is Op.CONSTPOW else Y
    function = ca.Function("f", [X, Y], [ca.SX.unary(code, X) if is_unary else ca.SX.binary(code, X, second)])
    assert code in map(function.instruction_id, range(function.n_instructions()))
    rows = np.array(list(itertools.product([-2.5, 0, 0.3, 2, np.inf, np.nan], repeat=2)))
    assert_array_equal(Tape.of(function)(rows), by_casadi(function, rows))


@pytest.mark.parametrize("switches", Switches)
def test_the_model_and_its_jacobian_are_the_same_to_the_bit(switches):
    rnf = rnf_of(Mesh(read_network(examples.NETWORK), 30e3), switches)
    x, u = rnf.rates.sx_in()
    rates = rnf.rates(x, u)
    function = ca.Function("f", [x, u], [rates, ca.jacobian(rates, x), rnf.limited(x)])
    rows = np.random.default_rng(1).uniform(0.5, 2, (4, function.nnz_in()))
    assert_array_equal(Tape.of(function)(rows), by_casadi(function, rows))


def test_results_that_need_no_arithmetic():
    tape = Tape.of(ca.Function("f", [X, Y], [ca.vertcat(Y, 3, Y)]))
    assert_array_equal(tape(np.array([[1.0, 2.0]])), [[2, 3, 2]])
    with pytest.raises(ValueError, match="does not take 3 values"):
        tape(np.zeros((1, 3)))


@pytest.mark.parametrize("expression", [X * Y, ca.erf(X) * Y], ids=["known", "unknown to the tape"])
def test_a_function_gives_the_same_however_often_it_is_used_and_by_however_many_threads(expression):
    function = ca.Function("f", [X, Y], [expression])
    shared = NumericFunction(function)
    batches = np.random.default_rng(2).normal(size=(30, 100, 2))
    with ThreadPoolExecutor(3) as pool:
        results = list(pool.map(lambda rows: shared(rows[:, :1], rows[:, 1:])[0], batches))
    assert_array_equal(np.vstack(results), by_casadi(function, np.vstack(batches)))
