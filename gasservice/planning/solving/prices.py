"""Locational prices: the multipliers of the deliveries' mass balances, in money per kg.

Zlotnik, Sundar, Rudkevich, Beylin and Li (2019) call these locational trade values.
"""

from typing import NamedTuple

import numpy as np

from gasservice.network import Series, SeriesKey, SeriesKind
from gasservice.network.times import HOUR_S
from gasservice.nlp import Iterate
from gasservice.numerics.arrays import Array
from gasservice.planning.collocation.terms import Weights
from gasservice.planning.collocation.transcription import Transcription
from gasservice.planning.formulation.objective import cheapest_cut_weight
from gasservice.planning.problem.tranches import PriorityClass


class Solved(NamedTuple):
    """A solver's solution, with the weights that it was found under."""

    iterate: Iterate
    weights: Weights


def locational_prices(
    program: Transcription, priced: Solved, first: Solved, broken: PriorityClass | None
) -> dict[SeriesKey, Series]:
    """Return what one more kilogram at each delivery would cost the others, as a step for each hour.

    Args:
        program: The transcription.
        priced: The solve that decided the cuts of interruptible gas.
        first: The solve in which every cut was free.
        broken: The cheapest class of promised gas that is cut, if any is. Where a kilogram would cost about as much as
            one of those, no money can buy it, and the price is the greatest allowed.
    """
    problem = program.problem
    edges, averaging = _hourly_means(program, priced.iterate)

    def hourly(iterate: Iterate) -> Array:
        """Return the objective's rise for a unit of flow for an hour, indexed [step, point]."""
        at_points = program.constraints.split(iterate.constraint_multipliers)["dynamics"][:, problem.mesh.point_nodes]
        means: Array = averaging @ (at_points / program.hours[:, None])
        return means

    cheapest = priced.weights.cuts[PriorityClass.INTERRUPTIBLE] or cheapest_cut_weight(program.scaling)
    greatest = problem.settings.max_price_per_kg
    prices = np.clip(hourly(priced.iterate) / cheapest * _money_per_kg(program, priced.iterate), -greatest, greatest)
    if broken is not None:
        prices[hourly(first.iterate) > first.weights.cuts[broken] / 2] = greatest
    return {
        SeriesKey(SeriesKind.PRICE, point.id): Series.stepped(edges, column)
        for point, column in zip(problem.mesh.points, prices.T, strict=True)
        if SeriesKey.of(point).kind is SeriesKind.DELIVERY
    }


def _hourly_means(program: Transcription, iterate: Iterate) -> tuple[Array, Array]:
    """Return the edges of the hours, and the matrix from a rate at the collocation points to its mean in each.

    An optimum settles a multiplier only as far as the cuts can follow it. A cut that is straight from hour to hour
    settles its mean around each edge, weighted by nearness, and within that it may swing widely. So unless the cuts
    are in steps, an hour has the mean of its two edges.
    """
    grid = program.grid
    edges = grid.edges[np.r_[True, np.diff(grid.middles // HOUR_S) > 0, True]]
    within = grid.weights * (edges.searchsorted(grid.middles)[grid.owners] - 1 == np.arange(len(edges) - 1)[:, None])
    near = grid.weights * np.array([np.interp(grid.times, edges, corner) for corner in np.eye(len(edges))])
    if grid.periodic:
        near[[0, -1]] = near[0] + near[-1]
    near /= near.sum(axis=1, keepdims=True)
    is_stepped = np.full(len(edges) - 1, True)
    cuts = program.cuts_by_tranche(program.variables.split(iterate.x)["cuts"] * program.scaling.flow_kg_per_s)
    for basis, cut in zip(program.cut_bases, cuts, strict=True):
        if cut.max(initial=0) >= program.problem.settings.cut_tolerance_kg_per_s:
            is_stepped &= basis.tranche.request.is_held(edges[:-1], edges[:-1] + 1)
    return edges, np.where(is_stepped[:, None], within / np.diff(edges)[:, None], (near[:-1] + near[1:]) / 2)


def _money_per_kg(program: Transcription, iterate: Iterate) -> float:
    """Return the money that the cheapest kilogram of interruptible gas stands for in the objective.

    Where cuts are shared by a rule and not by value, the objective has no money in it. It is then scaled so that the
    gas which is cut costs, on average, what its owners say that it is worth.
    """
    problem = program.problem
    default = problem.settings.default_price_per_kg
    if problem.valuation.decides:
        return program.least_weights.get(PriorityClass.INTERRUPTIBLE, default)
    cuts = (program.cuts @ iterate.x).reshape(-1, program.point_count) * program.scaling.flow_kg_per_s
    worth = cost = 0.0
    for basis, marginal, cut in zip(program.cut_bases, program.marginal_costs, cuts, strict=True):
        tranche = basis.tranche
        if tranche.key.priority is PriorityClass.INTERRUPTIBLE:
            lost_kg = program.grid.weights * np.maximum(cut + program.grid.project(tranche.cost.forgone), 0)
            worth += lost_kg @ program.grid.project(problem.valuation.price(problem.mesh.points[tranche.key.point]))
            cost += lost_kg @ (marginal.first + marginal.slope * cut)
    return worth / cost if cost > 0 else default
