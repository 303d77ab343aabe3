"""Planning for a scenario, with the base plan as the warm start, and summing up what it costs."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from gasservice.network import Delivery, SeriesKey, SeriesKind, Transfer
from gasservice.network.components import ComponentRef
from gasservice.numerics.arrays import Array
from gasservice.planning import Plan, Verdict, plan
from gasservice.planning.planner import OutOfTimeError
from gasservice.screening.ensemble import hour_edges
from gasservice.screening.results import ScenarioCost
from gasservice.screening.scenarios import BaseCase, Scenario

_QUICK_REPAIRS = 2


def cost_under(base_case: BaseCase, scenario: Scenario) -> ScenarioCost:
    """Return the cost of the best plan for a scenario. Raises NoSolutionError if there is no plan, or none in time.

    An ensemble counts the members that must be cut, so for one of those a provisional plan is no answer.
    """
    made = plan_under(base_case, scenario)
    return cost_of(require_optimum(made) if scenario.member else made)


def require_optimum(made: Plan) -> Plan:
    """Return a plan unless it is provisional, and so may cut more than it must. That raises OutOfTimeError."""
    if made.provisional:
        raise OutOfTimeError("the optimiser did not finish, and a provisional plan does not show what must be cut.")
    return made


def plan_under(base_case: BaseCase, scenario: Scenario) -> Plan:
    """Return the best plan for a scenario.

    After a sudden outage that cuts firm gas, further repairs take minutes, and the scenario is among the worst either
    way. So it is left unverified or provisional after a few.
    """
    base = base_case.plan
    settings = base_case.settings
    forecast = scenario.forecast(base_case)
    initial = None if scenario.lasting else base.initial_state

    def plan_with(repairs: int) -> Plan:
        chosen = replace(settings, max_repairs=repairs)
        return plan(base_case.network, forecast, initial=initial, settings=chosen, previous=base)

    if scenario.outages and not scenario.lasting and settings.max_repairs > _QUICK_REPAIRS:
        quick = plan_with(_QUICK_REPAIRS)
        if (quick.verdict is not Verdict.FAILED and not quick.provisional) or cost_of(quick).firm_curtailed_kg:
            return quick
    return plan_with(settings.max_repairs)


def cost_of(made: Plan) -> ScenarioCost:
    """Return what a plan gives up, rounded to the kilogram and the pascal. A cut at a receipt counts as firm."""
    network = made.initial_state.mesh.network
    interruptible = {
        SeriesKey.of(point) for point in network.points if isinstance(point, Delivery | Transfer) and not point.firm
    }
    edges = hour_edges(made.schedule)
    firm_kg = 0.0
    cut_hours: dict[str, list[int]] = {}
    for span in made.curtailments:
        key = SeriesKey.of(ComponentRef.of(span))
        if key not in interruptible:
            firm_kg += span.curtailed_kg
        if key.kind is SeriesKind.DELIVERY and key.id not in cut_hours:
            cut_hours[key.id] = _hours_cut(made, key, edges)
    return ScenarioCost(
        verdict=made.verdict,
        curtailed_kg=round(made.curtailed_kg),
        firm_curtailed_kg=round(firm_kg),
        worst_violation_pa=round(made.verification.worst_violation_pa),
        cut_hours=cut_hours,
        provisional=made.provisional,
    )


def _hours_cut(made: Plan, key: SeriesKey, edges: Array) -> list[int]:
    """Return the indices of the hours in which a delivery's mean cut reaches the plan's tolerance."""
    cut = made.allocations[key].desired - made.allocations[key].granted
    masses = np.array([cut.over(start, end).integral() for start, end in pairwise(edges)])
    return np.flatnonzero(masses >= made.cut_tolerance_kg_per_s * np.diff(edges)).tolist()
