"""Plans that minimise money: fuel, electricity by the hour, and supplies."""

import numpy as np
import pytest

from gasservice.network import Compressor, Receipt, SeriesKey, SeriesKind
from gasservice.planning import plan
from tests.networks import (
    GAS,
    LOW_PA,
    SLACK_PA,
    at_hour,
    capacity,
    delivery,
    edge,
    line,
    network_of,
    pipe,
    power_w,
    series_of,
    steps,
)

pytestmark = pytest.mark.slow

DAY_S = 86400
PER_MWH = 1 / 3.6e9
PIPE = pipe("a", "b", 80)
FLOW = capacity(PIPE, 1.15 * SLACK_PA, LOW_PA)


def with_electricity(forecast, *prices_per_mwh):
    prices = steps(*np.multiply(prices_per_mwh, PER_MWH))
    return forecast.overlaid({SeriesKey(SeriesKind.ELECTRICITY_PRICE, "sa"): prices})


def energy_between(made, first_hour, last_hour):
    times = at_hour(np.linspace(first_hour, last_hour, 2000))
    return np.trapezoid(np.interp(times, made.prediction.times, made.prediction.compressor_power_w[:, 0]), times)


def test_a_cheap_night_moves_an_electric_stations_work_into_it():
    wide = pipe("a", "b", 200, diameter_m=1.0)
    network = network_of(edge(Compressor, "s", "a", max_ratio=1.4), wide, delivery("b", 0))
    forecast = series_of(delivery_b=capacity(wide, 1.1 * SLACK_PA, LOW_PA))
    level = plan(network, forecast)
    made = plan(network, with_electricity(forecast, 20, 200, 200))

    def bill(one):
        return PER_MWH * (20 * energy_between(one, 0, 8) + 200 * energy_between(one, 8, 24))

    assert (made.verified, level.costs) == (True, None)
    assert energy_between(level, 0, 8) == pytest.approx(level.compression_energy_j / 3, rel=0.01)
    assert energy_between(made, 0, 8) > 0.5 * made.compression_energy_j
    assert made.costs.electricity == pytest.approx(bill(made), rel=0.02)
    assert bill(made) < 0.95 * bill(level)


@pytest.mark.parametrize("prices", [(1e9, 1e9), (-50, 0)])
def test_no_price_buys_energy_with_a_cut_or_wastes_it(prices):
    made = plan(line(delivery("b", 0, firm=False)), with_electricity(series_of(delivery_b=FLOW), *prices))
    assert (made.verified, made.curtailed_kg) == (True, 0)
    assert made.compression_energy_j == pytest.approx(power_w(FLOW, 1.15) * DAY_S, rel=0.02)


@pytest.mark.parametrize(("per_mwh", "cheaper"), [(10, 1), (500, 0)])
def test_the_cheaper_of_a_gas_and_an_electric_station_does_the_work(per_mwh, cheaper):
    burning = edge(Compressor, "s", "m", max_ratio=1.3, driver_efficiency=0.3, fuel_price_per_kg=0.3)
    electric = edge(Compressor, "n", "a", max_ratio=1.3, electricity_price_per_j=per_mwh * PER_MWH)
    made = plan(network_of(burning, pipe("m", "n", 0.1), electric, PIPE, delivery("b", FLOW)), series_of())
    powers = made.prediction.compressor_power_w.mean(axis=0)
    assert powers[cheaper] > 0.95 * powers.sum()
    assert made.costs.fuel == pytest.approx(0.3 * made.fuel_kg, rel=1e-6, abs=1e-3)
    assert made.fuel_kg == pytest.approx(powers[0] * DAY_S / 0.3 / GAS.energy_j_per_kg, rel=1e-3, abs=1)


@pytest.mark.parametrize(("price", "flow"), [(0.2, 20), (0.4, 0)])
def test_a_supply_is_used_as_far_as_it_is_cheaper_than_the_slacks(price, flow):
    border = Receipt(id="border", junction="s", nominal_flow_kg_per_s=0, price_per_kg=0.3)
    terminal = Receipt(
        id="lng", junction="b", nominal_flow_kg_per_s=10, max_flow_kg_per_s=20, dispatchable=True, price_per_kg=price
    )
    made = plan(line(delivery("b", 40), border, terminal), series_of())
    assert made.schedule["receipt:lng"].values == pytest.approx(flow, abs=0.05)
    assert made.costs.supplies == pytest.approx((price * flow + 0.3 * (40 - flow)) * DAY_S, rel=1e-3)
    assert ["compressor sa" in warning for warning in made.warnings] == [True]
