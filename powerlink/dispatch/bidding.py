"""The grid's bid: its cost in each period as a function of the gas at its deliveries.

The dispatch is solved under a sample of caps. Each solution's cost and duals are one plane under that function, which
tells the pipeline what gas is worth, and nothing of the grid's model.
"""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np
from scipy.stats import qmc

from powerlink.dispatch.caps import Caps, Flows, HeatingValues
from powerlink.dispatch.commitment_model import CommitmentModel
from powerlink.dispatch.milp import MilpSolution
from powerlink.dispatch.request import DispatchRequest
from powerlink.dispatch.results import Dispatch
from powerlink.grid.flow_limits import FlowLimit
from powerlink.grid.units import W_PER_MW, Array
from powerlink.inputs.coupling import Coupling
from powerlink.periods import Period

# Caps that are tried: some anywhere up to the units' capacity, and some near the flows that are expected.
_WIDE_SAMPLES = 24
_NEAR_SAMPLES = 20
_NEAR = 0.25  # of a delivery's capacity, to either side
_SAME_PLANE = 1e-6  # relative


class PeriodBid(NamedTuple):
    """The planes  cost ≥ constant − Σ value·flow  of one period, with the deliveries in the coupling's order.

    Attributes:
        constants_per_s: Each plane's cost with no gas, in money per second.
        values_per_kg: What a kilogram saves, indexed [plane, delivery].
        max_flows_kg_per_s: The most that the units can burn, with the margin on top.
    """

    constants_per_s: Array
    values_per_kg: Array
    max_flows_kg_per_s: Array


GridBid = Mapping[Period, PeriodBid]


class _SampledPlanes(NamedTuple):
    """The plane of each period that one set of caps gives, and the solution behind them."""

    constants: Array
    values: Array
    solution: MilpSolution


class Bidder:
    """The maker of one pipeline's bids. Ramps, starts and stocks are priced as they bind under the expected caps.

    Args:
        coupling: The grid.
        heating_values: The gas's, at each delivery.
        deliveries: The pipeline's deliveries.
        monitored: The limits on flows that earlier bids have needed. It adds to them.
    """

    def __init__(
        self, coupling: Coupling, heating_values: HeatingValues, deliveries: Iterable[str], monitored: set[FlowLimit]
    ) -> None:
        self._coupling = coupling
        self._deliveries = list(deliveries)
        self._heating_values = heating_values
        self._heating_value = heating_values[self._deliveries[0]]
        self._monitored = monitored

    def bid(self, request: DispatchRequest, desired: Flows, expected: Caps, held: Dispatch = ()) -> GridBid:
        """Return the bid for a request's periods, which is empty if they have no dispatch.

        Args:
            request: The periods, and where the units stand as they begin.
            desired: The gas that the dispatch with no caps needs.
            expected: The caps that are likely, such as the last grants.
            held: A dispatch whose commitment is to be kept. With none, the commitment is relaxed.
        """
        periods = request.periods
        greatest = self._capacities(request, held)
        wanted = np.array([[desired[name, period] for period in periods] for name in self._deliveries])
        likely = np.array(
            [[expected.flows.get((name, period), np.inf) for period in periods] for name in self._deliveries]
        )
        samples = _samples(greatest, wanted, np.where(np.isfinite(likely), likely, wanted))
        constants, values = self._planes(request, Caps(self._by_key(request, likely)), held, samples)
        if not len(constants):
            return {}
        # The grid will keep a margin below its grants. What it asks for is just enough, so it must ask for that too.
        used_share = 1 - self._coupling.settings.cap_margin
        values = values * used_share
        if not expected.flows:  # with no shortage in sight, nothing more than the desired gas is worth having
            at_desired = (constants - (values * wanted).sum(axis=1)).max(axis=0)
            constants, values = np.vstack([at_desired, constants]), np.concatenate([0 * values[:1], values])
        usable = (greatest if held else np.maximum(greatest, wanted)) / used_share
        return {
            period: _distinct(constants[:, column], values[:, :, column], usable[:, column])
            for column, period in enumerate(periods)
        }

    def _planes(self, request: DispatchRequest, expected: Caps, held: Dispatch, samples: Array) -> tuple[Array, Array]:
        """Return constants by [sample, period] and values by [sample, delivery, period].

        The samples are solved again for as long as one breaks a limit on a flow that is not yet in the program.
        """
        model = CommitmentModel(self._coupling, request, expected, self._heating_values, for_bid=True)
        model.network.limit_flows(self._monitored)
        if held:
            model.prefer([each.states for each in held])
        while True:
            planes = list(self._sampled(model, samples, request.periods[0].length.total_seconds()))
            broken = set().union(*(model.network.broken_limits(each.solution) for each in planes)) - self._monitored
            if not broken:
                return np.array([each.constants for each in planes]), np.array([each.values for each in planes])
            model.network.limit_flows(broken)
            self._monitored |= broken

    def _sampled(self, model: CommitmentModel, samples: Array, seconds: float) -> Iterator[_SampledPlanes]:
        program = model.milp.by_period()
        rows = np.concatenate([model.cap_rows[name] for name in self._deliveries])
        mw_per_kg_per_s = self._heating_value / W_PER_MW
        for caps in samples:
            if program and (solved := program.solve(rows, caps.ravel() * mw_per_kg_per_s)):
                solution, costs = solved
                values = np.maximum(-solution.duals[rows], 0).reshape(caps.shape) * mw_per_kg_per_s / seconds
                yield _SampledPlanes(costs / seconds + (values * caps).sum(axis=0), values, solution)

    def _capacities(self, request: DispatchRequest, held: Dispatch) -> Array:
        """Return the gas that the units which may run can burn, in kg/s, indexed [delivery, period]."""
        watts = np.zeros((len(self._deliveries), len(request.conditions)))
        for index, unit in enumerate(self._coupling.units):
            for column, conditions in enumerate(request.conditions):
                may_run = not held or not unit.switchable or held[column].states[index].on
                if may_run and unit.gas and unit.gas.delivery_id in self._deliveries:
                    watts[self._deliveries.index(unit.gas.delivery_id), column] += unit.gas_w(
                        conditions.available_mw[index]
                    )
        return watts / self._heating_value

    def _by_key(self, request: DispatchRequest, flows: Array) -> Flows:
        keys = ((name, period) for name in self._deliveries for period in request.periods)
        return dict(zip(keys, flows.ravel().tolist(), strict=True))


def _samples(greatest: Array, desired: Array, expected: Array) -> Array:
    """Return the caps to try, indexed [sample, delivery, period], with those that tell most first."""
    spread = qmc.Halton(len(greatest), seed=0).random(_WIDE_SAMPLES + _NEAR_SAMPLES)[:, :, None]
    wide = spread[:_WIDE_SAMPLES] * greatest
    near = np.maximum(expected + (2 * spread[_WIDE_SAMPLES:] - 1) * _NEAR * greatest, 0)
    pairs = [caps for pair in zip(near, wide, strict=False) for caps in pair]
    return np.array([expected, 2 * greatest, 0 * greatest, desired, *pairs, *wide[len(near) :]])


def _distinct(constants: Array, values: Array, max_flows: Array) -> PeriodBid:
    """Return a period's bid with only the first of the planes that have the same values."""
    rounded = np.round(values / (_SAME_PLANE * max(values.max(), _SAME_PLANE)))
    firsts = np.sort(np.unique(rounded, axis=0, return_index=True)[1])
    return PeriodBid(constants[firsts], values[firsts], max_flows)
