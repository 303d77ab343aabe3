"""In a lasting shortage, a plan's last hours promise what later plans will grant."""

from dataclasses import replace
from datetime import timedelta

import pytest

from gasservice import examples
from gasservice.formats import read_network, read_series
from gasservice.network import Series, SeriesKind
from gasservice.physics import simulate
from gasservice.planning import plan
from gasservice.planning.solving import look_ahead
from tests.networks import START, delivery, line, outage, series_of

DAY = timedelta(days=1)
LAST_HOURS = timedelta(hours=4)


def interruptible_kg(made, start, end):
    network = made.initial_state.mesh.network
    keys = [(SeriesKind.DELIVERY, one.id) for one in network.deliveries if not one.firm]
    return sum(made.allocations[key].granted.over(start.timestamp(), end.timestamp()).integral() for key in keys)


def promised_and_granted(network, forecast, horizon):
    """The gas of the first plan's last hours, by that plan and by the one that is made as they begin."""
    first = plan(network, forecast, initial=plan(network, forecast).initial_state, horizon=horizon)
    then = first.end - LAST_HOURS
    state = simulate(network, first.schedule_with_set_points.over(first.start, then), initial=first.initial_state)
    later = plan(network, forecast, initial=state.final_state, horizon=horizon, previous=first)
    assert all(one.verified and one.curtailments and not one.alarms for one in (first, later))
    return [interruptible_kg(one, then, first.end) for one in (first, later)]


@pytest.mark.slow
def test_on_the_example_network():
    network = read_network(examples.NETWORK)
    promised, granted = promised_and_granted(network, read_series(examples.SHORTAGE, network), DAY)
    assert promised == pytest.approx(granted, rel=0.05)


@pytest.mark.parametrize("outages", [(), (outage("compressor", "sa", -24),)], ids=["demand", "outage"])
def test_on_one_pipe(outages):
    network = line(delivery("b", 40), delivery("b", 90, id="plant", firm=False))
    promised, granted = promised_and_granted(network, replace(series_of(), outages=outages), timedelta(hours=8))
    assert promised == pytest.approx(granted, rel=0.01)


def test_a_shortage_beyond_the_horizon_forces_no_firm_cut_within_it():
    network = line(delivery("b", 95), delivery("b", 20, id="plant", firm=False))
    state = plan(network, series_of()).initial_state
    surge = Series.stepped([(START + timedelta(hours=hour)).timestamp() for hour in (0, 6, 48)], [95, 300])
    made = plan(network, series_of(48, delivery_b=surge), initial=state, horizon=timedelta(hours=6))
    assert (made.verified, made.alarms) == (True, ())
    assert {cut.component_id for cut in made.curtailments} == {"plant"}


def test_a_look_ahead_that_runs_out_of_time_leaves_the_optimisers_plan_without_one(monkeypatch):
    network = line(delivery("b", 40), delivery("b", 90, id="plant", firm=False))
    state = plan(network, series_of()).initial_state
    monkeypatch.setattr(look_ahead, "_SHARE_OF_TIME", 0.0)
    steps = []
    made = plan(network, series_of(8), initial=state, progress=steps.append)
    assert "Looking beyond the horizon" in steps
    assert made.solution.optimum.ahead is None
    assert (made.verified, made.provisional) == (True, False)
