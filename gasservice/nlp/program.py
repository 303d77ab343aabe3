"""Exact derivatives of a program whose only nonlinear part is one small function, applied at every node.

CasADi differentiates the small function once. The program's Jacobian and Hessian then follow by the chain rule, as
products of sparse matrices, which is many times quicker to build and to evaluate than differentiating the whole.
"""

from dataclasses import dataclass
from functools import cached_property

import casadi as ca
import numpy as np
import scipy.sparse as sp

from gasservice.numerics.arrays import Array
from gasservice.numerics.symbolic import Compiled, constant, mapped


@dataclass(frozen=True)
class NodeFunction:
    """y(v), its Jacobian, and the Hessian of m·y(v) for multipliers m."""

    value: ca.Function
    jacobian: ca.Function
    hessian: ca.Function

    @classmethod
    def of(cls, v: ca.SX, y: ca.SX, varying: int) -> "NodeFunction":
        """Only the first `varying` arguments may depend on the program's variables. The other derivatives are empty."""
        multipliers, fixed = ca.SX.sym("m", y.numel()), v.numel() - varying
        jacobian, hessian = ca.jacobian(y, v[:varying]), ca.hessian(ca.dot(multipliers, y), v[:varying])[0]
        return cls(
            ca.Function("node", [v], [ca.densify(y)]),
            ca.Function("node_jacobian", [v], [ca.horzcat(jacobian, ca.SX(y.numel(), fixed))]),
            ca.Function("node_hessian", [v, multipliers], [ca.diagcat(hessian, ca.SX(fixed, fixed))]),
        )


@dataclass(frozen=True, eq=False)
class Affine:
    """x ↦ matrix·x + offset."""

    matrix: sp.csr_matrix
    offset: Array


@dataclass(frozen=True, eq=False)
class Objective:
    node: Array
    linear: Array
    quadratic: Array
    constant: float = 0.0


