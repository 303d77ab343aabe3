"""Seeded bad days, each planned from the state of an ordinary one: `python -m benchmarks.bad_days`.

Even seeds are on the example network, and odd ones on a random network. Part of the way through its ordinary plan, the
network suffers from one to three troubles, at once or with some hours' notice.
"""

import argparse
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cache

import numpy as np

from benchmarks.random_problems import DAY, random_forecast, random_network
from gasservice import examples
from gasservice.formats import read_network, read_series
from gasservice.network import Network, Outage, Series, SeriesKey, SeriesSet
from gasservice.network.components import Component
from gasservice.network.times import iso
from gasservice.physics import NoSolutionError, State, simulate
from gasservice.planning import Plan, Verdict, plan

QUARTER_HOUR = timedelta(minutes=15)
COMMITTED_FOR = timedelta(hours=1)


@dataclass(frozen=True)
class BadDay:
    network: Network
    ordinary: Plan  # the plan in force, whose grants are commitments for a while yet
    state: State
    forecast: SeriesSet
    troubles: tuple[str, ...] = ()

    def planned(self) -> Plan:
        return plan(self.network, self.forecast, initial=self.state, previous=self.ordinary)


Span = tuple[datetime, datetime]
Trouble = Callable[[np.random.Generator, BadDay, Span], BadDay]


def bad_day(seed: int) -> BadDay:
    """Return the day of a seed."""
    rng = np.random.default_rng(seed)
    if seed % 2:
        network = random_network(rng)
        usual = random_forecast(rng, network, scale=rng.uniform(0.6, 1.0))
        ordinary = plan(network, usual)
    else:
        network, usual, ordinary = _example_day(is_tight=rng.random() < 0.5)
    now = usual.start + int(rng.integers(1, 96)) * QUARTER_HOUR
    so_far = ordinary.schedule_with_set_points.over(usual.start, now)
    state = simulate(network, so_far, initial=ordinary.initial_state).final_state
    in_force = replace(ordinary, commitment_end=min(now + COMMITTED_FOR, ordinary.end))
    day = BadDay(network, in_force, state, usual.over(now, now + DAY))
    for choice in rng.choice(len(TROUBLES), rng.integers(1, 4), replace=False):
        notice = int(rng.choice([0, rng.integers(1, 48)])) * QUARTER_HOUR
        duration = int(rng.choice([2, 4, 12, 32, 200])) * QUARTER_HOUR
        day = TROUBLES[choice](rng, day, (now + notice, now + notice + duration))
    return day


@cache
def _example_day(is_tight: bool) -> tuple[Network, SeriesSet, Plan]:
    network = read_network(examples.NETWORK)
    usual = read_series(examples.TIGHT if is_tight else examples.NORMAL, network)
    return network, usual, plan(network, usual)


def _with_outage(rng: np.random.Generator, day: BadDay, span: Span, component: Component, **derating: float) -> BadDay:
    """Return the day with a component derated so, or as often wholly out."""
    outage = Outage(
        id=str(len(day.troubles)),
        component_kind=component.kind,
        component_id=component.id,
        start=span[0],
        end=span[1],
        **(derating if rng.random() < 0.5 else {}),
    )
    forecast = replace(day.forecast, outages=(*day.forecast.outages, outage))
    return replace(day, forecast=forecast, troubles=(*day.troubles, _told(outage.effect, span)))


def _slack(rng: np.random.Generator, day: BadDay, span: Span) -> BadDay:
    usual_supply = float(day.ordinary.prediction.slack_supply_kg_per_s[:, 0].mean())
    return _with_outage(rng, day, span, day.network.slacks[0], max_flow_kg_per_s=rng.uniform(0.3, 0.9) * usual_supply)


