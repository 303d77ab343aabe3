"""The functions of a program whose only nonlinear part is one small function, applied at every node.

A node is one place at which that function is applied, such as a collocation point. CasADi differentiates the small
function once. The program's exact Jacobian and Hessian then follow by the chain rule, as products of sparse matrices,
which is many times quicker to build and to evaluate than differentiating the whole.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import casadi as ca
import numpy as np
import scipy.sparse as sp

from gasservice.numerics.arrays import Array, Indices
from gasservice.numerics.symbolic import constant, for_each, numeric


@dataclass(frozen=True)
class NodeFunction:
    """A vector function y(v) with its derivatives.

    Attributes:
        value: v ↦ y.
        jacobian: v ↦ ∂y/∂v.
        hessian: (v, m) ↦ the Hessian of m·y in v, for multipliers m.
    """

    value: ca.Function
    jacobian: ca.Function
    hessian: ca.Function

    @classmethod
    def of(cls, v: ca.SX, y: ca.SX, varying: int) -> "NodeFunction":
        """Differentiate an expression.

        Args:
            v: The column of symbols that are its arguments.
            y: The column of its results.
            varying: How many of the first arguments may depend on the program's variables. The others are
                parameters, and the derivatives in them are left empty.
        """
        multipliers = ca.SX.sym("m", y.numel())
        fixed = v.numel() - varying
        jacobian = ca.jacobian(y, v[:varying])
        hessian, _ = ca.hessian(ca.dot(multipliers, y), v[:varying])
        return cls(
            ca.Function("node", [v], [ca.densify(y)]),
            ca.Function("node_jacobian", [v], [ca.horzcat(jacobian, ca.SX(y.numel(), fixed))]),
            ca.Function("node_hessian", [v, multipliers], [ca.diagcat(hessian, ca.SX(fixed, fixed))]),
        )


@dataclass(frozen=True, eq=False)
class Affine:
    """The map x ↦ matrix·x + offset."""

    matrix: sp.csr_matrix
    offset: Array


@dataclass(frozen=True, eq=False)
class Objective:
    """The weights of a `SeparableProgram`'s objective.

    Attributes:
        node: The weight of each result of the node function, node after node.
        linear: The weight of each variable.
        quadratic: The weight of the square of each entry of `squared`·x.
        constant: A term that moves the objective's value, and not its optimum.
    """

    node: Array
    linear: Array
    quadratic: Array
    constant: float = 0.0


class ProgramValues(NamedTuple):
    """A program's functions at one point."""

    objective: float
    node_objective: float  # the term node·y alone
    constraints: Array


class CasadiFunctions(NamedTuple):
    """A program and its derivatives, under the names and with the signatures that `casadi.nlpsol` takes.

    The parameters p are the `node`, `linear` and `quadratic` weights of an `Objective`, end to end.
    """

    nlp: ca.Function  # (x, p) ↦ (f, c)
    grad_f: ca.Function  # (x, p) ↦ (f, ∇f)
    jac_g: ca.Function  # (x, p) ↦ (c, ∂c/∂x)
    hess_lag: ca.Function  # (x, p, σ, λ) ↦ the upper triangle of the Hessian of σ·f + λ·c


