"""Inputs that change while the grid runs, and periods that have no dispatch."""

import threading

import pandapower
import pandas as pd
import pytest

from powerlink import DispatchError, Ending, InputError, LiveCoupling, coordinate, read_coupling
from powerlink.outputs.metrics import RunMetrics
from powerlink.outputs.text import describe
from powerlink.outputs.totals import Totals
from powerlink.periods import DAY
from tests.powerlink.conftest import UNITS, load_factors, outputs, stamp, with_keys
from tests.powerlink.fake_service import HOUR, START


def load(megawatts):
    return f"time,load [MW]\n{stamp(0)},{megawatts}\n{stamp(24)},{megawatts}\n"


def at(hour):
    return START + hour * HOUR


@pytest.fixture
def running(coupling_file, serve):
    """Starts a live run on a stepped clock, and returns its inputs and its settlements after the first."""

    def start(*args, **options):
        live = LiveCoupling(read_coupling(coupling_file(*args, **options)))
        settlements = coordinate(live, serve().address)
        next(settlements)
        return live, settlements

    return start


def test_a_file_that_changes_leads_to_a_new_dispatch_at_once(running, tmp_path):
    _, settlements = running(profiles=load(200), outages="component,start,end\n")
    (tmp_path / "profiles.csv").write_text(load(230))
    (tmp_path / "outages.csv").write_text("component\nsgen:0")
    reaction, following = next(settlements), next(settlements)
    assert (reaction.time, reaction.reaction, reaction.updates) == (START, True, ("profiles.csv", "outages.csv"))
    assert (following.time, following.reaction, following.updates) == (at(1), False, ())
    assert outputs(reaction.dispatch[0]) == [100, 0, 100, 30] == outputs(following.dispatch[0])


def test_a_file_that_is_saved_unchanged_leads_to_nothing(running, tmp_path):
    _, settlements = running(profiles=load(200))
    (tmp_path / "profiles.csv").write_text(load(200))
    assert next(settlements).time == at(1)


@pytest.mark.parametrize("damage", [lambda path: path.write_text(load("lots")), lambda path: path.unlink()])
def test_a_bad_file_leaves_its_last_good_contents_in_force_and_holds_up_no_other(running, tmp_path, caplog, damage):
    live, settlements = running(profiles=load(210), outages="component\n")
    damage(tmp_path / "profiles.csv")
    (tmp_path / "outages.csv").write_text("component\nsgen:0")
    for settlement in (next(settlements), next(settlements)):
        assert outputs(settlement.dispatch[0]) == [100, 0, 100, 10]
        assert [problem.place.partition(",")[0] for problem in settlement.refused] == [str(tmp_path / "profiles.csv")]
    assert caplog.text.count("its last good contents stay in force") == 1
    assert "A file cannot be used" in describe(settlement, live._feed.coupling)
    (tmp_path / "profiles.csv").write_text(load(220))
    mended = next(settlements)
    assert (mended.dispatch[0].load_mw, mended.refused) == (pytest.approx(220), ())


def test_a_plain_coupling_keeps_the_inputs_that_it_was_read_with(coupling_file, serve, tmp_path):
    coupling = read_coupling(coupling_file(profiles=load(200)))
    (tmp_path / "profiles.csv").write_text(load(230))
    assert [each.dispatch[0].load_mw for each in coordinate(coupling, serve().address, cycles=2)] == [200, 200]


def test_a_changed_coupling_file_is_said_to_need_a_restart(running, coupling_file, caplog):
    _, settlements = running()
    coupling_file("reserve_mw = 5")
    next(settlements)
    assert "coupling.toml has changed. It is read only at the start" in caplog.text


def test_a_forecast_from_python_holds_within_its_span_and_the_newest_wins(running):
    live, settlements = running(profiles=load(200))
    assert live.update_forecast({"load [MW]": {at(0.5): 240, at(3): 240}}) == ()
    live.update_forecast(pd.DataFrame({"load [step]": [0.5, None]}, index=[at(1), at(1.5)]))
    loads = [[each.load_mw for each in next(settlements).dispatch] for _ in range(4)]
    assert loads == [pytest.approx(each) for each in ([220, 170], [170, 240], [240, 200], [200, 200])]


def test_wind_and_prices_can_be_forecast_with_no_file(running):
    def wind_farm(grid):
        pandapower.create_sgen(grid, 1, 10, name="Windy Hill")

    live, settlements = running(edit=wind_farm)
    live.update_forecast({"windy hill [MW]": {at(0): 35, at(1): 35}, "gas_price [/GJ]": {at(1): 1, at(2): 1}})
    first, second = next(settlements).dispatch
    assert [first.outputs_mw["sgen", 2], second.outputs_mw["sgen", 2]] == pytest.approx([35, 10])
    assert [first.prices_per_mwh[1], second.prices_per_mwh[1]] == pytest.approx([20, 29])


def test_an_outage_from_python_lasts_until_it_is_cancelled(running):
    live, settlements = running()
    live.declare_outage("gen:0")
    live.declare_outage("sgen:1", start=at(1), end=at(2), max_power_mw=70)
    tripped = next(settlements)
    assert [outputs(each) for each in tripped.dispatch] == [[0, 60, 100, 40], [0, 60, 70, 70]]
    assert "after an outage of gen:0" in describe(tripped, live._feed.coupling)
    live.cancel_outage("gen:0")
    assert outputs(next(settlements).dispatch[1]) == [100, 60, 40, 0]


