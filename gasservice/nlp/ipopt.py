"""IPOPT, on the whole program with exact derivatives. It is slow, and copes with what the SQP cannot."""

import casadi as ca
import numpy as np

from gasservice.nlp.program import SeparableProgram
from gasservice.nlp.task import Iterate, Staging, Stopped, Task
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
    """Its derivatives are built once for a program, and it is run for each task."""

    def __init__(self, program: SeparableProgram, staging: Staging) -> None:
        self._nlp, self._derivatives = program.functions()
        self._states = slice(len(staging.positive))

    def run(self, task: Task, start: Iterate, *, warm: bool) -> Iterate | Stopped:
        """If `warm`, it starts from the multipliers too, and starts again without them if that fails."""
        parameters = np.r_[task.costs.node, task.costs.linear, task.costs.quadratic]
        limit = {"max_wall_time": min(task.deadline.check(), _NO_LIMIT_S)}
        solver = self._solver(_OPTIONS | (_WARM_OPTIONS if warm else {}) | limit)
        bounds = dict(zip(("lbx", "ubx", "lbg", "ubg"), (*task.variable_bounds, *task.constraint_bounds), strict=True))
        bound_prices = self._balanced(start, parameters) if warm else 0
        result = solver(x0=start.x, lam_x0=bound_prices, lam_g0=start.constraint_prices, p=parameters, **bounds)
        if solver.stats()["success"]:
            return Iterate(*(result[name].full().ravel() for name in ("x", "lam_x", "lam_g")))
        if (status := solver.stats()["return_status"]) in _INTERRUPTED:
            raise KeyboardInterrupt
        task.deadline.check()
        if (infeasible := status == "Infeasible_Problem_Detected") or not warm:
            return Stopped(f"IPOPT stopped with {status}", infeasible)
        return self.run(task, start, warm=False)

    def _solver(self, options: dict[str, object]) -> ca.Function:
        quiet = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False, "no_nlp_grad": True}
        return ca.nlpsol("plan", "ipopt", self._nlp, {**quiet, **self._derivatives, "ipopt": options})

    def _balanced(self, start: Iterate, parameters: Array) -> Array:
        """The multipliers of the bounds, with those of the controls set so that the controls are stationary."""
        gradient = self._derivatives["grad_f"](start.x, parameters)[1]
        jacobian = self._derivatives["jac_g"](start.x, parameters)[1]
        prices: Array = -(gradient + jacobian.T @ start.constraint_prices).full().ravel()
        prices[self._states] = start.bound_prices[self._states]
        return prices
