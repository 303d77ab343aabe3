"""Exact derivatives of a program whose only nonlinear part is one small function, applied at every node.

CasADi differentiates the small function once. The program's Jacobian and Hessian then follow by the chain rule, as
products of sparse matrices, which is many times quicker to build and to evaluate than differentiating the whole.
"""

from dataclasses import dataclass

import casadi as ca
import scipy.sparse as sp

from gasservice.network.series import Array
from gasservice.physics.symbolic import constant


@dataclass(frozen=True)
class NodeFunction:
    """y(v), its Jacobian, and the Hessian of m·y(v) for multipliers m."""

    value: ca.Function
    jacobian: ca.Function
    hessian: ca.Function

    @classmethod
    def of(cls, v: ca.SX, y: ca.SX) -> "NodeFunction":
        multipliers = ca.SX.sym("m", y.numel())
        return cls(
            ca.Function("node", [v], [ca.densify(y)]),
            ca.Function("node_jacobian", [v], [ca.jacobian(y, v)]),
            ca.Function("node_hessian", [v, multipliers], [ca.hessian(ca.dot(multipliers, y), v)[0]]),
        )


@dataclass(frozen=True, eq=False)
class Affine:
    """x ↦ matrix·x + offset."""

    matrix: sp.csr_matrix
    offset: Array


@dataclass(frozen=True, eq=False)
class SeparableProgram:
    """With y the node function's values at `arguments`(x), node after node:

    minimise  node_costs·y + linear·x + Σ quadratic·(squared·x)²  with bounds on x and on  combination·y + `direct`(x)

    The parameters are `node_costs`, `linear` and `quadratic`, end to end.
    """

    node: NodeFunction
    arguments: Affine
    combination: sp.csr_matrix
    direct: Affine
    squared: sp.csr_matrix

    def functions(self) -> tuple[ca.Function, dict[str, ca.Function]]:
        """The program and its derivatives, as `casadi.nlpsol` takes them."""
        into, out, direct, squared = map(
            constant, (self.arguments.matrix, self.combination, self.direct.matrix, self.squared)
        )
        width = self.node.value.numel_in(0)
        nodes = into.shape[0] // width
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
