import threading
from datetime import timedelta
from itertools import pairwise

import grpc
import pytest

from gasservice.v1 import gas_service_pb2 as pb
from powerlink import Ending, InputError, ServiceError, coordinate, read_coupling
from powerlink.periods import DAY
from tests.powerlink.conftest import UNITS
from tests.powerlink.fake_service import HOUR, START, at_most

NO_PATIENCE = timedelta(0)


def gas(settlement, period=0):
    return pytest.approx(settlement.dispatch[period].gas_kg_per_s, abs=1e-3)


def asked(message, delivery):
    demand = message[delivery]
    return (demand.accepted_kg_per_s.values or demand.desired_kg_per_s.values)[0]


def test_with_enough_gas_each_cycle_takes_one_plan_and_drives_the_clock(coupling, serve):
    service = serve()
    settlements = list(coordinate(coupling, service.address, cycles=3))
    assert [(each.time, each.ending, each.rounds) for each in settlements] == [
        (START + hour * HOUR, Ending.GRANTED, 1) for hour in range(3)
    ]
    assert gas(settlements[0]) == {"north": 8, "south": 2}
    assert (service.replans, service.time) == (3, START + 3 * HOUR)
    assert not service.messages[0]["north"].HasField("accepted_kg_per_s")


def test_a_cut_becomes_a_cap_less_the_margin_in_its_own_period_only(coupling, serve):
    service = serve(lambda delivery, time, flow: min(flow, 6) if time == START + HOUR else flow)
    (settlement,) = coordinate(coupling, service.address, cycles=1)
    assert (settlement.ending, settlement.rounds) == (Ending.GRANTED, 2)
    assert gas(settlement, 0) == {"north": 8, "south": 2}
    assert gas(settlement, 1) == {"north": 5.94, "south": 4.06}
    north, south = service.messages[-1]["north"], service.messages[-1]["south"]
    assert list(north.desired_kg_per_s.values) == pytest.approx([8, 8], abs=1e-3)  # so the shortage still shows
    assert list(north.accepted_kg_per_s.values) == pytest.approx([8, 5.94], abs=1e-3)
    assert list(south.desired_kg_per_s.values) == pytest.approx([2, 4.06], abs=1e-3)


def test_the_margin_takes_no_unit_under_its_minimum(coupling, serve):
    """The two units at north need 3 kg/s between them."""
    (settlement,) = coordinate(coupling, serve(at_most(north=3.01)).address, cycles=1)
    assert settlement.caps.flows["north", settlement.periods[0]] == pytest.approx(3)


def test_a_service_that_takes_no_bids_gets_weights(coupling, serve):
    service = serve(at_most(north=6))
    (settlement,) = coordinate(coupling, service.address, cycles=1)
    assert (coupling.settings.bids, settlement.bid) == (True, None)
    north, south = (service.messages[0][name].weight.values[0] for name in ("north", "south"))
    assert north == 1 > south


def test_a_cut_within_the_plans_tolerance_is_none(coupling, serve):
    (settlement,) = coordinate(coupling, serve(lambda delivery, time, flow: flow - 0.005).address, cycles=1)
    assert (settlement.rounds, settlement.caps.flows) == (1, {})


def test_it_ends_against_a_service_that_keeps_cutting_and_caps_only_tighten(coupling, serve):
    coupling = coupling.with_settings(method="opf")  # which burns all of any cap
    service = serve(lambda delivery, time, flow: 0.9 * flow)
    (settlement,) = coordinate(coupling, service.address, cycles=1)
    assert (settlement.ending, settlement.rounds, service.replans) == (Ending.ROUND_LIMIT, 5, 5)
    assert "capped at its last grant" in settlement.message
    assert settlement.verdict == ""
    for delivery, first in (("north", 8), ("south", 2)):
        flows = [asked(message, delivery) for message in service.messages]
        assert flows == pytest.approx([first * (0.9 * 0.99) ** n for n in range(6)], abs=1e-2)


def test_a_cap_stays_when_the_service_relents(coupling, serve):
    service = serve()
    service.rule = lambda *request: (at_most(north=6) if service.replans == 1 else at_most(south=3))(*request)
    (settlement,) = coordinate(coupling, service.address, cycles=1)
    assert (settlement.ending, settlement.rounds) == (Ending.GRANTED, 3)
    assert gas(settlement) == {"north": 5.94, "south": 2.97}


def test_at_the_round_limit_a_delivery_that_was_not_cut_cannot_rise(coupling, serve):
    (settlement,) = coordinate(coupling.with_settings(max_rounds=1), serve(at_most(north=6)).address, cycles=1)
    assert settlement.ending is Ending.ROUND_LIMIT
    assert gas(settlement) == {"north": 5.94, "south": 2}