@pytest.mark.parametrize("keys", ["", 'min_up_time = "4h"\ninitial_duration = "1h"', "ramp_mw_per_h = 45"])
def test_a_unit_whose_trip_is_cancelled_at_once_rests_for_its_minimum_time(running, keys):
    live, settlements = running(units=with_keys(f'min_down_time = "2h"\ninitial_output_mw = 100\n{keys}'))
    live.declare_outage("gen:0")
    next(settlements)
    live.cancel_outage("gen:0")
    cancelled, *later = (next(settlements) for _ in range(3))
    assert (cancelled.ending, cancelled.time) == (Ending.GRANTED, START)
    assert [each.dispatch[0].units["gen", 0].on for each in (cancelled, *later)] == [False, False, True]


@pytest.mark.parametrize(("hours", "is_told"), [((-96, -72), False), ((-96, -48), True), ((-24, 24), False)])
def test_a_forecast_that_has_run_out_is_told_of_unless_it_is_of_one_day(running, hours, is_told):
    live, settlements = running(profiles="time,load [MW]\n" + "".join(f"{stamp(hour)},200\n" for hour in hours))
    assert ("its nearest day repeats" in describe(next(settlements), live._feed.coupling)) == is_told


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda live: live.update_forecast({"load [MW]": {at(0): 200, at(1): -5}}), "cannot be negative"),
        (lambda live: live.update_forecast({"load [MW]": 200}), "give each heading its values by time"),
        (lambda live: live.update_forecast({"lod": {at(0): 1, at(1): 1}}), "Did you mean load?"),
        (lambda live: live.declare_outage("gen:7"), "has no index 7"),
        (lambda live: live.declare_outage("gen:0", end=at(1).replace(tzinfo=None)), "need a time zone"),
        (lambda live: live.declare_outage("gen:0", max_power_mw=float("nan")), "a number of at least 0"),
        (lambda live: live.declare_outage("gen:0", end="2027-01-15 18:00"), "must be datetimes"),
        (lambda live: live.declare_outage("gen:0", max_power_mw="50"), "must be a number"),
        (lambda live: live.declare_outage(("gen", 0)), 'such as "gen:1"'),
        (lambda live: live.cancel_outage("gen:0"), "no outage of it has been declared"),
    ],
)
def test_a_bad_update_is_refused_and_changes_nothing(running, call, message):
    live, settlements = running()
    with pytest.raises(InputError) as caught:
        call(live)
    assert message in str(caught.value)
    assert next(settlements).time == at(1)


def test_on_the_wall_clock_another_thread_interrupts_the_wait(coupling, serve):
    live = LiveCoupling(coupling.with_settings(interval=DAY))
    settlements = coordinate(live, serve(stepped=False).address)
    next(settlements)
    threading.Timer(0.1, live.declare_outage, ["gen:0"]).start()
    assert outputs(next(settlements).dispatch[0]) == [0, 60, 100, 40]


def test_a_period_with_no_dispatch_raises_an_alarm_keeps_the_last_one_and_the_run_goes_on(coupling_file, serve):
    # gen 0 must make at least 40 MW, and in the third hour there is no load for that.
    coupling = read_coupling(coupling_file(load_factors(200, 180, 30, 220), with_keys("must_run = true")))
    service = serve()
    run = list(coordinate(coupling, service.address, cycles=4))
    assert [each.ending for each in run] == [Ending.GRANTED] * 2 + [Ending.NO_DISPATCH, Ending.GRANTED]
    assert [len(each.dispatch) for each in run] == [2, 1, 1, 2]
    assert [each.alarm[:62] for each in run[1:3]] == [
        "No dispatch for the period from 2027-01-15T02:00:00Z: there is"
    ] * 2
    assert (run[0].alarm, run[3].alarm, run[2].verdict) == ("", "", "")
    assert [outputs(each.dispatch[0]) for each in run[1:]] == [[100, 60, 20, 0], [100, 60, 20, 0], [100, 60, 60, 0]]
    assert service.messages[2]["south"].accepted_kg_per_s.values == pytest.approx([1])
    assert "ALARM: No dispatch" in describe(run[2], coupling)
    metrics = RunMetrics()
    metrics.record(Totals().after(run[2]))
    assert metrics.registry.get_sample_value("powerlink_no_dispatch") == 1


def test_a_kept_dispatch_does_not_run_a_unit_that_has_tripped(running):
    live, settlements = running(units=UNITS, edit=lambda grid: pandapower.create_ward(grid, 1, 120, 0, 0, 0))
    live.declare_outage("gen:0")
    live.declare_outage("sgen:0")
    live.declare_outage("sgen:1")
    kept = next(settlements)
    assert (kept.ending, outputs(kept.dispatch[0])) == (Ending.NO_DISPATCH, [0, 0, 0, 60])
    assert "draws 40.0 MW more" in kept.alarm


def test_with_no_dispatch_to_keep_the_run_ends(coupling_file, serve):
    coupling = read_coupling(coupling_file(load_factors(30), with_keys("must_run = true")))
    with pytest.raises(DispatchError, match="too much power"):
        next(coordinate(coupling, serve().address))
