"""Which limits bind a simulation, with and without outages."""

from dataclasses import replace

import numpy as np
import pytest

from gasservice.network import Compressor, Series
from gasservice.physics import Mesh, simulate
from gasservice.physics.limits import LimitKind
from gasservice.verification import Expectation, Tolerances, Verdict, Verifier, verify
from tests.networks import at_hour, delivery, edge, line, network_of, outage, pipe, power_w, series_of

NETWORK = line(delivery("b", 60))


@pytest.mark.parametrize(
    ("fields", "kind"),
    [
        ({"max_ratio": 1.15}, LimitKind.MAX_RATIO),
        ({"max_power_w": 1e6}, LimitKind.MAX_POWER),
        ({"max_flow_kg_per_s": 58}, LimitKind.MAX_FLOW),
        ({"max_outlet_pressure_pa": 5.9e6}, LimitKind.MAX_PRESSURE),
        ({"min_flow_kg_per_s": 62}, LimitKind.MIN_FLOW),
        ({"from_junction": "a", "to_junction": "s", "min_flow_kg_per_s": -99}, LimitKind.DIRECTION),
    ],
)
def test_each_limit_of_a_compressor_is_checked(fields, kind):
    network = network_of(edge(Compressor, "s", "a", **{"max_ratio": 2, **fields}), pipe("a", "b", 1), delivery("b", 60))
    check = verify(simulate(network, series_of(1, compressor_sa=1.2)))
    assert [violation.limit.kind for violation in check.violations] == [kind]


def test_the_tightest_of_the_limits_at_a_junction_is_named():
    network = network_of(pipe("s", "b", 1, min_pressure_pa=5.1e6), delivery("b", 1, id="plant", min_pressure_pa=5.2e6))
    worst = verify(simulate(network, series_of(1))).violations[0]
    assert (str(worst.limit), worst.excess) == ("minimum pressure at delivery plant", pytest.approx(2e5, rel=1e-3))


def test_a_standing_derating_binds_from_the_first_moment():
    schedule = replace(
        series_of(0.1, compressor_sa=1.2), outages=[outage("compressor", "sa", -48, id="fouled", max_power_w=5e5)]
    )
    (broken,) = verify(simulate(NETWORK, schedule)).violations
    assert (broken.limit.outage_id, broken.excess) == ("fouled", pytest.approx(power_w(60, 1.2) - 5e5, rel=1e-3))


@pytest.mark.parametrize("order", [1, -1])
def test_one_outages_run_down_does_not_lift_anothers_power_limit(order):
    outages = [
        outage("compressor", "sa", -48, id="fouled", max_power_w=5e5),
        outage("compressor", "sa", 0, id="slowed", max_ratio=1.25),
    ]
    schedule = replace(series_of(0.25, compressor_sa=1.2), outages=outages[::order])
    assert [broken.limit.outage_id for broken in verify(simulate(NETWORK, schedule)).violations] == ["fouled"]


def test_no_expectation_makes_a_broken_limit_verified():
    forecast = replace(series_of(1), outages=[outage("compressor", "sa", -48, id="fouled", max_power_w=5e5)])
    inputs = series_of(1, compressor_sa=1.2)
    state = simulate(NETWORK, inputs).initial_state
    check = Verifier(Mesh(NETWORK), forecast, state, Tolerances()).check(inputs.series, state, lambda _: None)
    assert check.verification(Expectation()).verdict is Verdict.FAILED
    assert check.verification(Expectation(worst_excess=1e6, inside_from_s=1e12)).verdict is Verdict.LEAST_VIOLATION


def test_the_last_mean_under_a_derating_is_checked_wherever_the_integrator_steps():
    rising = Series(at_hour(np.array([0, 0.9, 1, 2])), [1.05, 1.05, 1.06, 1.06])
    run = simulate(NETWORK, series_of(2, compressor_sa=rising))
    power = Series(run.times, run.power_w[:, 0])
    last_mean_w = power.over(at_hour(1) - 300, at_hour(1)).integral() / 300
    derated = outage("compressor", "sa", -48, 1, id="fouled", max_power_w=last_mean_w - 6e4)
    (broken,) = verify(replace(run, schedule=replace(run.schedule, outages=[derated]))).violations
    assert broken.excess == pytest.approx(6e4, rel=1e-6)
