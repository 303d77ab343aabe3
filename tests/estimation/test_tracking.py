"""The tracker against another simulation, which stands for the real network."""

from dataclasses import replace
from datetime import timedelta
from functools import cache

import numpy as np
import pytest

from gasservice import examples
from gasservice.estimation.health import SensorStatus
from gasservice.estimation.settings import EstimationSettings
from gasservice.estimation.tracking import track
from gasservice.formats import read_network, read_series
from gasservice.network import Compressor, Series, SeriesKey, SeriesKind
from gasservice.network.readings import Reading, Readings, Sensor
from gasservice.physics import simulate
from gasservice.physics.schedule import ramped_schedule
from gasservice.planning import plan
from tests.networks import START, at_hour, delivery, edge, network_of, pipe, series_of

HOUR = timedelta(hours=1)
GAUGED = ["2", "6", "8", "12", "15", "18", "21", "24"]
LOAD = SeriesKey(SeriesKind.DELIVERY, "18")


@cache
def day():
    network = read_network(examples.NETWORK)
    return plan(network, read_series(examples.NORMAL, network))


def gauge(junction):
    return Sensor.named(f"pressure:junction:{junction}")


def real_day(changed=None):
    schedule = replace(day().schedule, series={**day().schedule.series, **(changed or {})})
    return simulate(day().initial_state.mesh.network, schedule, initial=day().initial_state)


def readings_of(real, junctions=GAUGED, hours=12):
    rng, times = np.random.default_rng(0), at_hour(np.arange(0, hours + 0.01, 1 / 12)).round()
    return [
        Reading(gauge(name), float(time), float(value), 5e3)
        for name in junctions
        for time, value in zip(times, rng.normal(real.pressures[f"junction:{name}"].at(times), 5e3), strict=True)
    ]


def tracked(
    readings,
    hours=12,
    first=None,
    schedule=None,
    known_at=lambda reading: reading.time_s,
    set_points=lambda hour: {},
    **settings,
):
    """Hour by hour, with the readings that are known by then."""
    state, estimate, schedule = first or day().initial_state, None, schedule or day().schedule
    for hour in range(hours):
        now = state.time + HOUR
        known = Readings().with_readings(
            one for one in readings if known_at(one) <= now.timestamp() or hour == hours - 1
        )
        part = ramped_schedule(state.mesh, schedule).over(state.time, now)
        held = {key: series.over(at_hour(hour), at_hour(hour + 1)) for key, series in set_points(hour).items()}
        result = track(state, estimate, part, now, known, EstimationSettings(**settings), held)
        state, estimate = result.state, result.estimate
    return result


def error_pa(state, real):
    true = [real.pressures[f"junction:{name}"].at(state.time.timestamp()) for name in state.pressures_pa]
    return np.abs(np.array(list(state.pressures_pa.values())) - true).max()


def spoiled(readings, junction, value_of, from_hour):
    return [
        one._replace(value=value_of(one)) if one.sensor == gauge(junction) and one.time_s >= at_hour(from_hour) else one
        for one in readings
    ]


@pytest.mark.parametrize(("factor", "learned"), [(1.12, 1.12), (0.9, 0.9), (1.3, 1.2)])
def test_friction_is_learned_within_its_bound(factor, learned):
    own = pipe("s", "b", 80)
    model, schedule = network_of(own, delivery("b", 50)), series_of(12)
    real = simulate(replace(model, pipes=(replace(own, friction_factor=factor * own.friction_factor),)), schedule)
    meter = [Reading(Sensor.named("flow:delivery:b"), at_hour(hour), 50.0, 0.05) for hour in range(13)]
    first = simulate(model, schedule).initial_state
    result = tracked([*readings_of(real, ["b"]), *meter], first=first, schedule=schedule, max_friction_correction=1.2)
    assert result.state.friction_corrections == {own.id: pytest.approx(learned, abs=0.01)}


def test_late_repeated_and_disordered_readings_give_the_same_state():
    readings = readings_of(
        real_day({LOAD: Series(day().schedule.series[LOAD].times, 1.1 * day().schedule.series[LOAD].values)}), hours=4
    )
    rng = np.random.default_rng(1)
    delays = {one: rng.uniform(0, 3600) for one in readings}
    muddled = [readings[index] for index in rng.permutation(2 * len(readings)) % len(readings)]
    late = tracked(muddled, 4, known_at=lambda one: one.time_s + delays[one])
    assert late.state.vector == pytest.approx(tracked(readings, 4).state.vector, rel=1e-9)


@pytest.mark.parametrize(
    "value_of", [lambda one: -one.value, lambda one: one.value + 2e5, lambda one: 1e5 * one.value], ids=range(3)
)
def test_a_gauge_with_bad_data_is_named_and_leaves_the_state_alone(value_of):
    result = tracked(spoiled(readings_of(real_day()), "18", value_of, 3), 6)
    assert {sensor: result.estimate.sensors[sensor].status for sensor in result.estimate.set_aside} == {
        gauge("18"): SensorStatus.BAD_DATA
    }
    assert error_pa(result.state, real_day()) < 15e3


