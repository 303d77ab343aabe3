"""The part of a plan's grants and cuts that a caller may see, for its pages and files."""

from collections.abc import Sequence
from dataclasses import replace

from gasservice.planning import Curtailment, Plan
from gasservice.reports.changes import ComparedPlan
from gasservice.reports.grants import VisibleGrants
from gasservice.server.access.callers import Caller


def cuts_for(caller: Caller, cuts: Sequence[Curtailment]) -> list[Curtailment]:
    """Return the cuts that a caller may see."""
    return [cut for cut in cuts if caller.sees_cut(cut)]


def grants_for(caller: Caller, plan: Plan) -> VisibleGrants:
    """Return the allocations, cuts and prices of a plan that a caller may see."""
    cuts = cuts_for(caller, plan.curtailments)
    whole = VisibleGrants.of(plan)
    prices = {key: caller.price_as_shown(price) for key, price in whole.prices.items() if caller.sees_point(key)}
    return replace(
        whole,
        allocations={key: flows for key, flows in plan.allocations.items() if caller.sees_point(key)},
        prices={key: price for key, price in prices.items() if price},
        cuts=cuts,
        withheld=frozenset(cut.cause for cut in cuts if cut.cause and not caller.sees_limit(cut.cause)),
    )


def compared_for(caller: Caller, name: str, plan: Plan) -> ComparedPlan:
    """Return what a caller may compare of a plan. A shipper gets no ratios."""
    return ComparedPlan.of(name, plan, grants_for(caller, plan), with_ratios=not caller.is_shipper)