@dataclass(frozen=True, eq=False)
class SeparableProgram:
    """With y the node function's values at `arguments`(x), node after node:

    minimise  node·y + linear·x + Σ quadratic·(squared·x)² + constant,  whose coefficients are the `Objective`,
    with bounds on x and on the constraints  combination·y + `direct`(x).
    """

    node: NodeFunction
    arguments: Affine
    combination: sp.csr_matrix
    direct: Affine
    squared: sp.csr_matrix

    def values(self, x: Array, costs: Objective) -> tuple[float, float, Array]:
        """The objective, the node function's part of it, and the constraints."""
        (y,) = self._value(self._node_arguments(x))
        at_nodes = float(costs.node @ y)
        objective = at_nodes + costs.linear @ x + costs.quadratic @ (self.squared @ x) ** 2 + costs.constant
        return float(objective), at_nodes, self._constraints(x, y)

    def constraints(self, x: Array) -> Array:
        return self._constraints(x, self._value(self._node_arguments(x))[0])

    def _constraints(self, x: Array, y: Array) -> Array:
        constraints: Array = self.combination @ y + self.direct.matrix @ x + self.direct.offset
        return constraints

    def gradient_and_jacobian(self, x: Array, costs: Objective) -> tuple[Array, sp.csr_matrix]:
        """The objective's gradient, and the constraints' Jacobian."""
        slopes = self._node_slopes(x)
        gradient = costs.node @ slopes + costs.linear + 2 * (costs.quadratic * (self.squared @ x)) @ self.squared
        return gradient, self.combination @ slopes + self.direct.matrix

    def jacobian(self, x: Array) -> sp.csr_matrix:
        return self.combination @ self._node_slopes(x) + self.direct.matrix

    def hessian(self, x: Array, costs: Objective, multipliers: Array) -> sp.csr_matrix:
        """The Hessian of the Lagrangian."""
        blocks = self._hessian(self._node_arguments(x), costs.node + multipliers @ self.combination)
        at_nodes = self._arguments_transposed @ (blocks @ self.arguments.matrix)
        return at_nodes + self.squared.T.tocsr() @ (sp.diags(2 * costs.quadratic) @ self.squared)

    def _node_slopes(self, x: Array) -> sp.csr_matrix:
        return self._jacobian(self._node_arguments(x)) @ self.arguments.matrix

    def _node_arguments(self, x: Array) -> Array:
        arguments: Array = self.arguments.matrix @ x + self.arguments.offset
        return arguments

    @cached_property
    def _arguments_transposed(self) -> sp.csr_matrix:
        return self.arguments.matrix.T.tocsr()

    @property
    def _nodes(self) -> int:
        return int(self.arguments.matrix.shape[0] // self.node.value.numel_in(0))

    @cached_property
    def _value(self) -> Compiled:
        return Compiled(mapped(self.node.value, self._nodes))

    @cached_property
    def _jacobian(self) -> "_Blocks":
        return _Blocks(self.node.jacobian, self._nodes)

    @cached_property
    def _hessian(self) -> "_Blocks":
        return _Blocks(self.node.hessian, self._nodes)

    @cached_property
    def casadi_functions(self) -> tuple[ca.Function, dict[str, ca.Function]]:
        """The program and its derivatives, as `casadi.nlpsol` takes them. The parameters are the costs end to end."""
        into, out, direct, squared = map(
            constant, (self.arguments.matrix, self.combination, self.direct.matrix, self.squared)
        )
        width, nodes = self.node.value.numel_in(0), self._nodes
        x, scale, multipliers = ca.MX.sym("x", into.shape[1]), ca.MX.sym("s"), ca.MX.sym("m", out.shape[0])
        sizes = out.shape[1], into.shape[1], squared.shape[0]
        p = ca.MX.sym("p", sum(sizes))
        node_costs, linear, quadratic = ca.vertsplit(p, [0, sizes[0], sum(sizes[:2]), sum(sizes)])

        v = ca.reshape(into @ x + self.arguments.offset, width, nodes)
        y = ca.vec(self.node.value.map(nodes)(v))
        slopes = _block_diagonal(self.node.jacobian, nodes, v)
        on_y = ca.reshape(scale * node_costs + out.T @ multipliers, -1, nodes)
        curvature = _block_diagonal(self.node.hessian, nodes, v, on_y)

        f = ca.dot(node_costs, y) + ca.dot(linear, x) + ca.dot(quadratic, (squared @ x) ** 2)
        g = ca.densify(out @ y + direct @ x + self.direct.offset)
        gradient = into.T @ (slopes.T @ node_costs) + linear + 2 * squared.T @ (quadratic * (squared @ x))
        hessian = into.T @ (curvature @ into) + 2 * scale * squared.T @ (ca.diag(quadratic) @ squared)
        return ca.Function("nlp", [x, p], [f, g], ["x", "p"], ["f", "g"]), {
            "grad_f": ca.Function("grad_f", [x, p], [f, ca.densify(gradient)]),
            "jac_g": ca.Function("jac_g", [x, p], [g, out @ (slopes @ into) + direct]),
            "hess_lag": ca.Function("hess_lag", [x, p, scale, multipliers], [ca.triu(hessian)]),
        }


def _block_diagonal(function: ca.Function, nodes: int, *arguments: ca.MX) -> ca.MX:
    side_by_side = function.map(nodes)(*arguments)
    return ca.sparsity_cast(side_by_side, ca.diagcat(*[function.sparsity_out(0)] * nodes))


class _Blocks:
    """A function with a sparse matrix for its result, at many nodes."""

    def __init__(self, function: ca.Function, nodes: int) -> None:
        self._compiled = Compiled(mapped(function, nodes))
        pattern, each = function.sparsity_out(0), np.arange(nodes)[:, None]
        rows, starts = np.array(pattern.row(), int), np.array(pattern.colind()[:-1], int)
        self._indices = (rows + each * pattern.size1()).ravel().astype(np.intc)
        self._pointers = np.append(starts + each * len(rows), nodes * len(rows)).astype(np.intc)
        self._shape = nodes * pattern.size1(), nodes * pattern.size2()

    def __call__(self, *arguments: Array) -> sp.csr_matrix:
        """The results along the diagonal."""
        return sp.csc_matrix((self._compiled(*arguments)[0], self._indices, self._pointers), self._shape).tocsr()