def test_two_faulty_gauges_are_not_taken_for_a_change_in_the_network():
    readings = spoiled(readings_of(real_day()), "18", lambda one: one.value - 1e5, 3)
    result = tracked(spoiled(readings, "8", lambda one: one.value - 1.5e5, 4), 8)
    assert result.estimate.set_aside == [gauge("18"), gauge("8")]
    assert error_pa(result.state, real_day()) < 15e3


def test_a_sensor_that_recovers_is_used_again():
    sound = readings_of(real_day())
    faulty = [one for one in spoiled(sound, "18", lambda one: 0.0, 2) if one.time_s < at_hour(3)]
    readings = [*faulty, *(one for one in sound if one.time_s >= at_hour(3))]
    assert [tracked(readings, hours).estimate.set_aside for hours in (3, 5)] == [[gauge("18")], []]


def test_a_sensor_that_sticks_at_a_plausible_value_is_named():
    sound = readings_of(real_day())
    last = next(one.value for one in sound if one.sensor == gauge("18") and one.time_s == at_hour(5))
    result = tracked(spoiled(sound, "18", lambda one: last, 5))
    assert (result.estimate.set_aside, result.estimate.sensors[gauge("18")].status) == ([gauge("18")], "stuck")
    assert error_pa(result.state, real_day()) < 15e3


def plant_that_starts():
    return day().schedule.series[LOAD] + Series(at_hour(np.array([0, 3, 3.1, 24])), [0, 0, 15, 15])


def metering(flow, hours=12):
    times = at_hour(np.arange(0, hours + 0.01, 1 / 12)).round()
    return [Reading(Sensor.named("flow:delivery:18"), float(time), float(flow.at(time))) for time in times]


def test_a_real_change_that_no_meter_shows_is_followed_and_not_put_down_to_the_sensors():
    real = real_day({LOAD: plant_that_starts()})
    result = tracked(readings_of(real), 8)
    assert result.estimate.set_aside == []
    assert error_pa(result.state, real) < 0.15 * error_pa(result.state, real_day())


def test_a_metered_flow_takes_the_place_of_the_grant_and_its_excess_is_an_overrun():
    real = real_day({LOAD: plant_that_starts()})
    for gauges in ([], readings_of(real)):
        result = tracked([*metering(plant_that_starts()), *gauges], 6)
        (overrun,) = result.estimate.overruns
        assert (overrun.delivery_id, overrun.time, result.estimate.set_aside) == ("18", START + 6 * HOUR, [])
        assert overrun.taken_kg_per_s - overrun.granted_kg_per_s == pytest.approx(15, abs=0.01)
        assert error_pa(result.state, real) < (15e3 if gauges else 1e3)


@pytest.mark.parametrize("excess", [25.0, 5000.0])
def test_a_meter_that_the_pressures_contradict_is_set_aside(excess):
    faulty = day().schedule.series[LOAD] + Series.stepped(at_hour(np.array([0, 3, 24])), [0, excess])
    result = tracked([*metering(faulty), *readings_of(real_day())], 6)
    assert (result.estimate.set_aside, result.estimate.overruns) == ([Sensor.named("flow:delivery:18")], ())
    assert error_pa(result.state, real_day()) < 15e3


def test_a_compressor_runs_at_its_measured_ratio():
    key = SeriesKey(SeriesKind.COMPRESSOR, "1")
    lower = day().schedule.series[key] + Series(at_hour(np.array([0, 1, 1.5, 24])), [0, 0, -0.03, -0.03])
    times = at_hour(np.arange(0, 4.01, 1 / 12)).round().tolist()
    result = tracked([Reading(Sensor.named("ratio:compressor:1"), time, float(lower.at(time))) for time in times], 4)
    assert error_pa(result.state, real_day({key: lower})) < 0.05 * error_pa(result.state, real_day())


def test_a_day_without_readings_ends_the_tracking():
    state, settings = day().initial_state, EstimationSettings()
    assert track(state, None, day().schedule, START + HOUR, Readings(), settings) is None
    first = tracked(readings_of(real_day(), hours=1), 3)
    later = day().schedule.over(first.state.time, START + 26 * HOUR)
    assert track(first.state, first.estimate, later, later.end, Readings(), settings) is None


BOOSTED = network_of(pipe("s", "a", 30), edge(Compressor, "a", "b", max_ratio=1.5), pipe("b", "c"), delivery("c", 50))
PLANNED = series_of(6, compressor_ab=1.2)
BUSIER = series_of(6, delivery_c=Series(at_hour(np.array([0, 1, 2, 6])), [50, 50, 70, 70])).series


@cache
def boosted_start():
    return simulate(BOOSTED, PLANNED).initial_state


