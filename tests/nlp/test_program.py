"""The chained derivatives against CasADi's differentiation of the whole program."""

from dataclasses import replace

import casadi as ca
import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

from gasservice.nlp import Affine, NodeFunction, Objective, SeparableProgram
from tests.nlp.problems import differentiated_whole, heated_rod


def unstructured(rng):
    """Return a program whose every matrix is random, and whose node function has a parameter, with an objective."""
    nodes, variables, constraints, squares = 5, 11, 7, 4
    v = ca.SX.sym("v", 4)
    y = ca.vertcat(v[0] * ca.sin(v[1] * v[3]), ca.exp(v[2] / 3) * v[0] ** 2, v[3] ** 2)

    def matrix(*shape):
        return sp.csr_matrix(rng.normal(size=shape) * (rng.random(shape) < 0.4))

    arguments = sp.diags(np.tile([1.0, 1.0, 1.0, 0.0], nodes)) @ matrix(4 * nodes, variables)
    program = SeparableProgram(
        node=NodeFunction.of(v, y, varying=3),
        arguments=Affine(arguments.tocsr(), rng.normal(size=4 * nodes)),
        combination=matrix(constraints, 3 * nodes),
        direct=Affine(matrix(constraints, variables), rng.normal(size=constraints)),
        squared=matrix(squares, variables),
    )
    return program, Objective(rng.normal(size=3 * nodes), rng.normal(size=variables), rng.random(squares), 2.5)


@pytest.fixture(params=["rod", 1, 2, 3])
def case(request):
    if request.param == "rod":
        rng = np.random.default_rng(0)
        nlp = heated_rod(periodic=True)
        program, objective = nlp.program, nlp.objective
    else:
        rng = np.random.default_rng(request.param)
        program, objective = unstructured(rng)
    constraints, variables = program.direct.matrix.shape
    return program, objective, rng.uniform(0.5, 1.5, variables), rng.normal(size=constraints)


def assert_same(actual, expected):
    assert_allclose(actual, expected, rtol=1e-11, atol=1e-11)


def test_the_numerical_derivatives_are_those_of_the_whole_program(case):
    program, objective, x, multipliers = case
    expected = differentiated_whole(program, objective, x, multipliers)

    values = program.values(x, objective)
    gradient, jacobian = program.gradient_and_jacobian(x, objective)

    assert_same(values.objective, expected.objective)
    assert_same(values.constraints, expected.constraints)
    assert_same(program.constraints(x), expected.constraints)
    assert_same(gradient, expected.gradient)
    assert_same(jacobian.toarray(), expected.jacobian)
    assert_same(program.jacobian(x).toarray(), expected.jacobian)
    assert_same(program.hessian(x, objective, multipliers).toarray(), expected.hessian)


def test_the_functions_for_ipopt_are_those_of_the_whole_program(case):
    program, objective, x, multipliers = case
    expected = differentiated_whole(program, replace(objective, constant=0.0), x, multipliers, objective_factor=0.7)
    functions = program.casadi_functions
    weights = np.r_[objective.node, objective.linear, objective.quadratic]

    for function, results in [
        (functions.nlp, [expected.objective, expected.constraints]),
        (functions.grad_f, [expected.objective, expected.gradient]),
        (functions.jac_g, [expected.constraints, expected.jacobian]),
    ]:
        for actual, result in zip(function(x, weights), results, strict=True):
            assert_same(actual.full().squeeze(), result)
    assert_same(functions.hess_lag(x, weights, 0.7, multipliers).full(), np.triu(expected.hessian))


def test_the_node_objective_is_the_objective_without_its_other_terms(case):
    program, objective, x, multipliers = case
    nodes_only = Objective(objective.node, np.zeros_like(objective.linear), np.zeros_like(objective.quadratic))
    expected = differentiated_whole(program, nodes_only, x, multipliers)
    assert_same(program.values(x, objective).node_objective, expected.objective)


def test_a_later_evaluation_leaves_earlier_results_alone(case):
    program, objective, x, multipliers = case
    expected = differentiated_whole(program, objective, x, multipliers)

    def evaluated(at):
        return program.constraints(at), program.jacobian(at), program.hessian(at, objective, multipliers)

    constraints, jacobian, hessian = evaluated(x)
    evaluated(2 * x)

    assert_same(constraints, expected.constraints)
    assert_same(jacobian.toarray(), expected.jacobian)
    assert_same(hessian.toarray(), expected.hessian)
