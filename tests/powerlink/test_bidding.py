"""The grid's bids against its own dispatch, and the negotiation that they lead to with a real service."""

import numpy as np
import pytest

from powerlink import Ending, coordinate, read_coupling
from powerlink.dispatch.caps import Caps, Pool
from powerlink.dispatch.dispatcher import Dispatcher
from powerlink.dispatch.request import DispatchRequest
from powerlink.dispatch.results import gas_needed
from powerlink.negotiation.grants import PeriodGrants
from powerlink.service.demands import Demands
from tests.client.live import Service, Site
from tests.powerlink.conftest import OWN_UNITS, UNITS, dispatched, hours
from tests.powerlink.fake_service import HEATING_VALUES, at_most


def without_minimums(grid):
    grid.gen["min_p_mw"] = grid.sgen["min_p_mw"] = 0.0
    grid.poly_cost["cp0_eur"] = 0.0


def bid_of(coupling, count=1, held=()):
    coupling = coupling.with_settings(cap_margin=0.0)
    request = DispatchRequest.over(coupling, hours(count), {})
    dispatcher = Dispatcher(coupling, HEATING_VALUES)
    desired = gas_needed(dispatcher.dispatch(request, Caps()))
    return dispatcher.bidder(coupling.deliveries).bid(request, desired, Caps(desired), held)


def cost_per_h(period_bid, flows):
    return 3600 * (period_bid.constants_per_s - period_bid.values_per_kg @ flows).max()


def test_the_planes_give_the_cost_of_the_dispatch_under_any_caps(coupling_file):
    coupling = read_coupling(coupling_file(edit=without_minimums))
    (planes,) = bid_of(coupling).values()
    assert planes.max_flows_kg_per_s == pytest.approx([8, 5])
    for north, south in np.random.default_rng(1).uniform(0, [8, 5], (12, 2)):
        (real,) = dispatched(coupling, north=[north], south=[south])
        assert cost_per_h(planes, [north, south]) == pytest.approx(real.cost_per_h + 1e4 * real.unserved_mw, rel=1e-6)


def test_gas_behind_a_full_line_is_worth_nothing_more(coupling_file):
    def thin_line(grid):
        without_minimums(grid)
        grid.line["max_i_ka"] = 120 / (110 * 3**0.5)  # 120 MW, which 6 kg/s at north fill

    (planes,) = bid_of(read_coupling(coupling_file(edit=thin_line))).values()
    assert cost_per_h(planes, [8, 4]) == pytest.approx(cost_per_h(planes, [6, 4]))
    assert cost_per_h(planes, [6, 3]) - cost_per_h(planes, [6, 4]) == pytest.approx(20 * (1e4 - 20))


def test_a_bid_for_a_commitment_asks_nothing_for_stopped_units_and_most_for_running_ones_minimums(coupling):
    held = dispatched(coupling, north=[2.5], south=[None])
    assert [state.on for state in held[0].states if state.output_mw] == [True] * 3
    (planes,) = bid_of(coupling, held=held).values()
    running_mw = 100 if held[0].units["gen", 0].on else 60
    least = 2 if running_mw == 100 else 1
    assert planes.max_flows_kg_per_s[0] == pytest.approx(running_mw / 20)
    below, above = (
        cost_per_h(planes, [flow - 0.2, 5]) - cost_per_h(planes, [flow, 5]) for flow in (least, least + 0.5)
    )
    assert below > 1.5 * above > 0


def test_pooled_grants_are_traded_at_their_prices(coupling_file):
    """A kilogram at south buys half of one at north, where it saves the same 50 a MWh but for 10 less of fuel."""
    coupling = read_coupling(coupling_file(edit=without_minimums))
    (hour,) = hours(1)
    request = DispatchRequest.over(coupling, [hour], {})
    grants = {("north", hour): 4.0, ("south", hour): 1.0}
    pool = Pool(grants, {("north", hour): 2.0, ("south", hour): 1.0})
    (pooled,) = Dispatcher(coupling, HEATING_VALUES).pooled(request, pool)
    assert pooled.gas_kg_per_s == pytest.approx({"north": 2, "south": 5})


def test_a_bid_is_trimmed_to_the_contracts_limits(coupling):
    (planes,) = bid_of(coupling).values()
    crowded = planes._replace(constants_per_s=np.zeros(90), values_per_kg=np.ones((90, 2)))
    periods = hours(1200)
    desired = {(name, period): 1.0 for name in ("north", "south") for period in periods}
    demands = Demands(periods, desired, dict.fromkeys(desired, 2.0), bid=dict.fromkeys(periods, crowded))
    message = demands.bid_message()
    assert (len(message.periods), len(message.periods[0].planes)) == (1000, 50)
    assert list(demands.messages()[0].desired_kg_per_s.values[999:1001]) == [1, 2], "accepted may pass it only in a bid"


def test_the_gas_behind_spinning_reserve_is_nominated_and_no_more_than_is_needed(coupling_file, serve):
    """The unit that burns no gas holds 80 MW of the 100, and 20 MW take 1 kg/s."""
    service = serve()
    (settlement,) = coordinate(read_coupling(coupling_file("reserve_mw = 100")), service.address, cycles=1)
    asked = {name: demand.desired_kg_per_s.values[0] for name, demand in service.messages[0].items()}
    assert settlement.dispatch[0].gas_kg_per_s == pytest.approx({"north": 8, "south": 2})
    assert asked == pytest.approx({"north": 8, "south": 3})


def test_reserve_whose_gas_is_not_granted_is_reported_as_missing(coupling_file, serve):
    coupling = read_coupling(coupling_file("reserve_mw = 100\ncap_margin = 0.0"))
    (settlement,) = coordinate(coupling, serve(at_most(north=8, south=2)).address, cycles=1)
    assert settlement.dispatch[0].reserve_shortfall_mw == pytest.approx(20)


@pytest.mark.parametrize(
    ("text", "bids"), [("", True), ('weights = "value"', False), ('weights = "equal"\nbids = true', True)]
)
def test_a_file_that_names_its_weights_has_chosen_them(coupling_file, text, bids):
    assert read_coupling(coupling_file(text, UNITS)).settings.bids is bids


@pytest.mark.slow
@pytest.mark.parametrize("allocation", ["weighted", "entitlement", "market"])
def test_bids_settle_for_less_than_equal_weights_do(coupling_file, tmp_path, allocation):
    site = Site(tmp_path / "secrets", "mutual")
    coupling = read_coupling(coupling_file(units=OWN_UNITS))
    costs = []
    for choice in (coupling, coupling.with_settings(weights="equal")):
        with Service(site, clock="stepped", planning__allocation=allocation) as service:
            *_, last = coordinate(choice, service.planned().address, credentials=site.credentials("operator"), cycles=3)
        assert (last.ending, last.verdict, last.mode, bool(last.bid)) == (
            Ending.GRANTED,
            "VERIFIED",
            "MLS",
            choice is coupling,
        )
        assert not PeriodGrants.of(last.plan, last.periods).cuts(last.accepted_kg_per_s)
        assert not any(each.unserved_mw for each in last.dispatch)
        costs.append(sum(each.cost_per_h + 1e4 * each.unserved_mw for each in last.dispatch))
    assert costs[0] < costs[1]