def test_each_negotiation_starts_with_no_caps(coupling, serve):
    service = serve(at_most(north=6))
    settlements = coordinate(coupling, service.address, cycles=2)
    next(settlements)
    service.rule = at_most()
    assert gas(next(settlements)) == {"north": 8, "south": 2}


def test_while_cycles_fail_the_last_caps_hold_even_past_their_horizon(coupling, serve):
    service = serve(at_most(north=6))
    settlements = coordinate(coupling, service.address, cycles=4)
    next(settlements)
    service.fails = lambda: True
    for held in settlements:
        assert held.ending is Ending.CYCLE_FAILED
        assert "the solver crashed" in held.message
        assert [gas(held, 0), gas(held, 1)] == [{"north": 5.94, "south": 4.06}] * 2
        assert asked(service.messages[-1], "north") == pytest.approx(5.94, abs=1e-3)
    assert service.time == START + 4 * HOUR


def test_gas_that_no_plan_has_granted_is_not_burned_after_a_failed_round(coupling, serve):
    service = serve(at_most(north=6))
    service.fails = lambda: service.replans == 2
    (settlement,) = coordinate(coupling, service.address, cycles=1)
    assert settlement.ending is Ending.CYCLE_FAILED
    assert gas(settlement) == {"north": 5.94, "south": 1.98}


def test_a_run_that_starts_while_cycles_fail_keeps_to_the_plan_in_force(coupling, serve):
    service = serve(at_most(north=6))
    next(coordinate(coupling, service.address))
    service.fails = lambda: True
    settlement = next(coordinate(coupling, service.address))
    assert settlement.ending is Ending.CYCLE_FAILED
    assert gas(settlement) == {"north": 5.94 * 0.99, "south": 4.06}


def test_between_negotiations_only_a_cut_of_accepted_gas_is_answered(coupling, serve):
    service = serve(replan_every=HOUR / 4)
    service.rule = lambda *request: at_most(north=7 if service.time < START + HOUR / 2 else 6)(*request)
    first, reaction = coordinate(coupling, service.address, cycles=1)
    assert (first.reaction, reaction.reaction, reaction.time) == (False, True, START + HOUR / 2)
    assert [asked(message, "north") for message in service.messages] == pytest.approx([8, 6.93, 5.94], abs=1e-3)
    assert service.time == START + HOUR


def test_a_wall_clock_is_followed_without_replan_and_past_older_plans(coupling, serve):
    service = serve(at_most(north=6), stepped=False)
    settlements = list(coordinate(coupling.with_settings(interval=timedelta(seconds=1)), service.address, cycles=3))
    assert [(each.ending, each.rounds, each.reaction) for each in settlements] == [(Ending.GRANTED, 2, False)] * 3
    assert all(later.time >= earlier.until for earlier, later in pairwise(settlements))
    assert gas(settlements[-1], 1) == {"north": 5.94, "south": 4.06}
    assert service.replans == 0


def test_on_a_wall_clock_a_later_cut_is_answered(coupling, serve):
    service = serve(stepped=False)
    settlements = coordinate(coupling.with_settings(interval=DAY), service.address)
    next(settlements)
    service.cycle()
    service.rule = at_most(north=6)
    service.cycle()
    reaction = next(settlements)
    assert (reaction.reaction, len(service.messages)) == (True, 2)
    assert gas(reaction, -1) == {"north": 5.94, "south": 4.06}


def test_the_last_caps_hold_while_the_service_is_away_and_it_is_told_again_when_back(coupling, serve):
    service = serve(at_most(north=6), stepped=False)
    settlements = coordinate(
        coupling.with_settings(interval=timedelta(seconds=1)), service.address, patience=NO_PATIENCE
    )
    next(settlements)
    service.stop()
    held = next(settlements)
    assert (held.ending, held.verdict) == (Ending.UNREACHABLE, "")
    assert gas(held) == {"north": 5.94, "south": 4.06}
    service.forget()
    service.rule = at_most(north=7)
    service.start()
    back = next(each for each in settlements if each.ending is Ending.GRANTED)
    assert gas(back, 1) == {"north": 6.93, "south": 3.07}


