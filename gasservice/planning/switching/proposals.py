"""From a relaxed solution to stints for every switched compressor."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gasservice.network import Compressor, Series, SeriesKey
from gasservice.network.components import ComponentRef
from gasservice.network.envelopes import envelope_of
from gasservice.network.times import HOUR_S
from gasservice.numerics.arrays import Array, Mask
from gasservice.physics.components.compressor_map import smooth_map_of
from gasservice.physics.indexing import Unknown
from gasservice.physics.restrictions import RUN_DOWN_S
from gasservice.physics.runs import switched_compressors, work_beyond_idle
from gasservice.planning.collocation.initial_grid import initial_grid
from gasservice.planning.collocation.time_grid import with_edges
from gasservice.planning.problem.definition import PlanningProblem
from gasservice.planning.problem.switching import Stints, Switching, runs_in
from gasservice.planning.settings import Scheme
from gasservice.planning.solving.solution import Solution
from gasservice.planning.switching.rounding import UnitPeriods

KEEN = 25.0  # a unit then runs from a sixth of its least lift
_ENDGAME_S = 2 * HOUR_S  # at the end of a plan from a state, in which units are keen, so that it can meet its target
_LEAST_FLOW_KG_PER_S = 1.0  # by which a unit that passes nothing is costed, so that running it is never free
_HOLD = 1e3  # times any other cost: what it costs to depart from the last plan in the periods that are held
_SAMPLES = (np.arange(4) + 0.5) / 4  # within a period


@dataclass(frozen=True, eq=False)
class Proposer:
    """The rounder of one problem's relaxed solutions."""

    problem: PlanningProblem

    def rounded(
        self, relaxed: Solution, keenness: float, held: Mapping[SeriesKey, Series] = {}, *, throughout: bool = False
    ) -> Switching:
        """Return the stints that are nearest to a relaxed solution.

        A unit's *load* is its lift there, as a share of its least lift while running. In a period, running costs
        (1 − load)² of the energy that the least lift takes, and standing costs `keenness`·load² of it.

        Args:
            relaxed: The solution, in which units may have any ratio.
            keenness: With 1, a unit runs from a load of a half. With more it runs sooner, and with 0 only if it must.
            held: The ratios of the last plan, which are kept to through the notice period as far as the rules allow.
            throughout: Whether each unit is judged by its greatest load, so that it does not start and stop.
        """
        stints = {}
        is_endgame = (self._edges[1:, None] > self.problem.end_s - _ENDGAME_S) & bool(self.problem.inherited)
        keen = keenness * np.where(is_endgame, KEEN, 1.0)
        for periods in self._periods:
            unit = periods.unit
            loads, energy_j, is_backwards = self._loads(unit, relaxed, bypasses_excess=keenness <= KEEN)
            loads = np.full_like(loads, loads.max()) if throughout else loads
            costs = energy_j * (np.maximum(1 - loads, 0) ** 2 - keen * loads**2).mean(axis=1)
            costs = np.maximum(costs, energy_j * 1e-3) if keenness == 0 else costs
            start_cost_j = unit.start_cost / self.problem.tariff.money_per_j
            if earlier := held.get(SeriesKey.of(unit)):
                # By its middle alone, the period of a run-down would count as running, and put the stop off.
                middles_and_ends = self._edges[1:] - np.outer([0.5, 0], np.diff(self._edges))
                was_running = np.all(work_beyond_idle(unit, earlier.at(middles_and_ends)) > 0, axis=0)
                hold_j = _HOLD * (np.abs(costs).max() + start_cost_j)
                costs += np.where(self._is_within_notice, np.where(was_running, -hold_j, hold_j), 0)
            stints[unit.id] = Stints(periods.spans(periods.cheapest(costs, start_cost_j)), is_backwards)
        return Switching(stints, decided_until_s=self.problem.end_s)

    def _loads(self, unit: Compressor, relaxed: Solution, bypasses_excess: bool) -> tuple[Array, Array, bool]:
        """Return a unit's loads by [period, sample], the energy of its least lift in each, and if it is reversed.

        A flow that its map allows at no head is either left to the bypass, or taken to be lessened for it.
        """
        problem = self.problem
        gas = problem.mesh.network.gas
        times = self._edges[:-1, None] + np.outer(np.diff(self._edges), _SAMPLES)
        lifts = np.log(relaxed.decisions(problem)[SeriesKey.of(unit)].at(times))
        is_backwards = bool(lifts.sum() < 0 and unit.ratio_range[0] < 1)

        def sampled(unknown: Unknown, component: ComponentRef) -> Array:
            return np.interp(times, relaxed.grid.times, relaxed.states[:, relaxed.mesh.index.place(unknown, component)])

        flows = np.maximum(np.abs(sampled(Unknown.LINK_FLOW, unit.ref)), _LEAST_FLOW_KG_PER_S)
        least_lift = np.full(times.shape, np.log(unit.least_running_ratio))
        if unit.map_points:
            inlet = problem.mesh.node_owners[problem.mesh.node_of[unit.from_junction]]
            volume_flows = flows * gas.sound_speed_m_per_s**2 / sampled(Unknown.PRESSURE, inlet.ref)
            least_lift = np.maximum(
                least_lift, smooth_map_of(unit).least_head(volume_flows) / gas.sound_speed_m_per_s**2
            )
            lifts[(volume_flows > envelope_of(unit).greatest_flow) & bypasses_excess] = 0
        running_flows = np.maximum(flows, unit.min_running_flow_kg_per_s)
        loads = np.maximum(-lifts if is_backwards else lifts, 0) / least_lift * flows / running_flows
        prices = problem.tariff.energy_prices[problem.mesh.network.compressors.index(unit)].at(times)
        power_w = running_flows * gas.sound_speed_m_per_s**2 * least_lift / unit.efficiency
        return (
            loads,
            (problem.tariff.energy_weights(prices) * power_w).mean(axis=1) * np.diff(self._edges),
            is_backwards,
        )

    @cached_property
    def _edges(self) -> Array:
        """The periods' ends. Where the settings fix the elements or the controls, no ramp fits in, so there is one."""
        problem = self.problem
        if problem.settings.elements is not None or problem.settings.scheme is not Scheme.TRANSIENT:
            edges = np.array([problem.start_s, problem.end_s])
        else:
            edges = initial_grid(problem).edges
        return edges if problem.periodic else with_edges(edges, [problem.start_s + RUN_DOWN_S])

    @property
    def _is_within_notice(self) -> Mask:
        return self._edges[:-1] < self.problem.start_s + self.problem.settings.notice_period.total_seconds()

    @cached_property
    def _periods(self) -> list[UnitPeriods]:
        problem = self.problem
        runs = runs_in(problem.initial) if problem.initial else {}
        units = switched_compressors(problem.mesh.network)
        return [UnitPeriods(unit, self._edges, runs.get(unit.id), self._is_available(unit)) for unit in units]

    def _is_available(self, unit: Compressor) -> Mask:
        """Mark the periods in which no outage keeps a unit under its least ratio, nor is still letting it go."""
        is_available = np.ones(len(self._edges) - 1, bool)
        for outage in self.problem.given_forecast.outages:
            if ComponentRef.of(outage) == unit.ref and outage.ratio_ceiling < unit.least_running_ratio:
                start_s, end_s = outage.span_s
                is_available &= (self._edges[1:] <= start_s) | (self._edges[:-1] >= end_s + RUN_DOWN_S)
        return is_available
