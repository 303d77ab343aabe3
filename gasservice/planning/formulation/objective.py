"""The terms of the objective. Equation numbers are those of Zlotnik, Chertkov and Backhaus (2015).

Every term is counted as energy of compression, in the solver's unit of power times hours.
"""

import numpy as np

from gasservice.network import Junction, SeriesKey
from gasservice.network.times import HOUR_S
from gasservice.physics.indexing import Unknown
from gasservice.planning.collocation.operators import Collocation
from gasservice.planning.collocation.scaling import Scaling
from gasservice.planning.collocation.terms import Cost, Weights
from gasservice.planning.problem.cut_costs import PRICE_SPREAD
from gasservice.planning.problem.tranches import PriorityClass

# The compression that the planner would spend to avoid a kilogram of the cheapest cut. Near capacity the last kilogram
# takes a great deal: at 5 MJ, gas just granted would be cut again.
CUT_COST_J_PER_KG = 500e6
# Well above the cost of packing the line, about 0.2 MJ, and so far below a cut that a target never forces one.
SHORTFALL_COST_J_PER_KG = 5e6
# The share of J_M that is worth paying to keep down ∫ (d control/dt)² dt, with time in hours. Raising a ratio by 0.1
# over an hour then has to save 0.1% of that cost.
_STEADYING = 0.1


def compression_energy(collocation: Collocation, weights: Weights) -> Cost:
    """J_E = Σ ∫ weight·power dt, over the compressors. With no prices each weight is 1, and this is (44).

    The power is that of `physics.components.compressor`.
    """
    tariff = collocation.problem.tariff
    weighted = collocation.hours[:, None] * tariff.energy_weights(collocation.projected(tariff.energy_prices))
    return Cost(on_results=collocation.results("power").T @ weighted.ravel())


def supply_premiums(collocation: Collocation, weights: Weights) -> Cost:
    """J_G = Σ ∫ premium·flow dt, over slacks and dispatchable receipts, for what each costs over the cheapest."""
    problem = collocation.problem
    linear = np.zeros(collocation.variables.size)
    on_states = collocation.variables.split(linear)["states"]
    on_controls = np.zeros((collocation.point_count, len(problem.controls)))
    columns = {control.key: column for column, control in enumerate(problem.controls)}
    for source, price in problem.tariff.supply_prices.items():
        premium = problem.tariff.premiums_j_per_kg(collocation.grid.project(price))
        cost = collocation.hours * premium / collocation.scaling.work_j_per_kg
        if isinstance(source, Junction):
            on_states[:, problem.mesh.index.place(Unknown.SUPPLY, source.ref)] = cost
        elif source.dispatchable:
            on_controls[:, columns[SeriesKey.of(source)]] = cost
    return Cost(linear=linear + collocation.controls.T @ on_controls.ravel())


def load_shedding(collocation: Collocation, weights: Weights) -> Cost:
    """J_M = Σ ∫ (first·cut + slope·cut²/2) dt, over the tranches, each at the weight of its priority class.

    By default this is (18), where cut = d* − d, with a linear term added. `problem.cut_costs` has the other costs.
    """
    hours = [weights.cuts[basis.tranche.key.priority] * collocation.hours for basis in collocation.cut_bases]
    costs = list(zip(hours, collocation.marginal_costs, strict=True))
    first = np.concatenate([[], *(weighted * cost.first for weighted, cost in costs)])
    slope = np.concatenate([[], *(weighted * cost.slope for weighted, cost in costs)])
    return Cost(
        linear=collocation.cuts.T @ first,
        squared=collocation.cuts,
        quadratic=slope * collocation.scaling.flow_kg_per_s / 2,
    )


def bid_losses(collocation: Collocation, weights: Weights) -> Cost:
    """J_B = Σ loss·length, over the bids' periods, in the same money as the cuts of interruptible gas."""
    bids = collocation.bid_basis
    interruptible = PriorityClass.INTERRUPTIBLE
    as_cuts_kg = bids.greatest * bids.seconds / collocation.least_weights.get(interruptible, 1.0)
    greatest = weights.cuts[interruptible] * as_cuts_kg / collocation.scaling.mass_kg
    losses = collocation.variables.pick("losses")
    return Cost(linear=losses.T @ greatest, squared=losses, quadratic=greatest * PRICE_SPREAD / 2)


def cheapest_cut_weight(scaling: Scaling) -> float:
    """Return the weight in J_M of the cheapest cut of all."""
    return CUT_COST_J_PER_KG / scaling.work_j_per_kg


def smoothing(collocation: Collocation, weights: Weights) -> Cost:
    """J_S = μ·Σ ∫ (d control/dt)² dt, over the controls, with μ the setting `smoothing`. This is (60).

    Where gas is cut, the SQP raises μ in proportion to J_M.
    """
    weight = (collocation.problem.settings.smoothing + weights.smoothing) * HOUR_S
    roughness = collocation.control_roughness
    return Cost(squared=roughness, quadratic=np.full(roughness.shape[0], weight), steadying=_STEADYING * HOUR_S)


def control_preferences(collocation: Collocation, weights: Weights) -> Cost:
    """Σ ∫ (tracking weight·(control − preferred)² + linear weight·control) dt, over the controls.

    This keeps dispatched flows and adjustable pressures near their forecasts, and slacks from sagging needlessly.
    """
    controls = collocation.problem.controls
    tracking = np.outer(collocation.hours, [control.tracking_weight for control in controls])
    preferred = collocation.projected([control.preferred for control in controls]) / collocation.control_units
    linear = np.outer(collocation.hours, [control.linear_weight for control in controls]) - 2 * tracking * preferred
    return Cost(
        linear=collocation.controls.T @ linear.ravel(),
        squared=collocation.controls,
        quadratic=tracking.ravel(),
        constant=float(np.sum(tracking * preferred**2)),
    )


def missed_targets(collocation: Collocation, weights: Weights) -> Cost:
    """J_T = Σ shortfall + 2·Σ miss, over the targets, at a cost between that of compression and that of any cut.

    An operator's target counts double, so that it prevails over the usual line pack at the horizon's end.
    """
    linear = np.zeros(collocation.variables.size)
    cost = SHORTFALL_COST_J_PER_KG / collocation.scaling.work_j_per_kg
    linear[collocation.variables.slices["shortfalls"]] = cost
    linear[collocation.variables.slices["misses"]] = 2 * cost
    return Cost(linear=linear)
