"""IPOPT, on the whole program with exact derivatives. It is slow, and copes with what the SQP cannot."""

import casadi as ca
import numpy as np

from gasservice.nlp.backend import Failure, Iterate
from gasservice.nlp.deadline import Deadline
from gasservice.nlp.problem import Nlp
from gasservice.nlp.program import SeparableProgram
from gasservice.numerics.arrays import Array

_OPTIONS = {
    "print_level": 0,
    "sb": "yes",
    "tol": 1e-6,
    "compl_inf_tol": 1e-5,  # or the barrier would leave cuts just above zero
    "max_iter": 400,  # several times what a solvable problem takes
    "honor_original_bounds": "yes",  # a cut of −1e-8 would be worth a good part of a day's compression
    "mu_strategy": "adaptive",
    "nlp_scaling_method": "none",  # the program is in its own units, and IPOPT would scale by the dearest cut
    # Nearly all the time goes in MUMPS. These orderings and scalings were its quickest on the reference cases.
    "mumps_pivot_order": 5,
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 8,
}
# A warm start stays close to its bounds, and keeps the large multipliers of the cuts.
_WARM_OPTIONS = {
    "warm_start_init_point": "yes",
    "warm_start_bound_push": 1e-5,
    "warm_start_bound_frac": 1e-5,
    "warm_start_mult_bound_push": 1e-4,
    "warm_start_mult_init_max": 1e12,
}
_NO_LIMIT_S = 1e20
_INTERRUPTED = ("User_Requested_Stop", "NonIpopt_Exception_Thrown")  # CasADi catches Ctrl-C, and leaves only these


class Ipopt:
    name = "IPOPT"

    def solve(self, nlp: Nlp, guess: Iterate, *, warm: bool, deadline: Deadline) -> Iterate | Failure:
        """Solve the problem, as `Backend.solve` describes. A warm start that fails is followed by a cold one."""
        parameters = np.r_[nlp.objective.node, nlp.objective.linear, nlp.objective.quadratic]
        limit = {"max_wall_time": min(deadline.check(), _NO_LIMIT_S)}
        solver = _solver(nlp.program, _OPTIONS | (_WARM_OPTIONS if warm else {}) | limit)
        bounds = dict(zip(("lbx", "ubx", "lbg", "ubg"), (*nlp.variable_bounds, *nlp.constraint_bounds), strict=True))
        on_bounds = _balanced(nlp, guess, parameters) if warm else 0
        result = solver(x0=guess.x, lam_x0=on_bounds, lam_g0=guess.constraint_multipliers, p=parameters, **bounds)
        if solver.stats()["success"]:
            return Iterate(*(result[name].full().ravel() for name in ("x", "lam_x", "lam_g")))
        if (status := solver.stats()["return_status"]) in _INTERRUPTED:
            raise KeyboardInterrupt
        deadline.check()
        if (infeasible := status == "Infeasible_Problem_Detected") or not warm:
            return Failure(f"IPOPT stopped with {status}", infeasible)
        return self.solve(nlp, guess, warm=False, deadline=deadline)


def _solver(program: SeparableProgram, options: dict[str, object]) -> ca.Function:
    function, derivatives = program.casadi_functions
    quiet = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False, "no_nlp_grad": True}
    return ca.nlpsol("nlp", "ipopt", function, {**quiet, **derivatives, "ipopt": options})


def _balanced(nlp: Nlp, guess: Iterate, parameters: Array) -> Array:
    """The multipliers of the bounds, with those of the controls set so that the controls are stationary."""
    _, derivatives = nlp.program.casadi_functions
    gradient = derivatives["grad_f"](guess.x, parameters)[1]
    jacobian = derivatives["jac_g"](guess.x, parameters)[1]
    multipliers: Array = -(gradient + jacobian.T @ guess.constraint_multipliers).full().ravel()
    states = slice(nlp.structure.state_count)
    multipliers[states] = guess.bound_multipliers[states]
    return multipliers
