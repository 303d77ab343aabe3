"""Tanks and prices. Expected values are worked out by hand from the grid in conftest.py, where a MWh takes 9 GJ."""

import pytest

from powerlink import InputError, read_coupling
from powerlink.dispatch.caps import Caps
from powerlink.dispatch.dispatcher import Dispatcher
from powerlink.dispatch.request import DispatchRequest
from tests.powerlink.conftest import UNITS, dispatched, hours, load_factors, outputs, stamp, with_keys
from tests.powerlink.fake_service import HEATING_VALUES, HOUR, START
from tests.powerlink.grid.conftest import METHODS

GEN = ("gen", 0)
OIL = "tank:oil"
DUAL_FUEL = with_keys('tank = "oil"\nbackup_extra_cost_per_mwh = 4')


def tank(stock_mwh, keys=""):
    """A tank whose barrel makes one MWh."""
    return f'\n[[tank]]\nname = "oil"\nmeasure = "bbl"\ngj_per_measure = 9\ncapacity = 300\nstock = {stock_mwh}\n{keys}'


def series(heading, *values):
    return f"time,{heading}\n" + "".join(f"{stamp(hour)},{values[min(hour, len(values) - 1)]}\n" for hour in range(25))


def gen_mw(dispatch):
    return pytest.approx([each.outputs_mw[GEN] for each in dispatch], abs=0.01)


def stocks(dispatch):
    return pytest.approx([each.stocks[OIL] for each in dispatch], abs=0.01)


def test_scarce_oil_goes_to_the_hour_that_would_shed_load(coupling_file):
    # With no gas at north the others make 180 MW, so only the second hour is short, by 100 MW.
    coupling = read_coupling(coupling_file(load_factors(180, 280, 180), DUAL_FUEL + tank(100)))
    dispatch = dispatched(coupling, north=[0, 0, 0])
    assert (gen_mw(dispatch), stocks(dispatch)) == ([0, 100, 0], [100, 0, 0])
    assert [each.unserved_mw for each in dispatch] == [0, 0, 0]


def test_once_the_tank_is_empty_load_is_shed_and_the_next_cycle_knows_it(coupling_file):
    coupling = read_coupling(coupling_file(load_factors(280), DUAL_FUEL + tank(160)))
    first = dispatched(coupling, north=[0])
    second = dispatched(coupling, after=first, start=1, north=[0])
    assert (gen_mw(first + second), stocks(first + second)) == ([100, 60], [60, 0])
    assert second[0].unserved_mw == pytest.approx(40)


def test_running_on_gas_draws_nothing_from_the_tank(coupling_file):
    (hour,) = dispatched(read_coupling(coupling_file(units=DUAL_FUEL + tank(100))))
    assert (hour.outputs_mw[GEN], hour.stocks) == (100, {OIL: 100})


@pytest.mark.parametrize(("load_mw", "expected_mw"), [(180, 50), (250, 70)])
def test_the_final_stock_is_kept_at_any_cost_but_shed_load(coupling_file, load_mw, expected_mw):
    (hour,) = dispatched(
        read_coupling(coupling_file(load_factors(load_mw), DUAL_FUEL + tank(150, "final_stock = 100"))), north=[0]
    )
    assert (gen_mw([hour]), hour.unserved_mw) == ([expected_mw], 0)


def test_a_refill_is_there_from_the_next_period_and_what_does_not_fit_is_turned_away(coupling_file):
    refills = f"tank,time,refill [bbl]\nOil,{stamp(0.5)},250\noil,{stamp(2)},300\noil,{stamp(-1)},300"
    coupling = read_coupling(coupling_file(load_factors(280), DUAL_FUEL + tank(50), refills=refills))
    dispatch = dispatched(coupling, north=[0, 0, 0])
    assert (gen_mw(dispatch), stocks(dispatch)) == ([50, 100, 100], [250, 300, 200])


