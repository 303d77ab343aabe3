"""Planning for a scenario, from the base plan, and reading off what it costs."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from gasservice.network import Delivery, SeriesKey, SeriesKind, Transfer
from gasservice.numerics.arrays import Array
from gasservice.planning import Plan, Verdict, plan
from gasservice.screening.ensemble import hour_edges
from gasservice.screening.results import ScenarioCost
from gasservice.screening.scenarios import BaseCase, Scenario

_FEW_REPAIRS = 2


def cost_under(baseline: BaseCase, scenario: Scenario) -> ScenarioCost:
    """Raises NoSolutionError if there is no plan.

    After a sudden outage that cuts firm gas, further repairs take minutes, and it is among the worst either way. Such
    a scenario is left unverified after a few.
    """
    base, forecast, settings = baseline.plan, scenario.forecast(baseline), baseline.settings
    initial = None if scenario.lasting else base.initial_state

    def cost_with(repairs: int) -> ScenarioCost:
        chosen = replace(settings, max_repairs=repairs)
        return cost_of(plan(baseline.network, forecast, initial=initial, settings=chosen, previous=base))

    if scenario.outages and not scenario.lasting and settings.max_repairs > _FEW_REPAIRS:
        cost = cost_with(_FEW_REPAIRS)
        if cost.verdict is not Verdict.FAILED or cost.firm_curtailed_kg:
            return cost
    return cost_with(settings.max_repairs)


def cost_of(made: Plan) -> ScenarioCost:
    """To the kilogram and the pascal. Receipts are firm."""
    network = made.initial_state.mesh.network
    interruptible = {SeriesKey.of(p) for p in network.points if isinstance(p, Delivery | Transfer) and not p.firm}
    edges, firm_kg, cut_hours = hour_edges(made.schedule), 0.0, dict[str, list[int]]()
    for span in made.curtailments:
        key = SeriesKey(SeriesKind(span.component_kind), span.component_id)
        firm_kg += span.curtailed_kg * (key not in interruptible)
        if key.kind is SeriesKind.DELIVERY and key.id not in cut_hours:
            cut_hours[key.id] = _hours_cut(made, key, edges)
    return ScenarioCost(
        verdict=made.verdict,
        curtailed_kg=round(made.curtailed_kg),
        firm_curtailed_kg=round(firm_kg),
        worst_violation_pa=round(made.verification.worst_violation_pa),
        cut_hours=cut_hours,
    )


def _hours_cut(made: Plan, key: SeriesKey, edges: Array) -> list[int]:
    """Those in which the mean cut reaches the plan's tolerance."""
    cut = made.allocations[key].desired - made.allocations[key].granted
    masses = np.array([cut.over(start, end).integral() for start, end in pairwise(edges)])
    return np.flatnonzero(masses >= made.cut_tolerance_kg_per_s * np.diff(edges)).tolist()