def holding(miss_pa=0.0):
    return series_of(6, compressor_ab=1.5, compressor_discharge_ab=boosted_start().pressures_pa["b"] + miss_pa).series


def boosted_run(set_points):
    return simulate(BOOSTED, PLANNED.overlaid({**BUSIER, **set_points}), initial=boosted_start())


def tracked_under_set_points(readings, set_points=lambda hour: holding()):
    """The load's rise is metered, and was not planned for. So the ratio and the discharge cannot both be as planned."""
    (load,) = BUSIER.values()
    meter = [Reading(Sensor.named("flow:delivery:c"), t, float(load.at(t)), 0.1) for t in at_hour(np.arange(25) / 4)]
    return tracked([*readings, *meter], 6, boosted_start(), PLANNED, set_points=set_points)


@pytest.mark.parametrize("evidence", ["ratios", "pressures"])
@pytest.mark.parametrize("obeys", [True, False], ids=["holds its discharge", "holds its ratio"])
def test_a_station_is_followed_whether_or_not_it_obeys_its_set_points(obeys, evidence):
    real, other = boosted_run(holding() if obeys else {}), boosted_run({} if obeys else holding())
    times = at_hour(np.arange(73) / 12).round()
    ratios = real.pressures["junction:b"].at(times) / real.pressures["junction:a"].at(times)
    readings = [Reading(Sensor.named("ratio:compressor:ab"), *row) for row in zip(times, ratios, strict=True)]
    result = tracked_under_set_points(readings if evidence == "ratios" else readings_of(real, "abc", hours=6))
    assert result.estimate.set_aside == []
    assert error_pa(result.state, real) < 0.05 * error_pa(result.state, other)


def test_a_controller_that_misses_its_set_point_a_little_is_not_taken_for_a_faulty_gauge():
    real = boosted_run(holding(miss_pa=2.5e4))
    result = tracked_under_set_points(readings_of(real, "abc", hours=6))
    assert result.estimate.set_aside == []
    assert error_pa(result.state, real) < 8e3


def test_two_stations_that_hold_one_header_miss_its_set_point_together():
    stations = [edge(Compressor, end, "h", max_ratio=1.5) for end in "ab"]
    network = network_of(
        pipe("s", "m", 30), pipe("m", "a", 20), pipe("m", "b", 21), *stations, pipe("h", "c"), delivery("c", 50)
    )
    planned = series_of(6, compressor_ah=1.2, compressor_bh=1.2)
    first = simulate(network, planned).initial_state

    def holding_header(miss_pa):
        header_pa = first.pressures_pa["h"] + miss_pa
        return series_of(
            6,
            compressor_ah=1.5,
            compressor_bh=1.5,
            compressor_discharge_ah=header_pa,
            compressor_discharge_bh=header_pa,
        ).series

    real = simulate(network, planned.overlaid(holding_header(2e4)), initial=first)
    result = tracked(readings_of(real, "mhc", hours=6), 6, first, planned, set_points=lambda hour: holding_header(0))
    assert result.estimate.set_aside == []
    assert error_pa(result.state, real) < 8e3


@pytest.mark.parametrize("begins", [True, False])
def test_set_points_hold_just_while_a_plan_with_them_is_in_force(begins):
    before, after = ({}, holding()) if begins else (holding(), {})
    result = tracked_under_set_points([], lambda hour: before if hour < 5 else after)
    whole = PLANNED.overlaid(BUSIER)
    handover = simulate(BOOSTED, whole.overlaid(before).over(START, START + 5 * HOUR), initial=boosted_start())
    assert error_pa(result.state, simulate(BOOSTED, whole.overlaid(after), initial=handover.final_state)) < 1e3


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *(("ratio:compressor:2", ratio) for ratio in (0, 0.5, 5)),
        *(("pressure:junction:1", pressure_pa) for pressure_pa in (101_325, 1e8)),
        ("pressure:junction:18", 0),
        ("flow:delivery:18", -9999),
    ],
)
def test_an_impossible_reading_is_set_aside_though_no_other_sensor_reports(name, value):
    sensor = Sensor.named(name)
    dead = [Reading(sensor, float(time), value) for time in at_hour(np.arange(1, 25) / 12)]
    result = tracked(dead, hours=2)
    assert result.estimate.sensors[sensor].status is SensorStatus.BAD_DATA
    assert np.abs(error_pa(result.state, real_day())).max() < 2e3


def test_a_meter_that_comes_back_from_impossible_readings_is_used_at_once():
    sensor = Sensor.named("ratio:compressor:2")
    planned = day().schedule.series[SeriesKey(SeriesKind.COMPRESSOR, "2")]
    times = at_hour(np.arange(1, 49) / 12)
    result = tracked([Reading(sensor, t, 0.0 if t <= at_hour(2) else float(planned.at(t))) for t in times], hours=4)
    assert result.estimate.sensors[sensor].status is SensorStatus.USED
    assert np.abs(error_pa(result.state, real_day())).max() < 2e3