def test_a_reading_replaces_the_stock_once_less_what_has_been_burned_since(coupling_file):
    refills = f"tank,time,stock\noil,{stamp(0.75)},225"
    coupling = read_coupling(coupling_file(load_factors(280), DUAL_FUEL + tank(120), refills=refills))
    run = [dispatched(coupling, north=[0])]
    for start in (1, 2):
        run.append(dispatched(coupling, after=run[-1], start=start, north=[0]))
    assert stocks([each[0] for each in run]) == [20, 225 - 25 - 100, 0]


def test_a_period_that_is_dispatched_again_counts_what_its_first_part_burned(coupling_file):
    coupling = read_coupling(coupling_file(units=DUAL_FUEL + tank(300)))
    request = DispatchRequest.over(coupling, hours(1), {}, now=START + HOUR / 4, last=dispatched(coupling, north=[0]))
    (hour,) = Dispatcher(coupling, HEATING_VALUES).dispatch(request, Caps())
    assert (hour.units[GEN].on_backup, stocks([hour])) == (False, [275])


def test_a_unit_with_no_gas_shares_the_tank_and_stops_when_it_is_empty_though_it_must_run(coupling_file):
    peaker = '[[unit]]\ntable = "ext_grid"\nindex = 0\ntank = "oil"\nbasis = "HHV"\nheat_rate_kj_per_kwh = 18000\n'
    peaker += "must_run = true\nmin_output_mw = 10\n"
    coupling = read_coupling(coupling_file(load_factors(100), DUAL_FUEL + peaker + tank(20)))
    first = dispatched(coupling)
    (second,) = dispatched(coupling, after=first, start=1)
    assert (first[0].outputs_mw["ext_grid", 0], stocks(first)) == (10, [0])
    assert (second.units["ext_grid", 0].on, second.forced_units) == (False, (("ext_grid", 0),))


@pytest.mark.parametrize(("stock", "short_mw"), [(0, 60), (25, 35), (100, 0)])
def test_reserve_on_backup_fuel_needs_that_fuel(coupling_file, stock, short_mw):
    # gen 0 makes 40 MW on all the gas that there is, so its 60 MW of reserve must come from the tank.
    units = with_keys('tank = "oil"\nmust_run = true') + tank(stock)
    (hour,) = dispatched(
        read_coupling(coupling_file(load_factors(40) + "reserve_mw = 140", units)), north=[2], south=[0]
    )
    on_gas = short_mw if stock < 40 else 0  # with more, it could also run on oil and hold reserve on gas
    assert hour.reserve_shortfall_mw == pytest.approx(on_gas)


@pytest.mark.parametrize("method", METHODS)
def test_the_price_of_gas_at_a_delivery_and_hour_enters_the_cost_and_the_order(coupling_file, method):
    # 1 a GJ is 9 a MWh. At 4, the south's 56 a MWh are above the 50 of the unit that burns no gas.
    profiles = series("gas_price:south [$/GJ step]", 1, 4)
    dispatch = dispatched(read_coupling(coupling_file(f'method = "{method}"', profiles=profiles)), south=[None] * 2)
    assert [outputs(each) for each in dispatch] == [[100, 60, 40, 0], [100, 60, 0, 40]]
    assert [each.cost_per_h for each in dispatch] == pytest.approx([2400 + 40 * 29, 2400 + 40 * 50], abs=0.5)
    assert [each.prices_per_mwh[1] for each in dispatch] == pytest.approx([29, 50], abs=0.01)


@pytest.mark.parametrize("cells", ["3.6,-1.055056", "3.6 €,($1.055056)"])
def test_a_deliverys_own_price_comes_before_the_general_one_in_any_measure(coupling_file, cells):
    profiles = series("Gas price [EUR/MWh],gas_price:north [USD per MMBtu]", cells)
    (hour,) = dispatched(read_coupling(coupling_file(profiles=profiles)))
    assert hour.cost_per_h == pytest.approx(3200 - 160 * 9 + 40 * 9)