@dataclass(frozen=True, eq=False)
class SeparableProgram:
    """An objective f and constraints c, of which y, the node function's results at all nodes, is the nonlinear part:

        f(x) = node·y + linear·x + Σ quadratic·(squared·x)² + constant,  with the weights of an `Objective`
        c(x) = combination·y + direct(x)

    Attributes:
        node: The function that is applied at every node.
        arguments: The map from x to that function's arguments, node after node.
        combination: The constraints' coefficients of y.
        direct: The constraints' terms that are affine in x.
        squared: The linear forms of x whose squares the objective weighs.
    """

    node: NodeFunction
    arguments: Affine
    combination: sp.csr_matrix
    direct: Affine
    squared: sp.csr_matrix

    def values(self, x: Array, objective: Objective) -> ProgramValues:
        """Return f(x), its term node·y, and c(x)."""
        y = self._node_results(x)
        at_nodes = float(objective.node @ y)
        total = at_nodes + objective.linear @ x + objective.quadratic @ (self.squared @ x) ** 2 + objective.constant
        return ProgramValues(float(total), at_nodes, self._constraints(x, y))

    def constraints(self, x: Array) -> Array:
        """Return c(x)."""
        return self._constraints(x, self._node_results(x))

    def gradient_and_jacobian(self, x: Array, objective: Objective) -> tuple[Array, sp.csr_matrix]:
        """Return ∇f and ∂c/∂x, which share most of their work."""
        node_jacobian = self._node_jacobian(x)
        of_squares = 2 * (objective.quadratic * (self.squared @ x)) @ self.squared
        gradient = objective.node @ node_jacobian + objective.linear + of_squares
        return gradient, self.combination @ node_jacobian + self.direct.matrix

    def jacobian(self, x: Array) -> sp.csr_matrix:
        """Return ∂c/∂x."""
        return self.combination @ self._node_jacobian(x) + self.direct.matrix

    def hessian(self, x: Array, objective: Objective, multipliers: Array) -> sp.csr_matrix:
        """Return the Hessian of the Lagrangian f + multipliers·c, with both of its triangles."""
        weights = objective.node + multipliers @ self.combination
        blocks = _blocks_at_nodes(self.node.hessian, self._node_arguments(x), weights.reshape(self._node_count, -1))
        at_nodes = self._arguments_transposed @ (blocks @ self.arguments.matrix)
        return at_nodes + self.squared.T.tocsr() @ (sp.diags(2 * objective.quadratic) @ self.squared)

    @cached_property
    def casadi_functions(self) -> CasadiFunctions:
        """The same chain rule as CasADi functions, which are slow to build and so are kept with the program."""
        arguments = constant(self.arguments.matrix)
        combination = constant(self.combination)
        direct = constant(self.direct.matrix)
        squared = constant(self.squared)
        nodes = self._node_count

        x = ca.MX.sym("x", arguments.shape[1])
        ends = np.cumsum([0, combination.shape[1], arguments.shape[1], squared.shape[0]]).tolist()
        p = ca.MX.sym("p", ends[-1])
        node_weights, linear, quadratic = ca.vertsplit(p, ends)
        sigma = ca.MX.sym("sigma")
        multipliers = ca.MX.sym("multipliers", combination.shape[0])

        v = ca.reshape(arguments @ x + self.arguments.offset, self.node.value.numel_in(0), nodes)
        y = ca.vec(self.node.value.map(nodes)(v))
        node_jacobian = _block_diagonal(self.node.jacobian, nodes, v)
        node_multipliers = ca.reshape(sigma * node_weights + combination.T @ multipliers, -1, nodes)
        node_hessian = _block_diagonal(self.node.hessian, nodes, v, node_multipliers)

        f = ca.dot(node_weights, y) + ca.dot(linear, x) + ca.dot(quadratic, (squared @ x) ** 2)
        c = ca.densify(combination @ y + direct @ x + self.direct.offset)
        gradient = arguments.T @ (node_jacobian.T @ node_weights) + linear + 2 * squared.T @ (quadratic * (squared @ x))
        jacobian = combination @ (node_jacobian @ arguments) + direct
        hessian = arguments.T @ (node_hessian @ arguments) + 2 * sigma * squared.T @ (ca.diag(quadratic) @ squared)
        return CasadiFunctions(
            nlp=ca.Function("nlp", [x, p], [f, c], ["x", "p"], ["f", "g"]),
            grad_f=ca.Function("grad_f", [x, p], [f, ca.densify(gradient)]),
            jac_g=ca.Function("jac_g", [x, p], [c, jacobian]),
            hess_lag=ca.Function("hess_lag", [x, p, sigma, multipliers], [ca.triu(hessian)]),
        )

    def _constraints(self, x: Array, y: Array) -> Array:
        constraints: Array = self.combination @ y + self.direct.matrix @ x + self.direct.offset
        return constraints

    def _node_arguments(self, x: Array) -> Array:
        arguments: Array = self.arguments.matrix @ x + self.arguments.offset
        return arguments.reshape(self._node_count, -1)

    def _node_results(self, x: Array) -> Array:
        return for_each(self.node.value, self._node_arguments(x)).ravel()

    def _node_jacobian(self, x: Array) -> sp.csr_matrix:
        """Return ∂y/∂x."""
        return _blocks_at_nodes(self.node.jacobian, self._node_arguments(x)) @ self.arguments.matrix

    @cached_property
    def _node_count(self) -> int:
        return int(self.arguments.matrix.shape[0] // self.node.value.numel_in(0))

    @cached_property
    def _arguments_transposed(self) -> sp.csr_matrix:
        return self.arguments.matrix.T.tocsr()


def _block_diagonal(function: ca.Function, nodes: int, *arguments: ca.MX) -> ca.MX:
    """Return the expression whose diagonal blocks are a matrix-valued function's results at each node."""
    side_by_side = function.map(nodes)(*arguments)
    return ca.sparsity_cast(side_by_side, ca.diagcat(*[function.sparsity_out(0)] * nodes))


def _blocks_at_nodes(function: ca.Function, *arguments: Array) -> sp.csr_matrix:
    """Return the same in numbers, for a row of each argument at each node."""
    (entries,) = numeric(function)(*arguments)
    sources, indices, pointers = _block_diagonal_pattern(function, len(entries))
    shape = tuple(len(entries) * length for length in function.size_out(0))
    return sp.csr_matrix((entries.take(sources, axis=1).ravel(), indices, pointers), shape)


@lru_cache(maxsize=16)
def _block_diagonal_pattern(function: ca.Function, nodes: int) -> tuple[Indices, Indices, Indices]:
    """Return the order that takes one block's entries from columns to rows, and the whole's compressed rows."""
    pattern = function.sparsity_out(0)
    one = sp.csc_matrix((np.arange(pattern.nnz()), pattern.row(), pattern.colind()), pattern.shape).tocsr()
    node = np.arange(nodes)[:, None]
    indices = (one.indices + node * pattern.size2()).ravel().astype(np.intc)
    return one.data, indices, np.append(one.indptr[:-1] + node * one.nnz, nodes * one.nnz).astype(np.intc)
