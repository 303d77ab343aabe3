"""Carrying on with the last dispatch, when no new one can be made."""

from collections.abc import Iterator

import numpy as np

from powerlink.dispatch.conditions import PeriodConditions
from powerlink.dispatch.request import DispatchRequest
from powerlink.dispatch.results import Dispatch, PeriodDecision, PeriodDispatch, UnitState
from powerlink.inputs.coupling import Coupling


def kept_decisions(coupling: Coupling, request: DispatchRequest, last: Dispatch) -> Iterator[PeriodDecision]:
    """Yield what the last dispatch has for each of a request's periods. Past its end, its last period goes on.

    Only what is no longer there is changed: a unit keeps within what it has available, and past the end storage rests.
    """
    for conditions in request.conditions:
        begun = [each for each in last if each.period.start < conditions.period.end]
        yield _decision(coupling, conditions, begun[-1] if begun else last[0])


def _decision(coupling: Coupling, conditions: PeriodConditions, kept: PeriodDispatch) -> PeriodDecision:
    grid = coupling.grid
    states = []
    for unit, state, available_mw in zip(coupling.units, kept.states, conditions.available_mw, strict=True):
        runs = state.on and unit.id not in conditions.out and available_mw >= unit.min_mw
        states.append(state._replace(output_mw=min(state.output_mw, available_mw)) if runs else UnitState(False, 0.0))
    shed_mw, prices = np.zeros((2, grid.dc.node_count))
    for bus, node in grid.dc.nodes.items():
        shed_mw[node] += kept.unserved_by_bus_mw.get(bus, 0.0)
        prices[node] = kept.prices_per_mwh.get(bus, 0.0)
    sheddable_mw = grid.loads_by_node([conditions.loads_mw], [conditions.topology(coupling)]).sheddable_mw[:, 0]
    resting = conditions.out.union(each.id for each in grid.flexible.storage if kept.period != conditions.period)
    flexible_mw = {each.id: 0.0 if each.id in resting else kept.flexible_mw.get(each.id, 0.0) for each in grid.flexible}
    return PeriodDecision(
        tuple(states), np.minimum(shed_mw, sheddable_mw), prices, kept.reserve_shortfall_mw, flexible_mw=flexible_mw
    )
