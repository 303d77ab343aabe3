"""Planning compression and curtailment by LGL collocation, and verifying each plan by simulation.

To read it from the top, start with `planner.py`. The optimisation problem is stated in `formulation/statement.py`.
"""

from gasservice.physics.limits import Limit, LimitKind
from gasservice.planning.curtailment import Curtailment
from gasservice.planning.planner import plan
from gasservice.planning.plans import Alarm, AlarmKind, Plan
from gasservice.planning.settings import AllocationRule, Mode, PlanningSettings, Scheme, Solver, StationControl
from gasservice.verification import Verdict, Verification, Violation, verify

__all__ = [
    "Alarm",
    "AlarmKind",
    "AllocationRule",
    "Curtailment",
    "Limit",
    "LimitKind",
    "Mode",
    "Plan",
    "PlanningSettings",
    "Scheme",
    "Solver",
    "StationControl",
    "Verdict",
    "Verification",
    "Violation",
    "plan",
    "verify",
]
