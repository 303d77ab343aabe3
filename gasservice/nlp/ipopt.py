"""The backend that gives IPOPT the whole program, with exact derivatives."""

import casadi as ca
import numpy as np

from gasservice.nlp.backend import Iterate, SolverFailure
from gasservice.nlp.deadline import Deadline
from gasservice.nlp.elastic import ElasticForm
from gasservice.nlp.problem import FEASIBILITY_TOLERANCE, Nlp
from gasservice.numerics.arrays import Array

_CASADI_OPTIONS = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False, "no_nlp_grad": True}
_OPTIONS = {
    "print_level": 0,
    "sb": "yes",
    "tol": 1e-6,
    "compl_inf_tol": 1e-5,  # or the barrier would leave variables just off their active bounds
    "max_iter": 1000,  # most problems take about a hundred, and a degenerate one several hundred
    "honor_original_bounds": "yes",  # a heavily weighted variable gains much by passing its bound by 1e-8
    "mu_strategy": "adaptive",
    "nlp_scaling_method": "none",  # the program comes scaled, and IPOPT would scale it by its greatest weight
    # Nearly all the time goes in MUMPS. These orderings and scalings are its quickest on the benchmark's cases.
    "mumps_pivot_order": 5,
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 8,
}
# A warm start stays close to its active bounds, and keeps their multipliers however large they are.
_WARM_OPTIONS = {
    "warm_start_init_point": "yes",
    "warm_start_bound_push": 1e-5,
    "warm_start_bound_frac": 1e-5,
    "warm_start_mult_bound_push": 1e-4,
    "warm_start_mult_init_max": 1e12,
}
_LONGEST_WALL_TIME_S = 1e20  # IPOPT's own value for no limit
_POSITIVE_FLOOR = 0.01  # tolerances: the bound on a positive state that has no hard one above zero
_INTERRUPTED = ("User_Requested_Stop", "NonIpopt_Exception_Thrown")  # CasADi catches Ctrl-C, and leaves only these


class Ipopt:
    """IPOPT's interior-point method in all the variables at once.

    It makes no use of the stages, so it is slower than `Sqp`, but it copes with starts from which that fails.
    """

    name = "IPOPT"

    def solve(self, nlp: Nlp, guess: Iterate, *, warm: bool, deadline: Deadline) -> Iterate | SolverFailure:
        """Solve the problem, as `Backend.solve` describes.

        Slacks double the program's size. So it is first solved without, which will do unless a bound would give way.
        """
        outcome = _run(nlp, guess, warm, deadline)
        if isinstance(outcome, Iterate) and _greatest_give(nlp, outcome) < FEASIBILITY_TOLERANCE:
            return outcome
        elastic = ElasticForm(nlp)
        outcome = _run(elastic.nlp, elastic.extend(guess), False, deadline)
        return elastic.restrict(outcome) if isinstance(outcome, Iterate) else outcome


def _greatest_give(nlp: Nlp, solution: Iterate) -> float:
    """Return how far the most strained bound would give way if it were soft, in tolerances."""
    count = nlp.structure.state_count
    multipliers = np.r_[solution.bound_multipliers[:count], solution.constraint_multipliers[count:]]
    return float(np.max(np.abs(multipliers) * nlp.structure.tolerances)) * nlp.compliance


def _run(nlp: Nlp, guess: Iterate, warm: bool, deadline: Deadline) -> Iterate | SolverFailure:
    """Run IPOPT once, with every bound taken as hard."""
    deadline.check()
    lbx, ubx = _variable_bounds(nlp)
    lbg, ubg = nlp.constraint_bounds
    if np.any(lbx > ubx) or np.any(lbg > ubg):  # CasADi would raise an error
        return SolverFailure("a lower bound is above its upper bound")

    derivatives = nlp.program.casadi_functions._asdict()
    function = derivatives.pop("nlp")
    options = _OPTIONS | {"max_wall_time": min(deadline.check(), _LONGEST_WALL_TIME_S)}
    if warm:
        options |= _WARM_OPTIONS
    solver = ca.nlpsol("nlp", "ipopt", function, _CASADI_OPTIONS | derivatives | {"ipopt": options})

    weights = np.r_[nlp.objective.node, nlp.objective.linear, nlp.objective.quadratic]
    lam_x0 = _warm_bound_multipliers(nlp, guess, weights) if warm else 0
    lam_g0 = guess.constraint_multipliers
    result = solver(x0=guess.x, lam_x0=lam_x0, lam_g0=lam_g0, p=weights, lbx=lbx, ubx=ubx, lbg=lbg, ubg=ubg)
    if solver.stats()["success"]:
        return Iterate(*(result[name].full().ravel() for name in ("x", "lam_x", "lam_g")))
    status = solver.stats()["return_status"]
    if status in _INTERRUPTED:
        raise KeyboardInterrupt
    deadline.check()
    return SolverFailure(f"IPOPT stopped with {status}")


def _variable_bounds(nlp: Nlp) -> Array:
    """Return the bounds of the variables, raised where they would let a positive state reach zero."""
    structure = nlp.structure
    bounds = nlp.variable_bounds.copy()
    unprotected = np.flatnonzero(structure.positive & (bounds[0, : structure.state_count] <= 0))
    bounds[0, unprotected] = _POSITIVE_FLOOR * structure.tolerances[unprotected]
    return bounds


def _warm_bound_multipliers(nlp: Nlp, guess: Iterate, weights: Array) -> Array:
    """Return the guess's multipliers for the states' bounds, and for the controls those that make them stationary."""
    functions = nlp.program.casadi_functions
    _, gradient = functions.grad_f(guess.x, weights)
    _, jacobian = functions.jac_g(guess.x, weights)
    multipliers: Array = -(gradient + jacobian.T @ guess.constraint_multipliers).full().ravel()
    states = slice(nlp.structure.state_count)
    multipliers[states] = guess.bound_multipliers[states]
    return multipliers
