"""Seeded random MATPOWER cases against the independent power flows and dispatch of oracle.py."""

import numpy as np
import pytest

from powerlink import DispatchError
from powerlink.dispatch.ac_check import AcCheck
from powerlink.dispatch.bidding import Bidder
from powerlink.dispatch.caps import Caps
from powerlink.dispatch.request import DispatchRequest
from powerlink.dispatch.results import gas_burned
from tests.powerlink.conftest import dispatched, hours
from tests.powerlink.fake_service import HEATING_VALUES
from tests.powerlink.grid.conftest import METHODS, by_row
from tests.powerlink.grid.oracle import LOST_LOAD, ac_power_flow, as_m_file, least_cost, live_parts

BUSES = 9


def random_buses(rng):
    """The first is the reference, the second a PV bus, and the last isolated."""
    bus = np.tile([0, 0, 0, 0, 0, 0, 1, 1, 0, 0, 1, 1.1, 0.9], (BUSES, 1))
    bus[:, 0] = rng.choice(np.arange(1, 500), BUSES, replace=False)
    bus[:, 1] = [3, 2, *rng.choice([1, 2], BUSES - 3), 4]
    bus[:, 2] = rng.uniform(10, 60, BUSES) * rng.choice([1, 0, -0.3], BUSES, p=[0.7, 0.15, 0.15])
    bus[:, 3:6] = rng.uniform(-5, 10, (BUSES, 3)) * (rng.random((BUSES, 3)) < 0.5)
    bus[:, 9] = rng.choice([0, 13.8, 115, 230, 230, 400], BUSES)
    return bus


def random_units(rng, numbers):
    """The first is at the reference bus and the second at a PV bus. The last is a dispatchable load."""
    at = [*numbers[:2], *rng.choice(numbers, 7)]
    gen = np.array([[bus, 0, rng.uniform(-5, 5), 99, -99, rng.uniform(1, 1.03), 100, 1, 0, 0] for bus in at])
    gen[:, 7] = rng.choice([1, 0, -1], len(at), p=[0.7, 0.2, 0.1])
    gen[:, 8] = rng.uniform(40, 150, len(at))
    gen[:, 9] = rng.choice([0, 4], len(at))
    gen[1, 7] = 1
    gen[-1, [2, 8, 9]] = 0, 0, -15
    gencost = np.zeros((len(at), 10))
    for row, (most, least) in zip(gencost, gen[:, 8:10], strict=True):
        if rng.random() < 0.5:
            row[:6] = 2, 0, 0, 2, *rng.uniform(5, 60, 2)
        else:  # the points may stop short of the unit's range, or pass it
            outputs = np.sort(rng.uniform(least - 5, most + 5, 3))
            costs = 100 + np.r_[0, np.cumsum(np.diff(outputs) * np.sort(rng.uniform(5, 60, 2)))]
            row[:] = 1, 0, 0, 3, *np.column_stack([outputs, costs]).ravel()
    return gen, gencost


def random_branches(rng, numbers):
    """A closed tree comes first, so that there is one island. The rest make loops, and may be open."""
    pairs = [(numbers[index], rng.choice(numbers[:index])) for index in range(1, BUSES)]
    pairs += [rng.choice(numbers, 2, replace=False) for _ in range(7)]
    count = len(pairs)
    branch = np.zeros((count, 13))
    branch[:, :2] = [rng.permutation(pair) for pair in pairs]
    branch[:, 2:5] = rng.uniform([0, 0.04, -0.02], [0.01, 0.12, 0.08], (count, 3))
    branch[:, 5] = rng.uniform(30, 120, count) * (rng.random(count) < 0.7)
    branch[:, 8] = np.where(rng.random(count) < 0.4, rng.uniform(0.94, 1.06, count), rng.choice([0, 1], count))
    branch[:, 9] = rng.uniform(-3, 3, count) * (rng.random(count) < 0.25)
    branch[:, 10] = (np.arange(count) < BUSES - 1) | (rng.random(count) < 0.6)
    angles = np.array([(-360, 360), (0, 0), (-30, 30), (-2, 3), (-360, 1.5), (0, 20)])
    branch[:, 11:] = rng.choice(angles, count, p=[0.3, 0.2, 0.25, 0.12, 0.1, 0.03])
    branch[-1, 3] *= rng.choice([1, -8])  # a series capacitor
    return branch