@pytest.mark.parametrize("stepped", [True, False])
def test_it_survives_a_restart_that_forgets_everything_in_mid_negotiation(coupling, serve, stepped):
    service = serve(at_most(north=6), stepped=stepped)

    def restart():
        service.stop()
        service.forget()
        service.start()

    restarting = threading.Thread(target=restart)

    def crash_in_the_second_round_of_the_second_cycle(context):
        if len(service.messages) == 3 and restarting.ident is None:
            ended = threading.Event()
            context.add_callback(ended.set)
            restarting.start()
            ended.wait()
            context.abort(grpc.StatusCode.UNAVAILABLE, "gone")

    service.on_message = crash_in_the_second_round_of_the_second_cycle
    interval = HOUR if stepped else timedelta(seconds=1)
    _, second = coordinate(coupling.with_settings(interval=interval), service.address, cycles=2)
    restarting.join()
    assert (second.ending, second.rounds) == (Ending.GRANTED, 2)
    assert gas(second, 1) == {"north": 5.94, "south": 4.06}
    assert service.messages[-1]["north"].desired_kg_per_s.values[0] == pytest.approx(8, abs=1e-3)


def test_the_cuts_of_an_interim_plan_are_accepted_only_if_nothing_better_follows(coupling, serve):
    service = serve(at_most(north=6), stepped=False)
    service.interim_rule = at_most(north=4)
    settlements = coordinate(coupling.with_settings(interval=DAY), service.address)
    assert gas(next(settlements), 1) == {"north": 5.94, "south": 4.06}
    service.fails = lambda: True
    service.cycle()
    reaction = next(settlements)
    assert (reaction.reaction, reaction.dispatch[1].gas_kg_per_s["north"]) == (True, pytest.approx(3.96, abs=1e-3))


def test_a_stepped_service_that_stays_away_ends_the_run(coupling, serve):
    service = serve()
    settlements = coordinate(coupling, service.address, patience=NO_PATIENCE)
    next(settlements)
    service.stop()
    with pytest.raises(ServiceError, match="does not answer"):
        next(settlements)


def test_a_refusal_is_raised_with_its_cause(coupling, serve):
    service = serve()
    service.refusal = pb.Refusal(code=7, message="north is not yours")
    with pytest.raises(ServiceError, match="refused the demands: north is not yours"):
        next(coordinate(coupling, service.address))


def test_an_unknown_delivery_is_refused_by_name_before_anything_is_sent(coupling_file, serve):
    service = serve()
    coupling = read_coupling(coupling_file(units=UNITS.replace("south", "suoth")))
    with pytest.raises(InputError, match=r"unit 3, delivery: .* no delivery suoth\. Did you mean south\?"):
        next(coordinate(coupling, service.address))
    assert service.messages == []


def weights(service):
    return {name: list(demand.weight.values) for name, demand in service.messages[0].items()}


def test_weights_follow_the_cost_of_replacing_the_gas(coupling_file, serve):
    def simplify(grid):  # ext_grid replaces any gas at 50: for 35 more than in the north, and 30 more than in the south
        grid.ext_grid["max_p_mw"], grid.poly_cost.loc[0, ["cp0_eur", "cp1_eur_per_mw"]] = 500.0, (0, 15)

    service = serve()
    list(coordinate(read_coupling(coupling_file("max_weight = 7", edit=simplify)), service.address, cycles=1))
    assert weights(service) == {"north": pytest.approx([7, 7]), "south": pytest.approx([6, 6])}


def test_weights_stay_in_range_when_a_cut_would_shed_load_in_one_hour(coupling_file, serve):
    service = serve()
    list(coordinate(read_coupling(coupling_file(f"daily_load_factors = {[1, 1.6] * 12}")), service.address, cycles=1))
    assert weights(service)["north"] == [0.01, 1]


def test_equal_weights_leave_the_services_own(coupling_file, serve):
    service = serve()
    list(coordinate(read_coupling(coupling_file('weights = "equal"')), service.address, cycles=1))
    assert weights(service) == {"north": [], "south": []}


def test_an_electric_compressors_planned_power_is_load_and_its_gas_is_negotiated_too(coupling_file, serve):
    service = serve()
    service.compressor_w = 10e6
    coupling = read_coupling(coupling_file(units=UNITS + '[[compressor]]\nid = "c1"\nbus = 0'))
    first, second = coordinate(coupling, service.address, cycles=2)
    assert (first.rounds, second.rounds, first.dispatch[0].load_mw) == (2, 1, 210)
    assert asked(service.messages[1], "south") == pytest.approx(2.5)


def test_a_follower_leaves_a_stepped_clock_alone_and_negotiates_when_it_has_moved(coupling, serve):
    service = serve()
    settlements = coordinate(coupling, service.address, cycles=2, follow=True)
    next(settlements)
    threading.Timer(0.2, setattr, (service, "time", START + 1.5 * HOUR)).start()
    assert [each.time for each in settlements] == [START + 1.5 * HOUR] == [service.time]