def _compressor(rng: np.random.Generator, day: BadDay, span: Span) -> BadDay:
    index = rng.integers(len(day.network.compressors))
    unit = day.network.compressors[index]
    left = rng.uniform(0.2, 0.8)
    if rng.random() < 0.5:
        return _with_outage(
            rng, day, span, unit, max_power_w=left * _peak(day.ordinary.prediction.compressor_power_w[:, index])
        )
    return _with_outage(
        rng, day, span, unit, max_ratio=1 + left * _peak(day.ordinary.schedule.series[SeriesKey.of(unit)].values - 1)
    )


def _peak(values: np.ndarray) -> float:
    return float(values.max(initial=0))


def _receipt(rng: np.random.Generator, day: BadDay, span: Span) -> BadDay:
    receipts = day.network.receipts
    if not receipts:
        return _slack(rng, day, span)
    receipt = receipts[rng.integers(len(receipts))]
    return _with_outage(
        rng, day, span, receipt, max_flow_kg_per_s=rng.uniform(0.2, 0.8) * receipt.nominal_flow_kg_per_s
    )


def _pipe(rng: np.random.Generator, day: BadDay, span: Span) -> BadDay:
    """A derated pipe is left part of the way from its least pressure up to what it holds now."""
    pipe = day.network.pipes[rng.integers(len(day.network.pipes))]
    ends = [one for one in day.network.junctions if one.id in (pipe.from_junction, pipe.to_junction)]
    least_pa = max(one.min_pressure_pa for one in ends)
    present_pa = max(day.state.pressures_pa[one.id] for one in ends)
    return _with_outage(
        rng, day, span, pipe, max_pressure_pa=least_pa + rng.uniform(0.7, 1.0) * (present_pa - least_pa)
    )


def _with_demand(rng: np.random.Generator, day: BadDay, span: Span, factor: float) -> BadDay:
    """Return the day with the demand at some of its deliveries multiplied."""
    deliveries = day.network.deliveries
    chosen = [deliveries[index] for index in rng.choice(len(deliveries), rng.integers(len(deliveries)) + 1, False)]
    start_s = span[0].timestamp()
    end_s = min(span[1], day.forecast.end).timestamp()
    changed = {}
    for key in map(SeriesKey.of, chosen):
        usual = day.forecast.series[key]
        changed[key] = usual.spliced(usual.over(start_s, end_s) * Series.constant(factor, start_s, end_s))
    trouble = _told(f"demand at {', '.join(one.id for one in chosen)} is times {factor:.2f}", span)
    return replace(day, forecast=day.forecast.overlaid(changed), troubles=(*day.troubles, trouble))


def _surge(rng: np.random.Generator, day: BadDay, span: Span) -> BadDay:
    return _with_demand(rng, day, span, rng.uniform(1.3, 2.5))


def _drop(rng: np.random.Generator, day: BadDay, span: Span) -> BadDay:
    return _with_demand(rng, day, span, rng.choice([0.0, rng.uniform(0.1, 0.5)]))


def _told(what: str, span: Span) -> str:
    return f"{what} from {iso(span[0])} for {span[1] - span[0]}"


TROUBLES: tuple[Trouble, ...] = (_slack, _compressor, _receipt, _pipe, _surge, _drop)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=100)
    parser.add_argument("--first", type=int, default=0)
    options = parser.parse_args()
    unusable = 0
    for seed in range(options.first, options.first + options.seeds):
        day = bad_day(seed)
        began = time.process_time()
        try:
            made = day.planned()
            outcome = (
                f"{made.verdict}{', provisional' if made.provisional else ''}, {made.curtailed_kg / 1e3:,.0f} t cut"
            )
            unusable += made.verdict is Verdict.FAILED
        except NoSolutionError as error:
            outcome = f"no plan ({error})"
            unusable += 1
        seconds = time.process_time() - began
        print(
            f"seed {seed}: {outcome} in {seconds:.1f} s. At {iso(day.state.time)}: {'; '.join(day.troubles)}",
            flush=True,
        )
    print(f"{options.seeds} days: {unusable} with no usable plan")
    return 1 if unusable else 0


if __name__ == "__main__":
    sys.exit(main())