def random_case(seed):
    rng = np.random.default_rng(seed)
    bus = random_buses(rng)
    gen, gencost = random_units(rng, bus[:, 0])
    branch = random_branches(rng, bus[:, 0])
    return {"baseMVA": rng.choice([50, 100, 250]), "bus": bus, "gen": gen, "branch": branch, "gencost": gencost}


def with_tie_and_dc_line(case, seed):
    rng = np.random.default_rng(seed)
    case["branch"][rng.integers(BUSES - 2), [3, 5, 8, 9, 11, 12]] = 0
    ends = rng.choice(case["bus"][:-1, 0], 2, replace=False)
    line = [*ends, rng.random() < 0.8, rng.uniform(-20, 20), 0, 0, 0, 1, 1, -50, 50, -9, 9, -9, 9, 0.5, 0.03]
    return case | {"dcline": np.array([line])}


@pytest.mark.parametrize("seed", range(16))
def test_both_methods_find_the_least_cost_with_flows_that_the_case_allows(read_case, seed):
    case = with_tie_and_dc_line(random_case(seed), seed) if seed % 2 else random_case(seed)
    coupling = read_case(as_m_file(case))
    expected = least_cost(case)
    for method in METHODS:
        if expected is None:
            with pytest.raises(DispatchError, match=r"too little power|too much power|no flows keep"):
                dispatched(coupling.with_settings(method=method))
            continue
        (hour,) = dispatched(coupling.with_settings(method=method))
        assert hour.cost_per_h + LOST_LOAD * hour.unserved_mw == pytest.approx(expected, rel=1e-5)
        assert least_cost(case, by_row(coupling, hour), hour.unserved_by_bus_mw) is not None


@pytest.mark.parametrize("seed", range(5))
def test_the_ac_check_finds_the_voltages_and_loadings_of_the_case(read_case, seed):
    case = random_case(seed)
    case["gen"][1, 8] = 1000  # so that no load is shed
    case["bus"][0, 2] = 100  # so that no power is left over
    case["branch"][:, [5, 11, 12]] = 0
    (hour,) = dispatched(coupling := read_case(as_m_file(case)))
    voltages, mva = ac_power_flow(case, by_row(coupling, hour))

    case["bus"][:, 11:] = 0.2, 0.1  # so that every voltage and loading is reported
    case["branch"][:, 5] = 0.001
    found = AcCheck(coupling := read_case(as_m_file(case))).violations(hour)
    assert {each.element: each.value for each in found if each.kind == "voltage"} == pytest.approx(
        {f"bus:{bus:.0f}": voltage for bus, voltage in voltages.items()}, abs=1e-6
    )
    found_mva = sorted(each.value * 0.001 / 100 for each in found if each.kind == "loading")
    assert found_mva == pytest.approx(sorted(each for each in mva if each > 0.001), abs=1e-3)
    assert len(coupling.grid.dc.ratings_mw) == len(live_parts(case)[2])


@pytest.mark.parametrize("seed", range(3))
def test_a_bid_never_overstates_the_cost_under_a_cap_and_is_exact_with_none(read_case, seed):
    case = random_case(seed)
    case["gen"][0, [7, 9]] = 1, 0
    case["gencost"][0, :6] = 2, 0, 0, 2, 1, 0  # the gas unit, which is the cheapest
    case["gen"][:-1, 9] = 0
    case["bus"][:, 2] = abs(case["bus"][:, 2])
    case["branch"][:, 9] /= 3
    case["branch"][:, 11:] = -3, 2
    coupling = read_case(as_m_file(case))
    request = DispatchRequest.over(coupling, hours(1), {})
    desired = gas_burned(dispatched(coupling))
    (bid,) = (
        Bidder(coupling.with_settings(cap_margin=0), HEATING_VALUES, coupling.deliveries, set())
        .bid(request, desired, Caps())
        .values()
    )

    def bid_per_h(output_mw):  # 20 MW take 1 kg/s
        return 3600 * (bid.constants_per_s - bid.values_per_kg[:, 0] * output_mw / 20).max()

    assert bid_per_h(case["gen"][0, 8]) == pytest.approx(least_cost(case), rel=1e-6)
    case["gen"][0, 8] *= 0.3
    capped = least_cost(case)
    assert capped - 0.01 * abs(capped) <= bid_per_h(case["gen"][0, 8]) <= capped + 1e-6 * abs(capped)