@pytest.mark.parametrize("method", METHODS)
def test_a_price_of_output_is_added_to_a_units_own(coupling_file, method):
    profiles = series("output_price:ext_grid:0 [/MWh]", -32)
    (hour,) = dispatched(read_coupling(coupling_file(f'method = "{method}"', profiles=profiles)))
    assert (outputs(hour), hour.cost_per_h) == ([100, 60, 0, 40], pytest.approx(2400 + 40 * 18, abs=0.5))


@pytest.mark.parametrize(
    ("keys", "on_backup", "per_mwh"), [("", False, 9), ("price = 4", True, 8), ("price = 6", False, 9)]
)
def test_oil_is_burned_for_economy_only_if_its_own_price_is_lower(coupling_file, keys, on_backup, per_mwh):
    profiles = series("gas_price:north [/GJ]", 1)
    coupling = read_coupling(coupling_file(load_factors(260), DUAL_FUEL + tank(300, keys), profiles=profiles))
    (hour,) = dispatched(coupling)
    assert hour.units[GEN].on_backup is on_backup
    assert hour.cost_per_h == pytest.approx(500 + 100 * (10 + per_mwh) + 60 * 24 + 100 * 20)


def test_a_tanks_price_may_be_a_profile_in_its_own_measure(coupling_file):
    profiles = series("tank_price:oil [$/bbl step]", 7, 11)
    dispatch = dispatched(read_coupling(coupling_file(units=DUAL_FUEL + tank(300), profiles=profiles)), north=[0, 0])
    assert [each.cost_per_h for each in dispatch] == pytest.approx([3900 + 700, 3900 + 1100])


def test_priced_fuel_is_paid_for_by_its_real_curve_where_the_heat_rate_improves(coupling_file):
    # gen 0's first 30 MW above its minimum cost 10 + 15·2 each, which is more than sgen 1's 20 + 9·2.
    curve = "output_mw = [40, 70, 100]\nfuel_gj_per_h = [360, 810, 900]\nmust_run = true"
    units = UNITS.replace("heat_rate_kj_per_kwh = 9000", curve, 1)
    (hour,) = dispatched(read_coupling(coupling_file(load_factors(70), units, profiles=series("gas_price [/GJ]", 2))))
    assert outputs(hour) == [40, 30, 0, 0]


@pytest.mark.parametrize(
    ("units", "tables", "message"),
    [
        (DUAL_FUEL, {}, 'unit 1, tank: the coupling file has no tank "oil". It has none.'),
        (DUAL_FUEL + tank(301), {}, "tank 1: stock is above the capacity of 300 bbl."),
        (DUAL_FUEL + tank(1).replace("gj_per_measure = 9", ""), {}, "tank 1: give a measure of heat"),
        (DUAL_FUEL + tank(1) * 2, {}, "tank 2, name: an earlier tank is named oil too."),
        (DUAL_FUEL + tank(1), {"refills": f"tank,time,refill [gal]\noil,{stamp(1)},5"}, "is counted in bbl"),
        (DUAL_FUEL + tank(1), {"refills": f"tank,time,refill\noil,{stamp(1)},5000"}, "and the capacity of tank:oil"),
        (DUAL_FUEL + tank(1), {"refills": f"tank,time,refill\niol,{stamp(1)},5"}, "Did you mean oil?"),
        (DUAL_FUEL + tank(1), {"refills": f"tank,time,refill,stock\noil,{stamp(1)},5,5"}, "either a refill or a stock"),
        (UNITS, {"profiles": series("load,gas_price [/GJ]", "1,3 USD")}, '"3 USD" is not a number'),
        (UNITS, {"profiles": series("gas_price", 3)}, "a price needs a unit: /MMBtu"),
        (UNITS, {"profiles": series("gas_price [ct/MWh]", 3)}, "a price needs a unit"),
        (UNITS, {"profiles": series("gas_price:nroth [/GJ]", 3)}, "Did you mean north?"),
    ],
)
def test_a_fault_in_a_tank_or_a_price_is_refused_with_its_cause(coupling_file, units, tables, message):
    with pytest.raises(InputError) as caught:
        read_coupling(coupling_file(units=units, **tables))
    assert message in str(caught.value)
