"""The files under data/ were written by pandapipes, and hold the pressures that it computed."""

import json
import sys

import pytest

from gasservice.errors import InputError
from gasservice.formats import read_network
from gasservice.physics import simulate
from gasservice.planning import plan
from tests.formats.samples import DATA, PANDAPIPES, warned, written
from tests.networks import series_of

ENDS = {"from_junction": 3, "to_junction": 4}


@pytest.fixture
def read_with(tmp_path):
    def read_with(table, **row):
        document = json.loads(PANDAPIPES)
        frame = {"columns": list(row), "index": [7], "data": [list(row.values())]}
        document["_object"][table] = {"_module": "this", "_class": "DataFrame", "_object": json.dumps(frame)}
        return read_network(written(tmp_path, {"net.json": json.dumps(document)}))

    return read_with


def test_the_steady_state_under_the_compressors_own_ratio_is_that_of_pandapipes():
    network = read_network(DATA / "pandapipes.json")
    pressures = simulate(network, series_of(1)).initial_state.pressures_pa
    results = json.loads(json.loads(PANDAPIPES)["_object"]["res_junction"]["_object"])
    gauge = [pressures[one.id] - one.min_pressure_pa for one in network.junctions]
    # The pipes lose 1.5 MPa in all, so this is 0.2% of the loss.
    assert gauge == pytest.approx([row[0] * 1e5 for row in results["data"][:5]], abs=3000)
    assert network.gas.higher_heating_value_j_per_kg == pytest.approx(52.2e6)


@pytest.mark.parametrize("first_guess_bar", [1, 70])
def test_three_levels_of_pressure_are_those_of_pandapipes_whatever_its_first_guess(tmp_path, first_guess_bar):
    document = json.loads((DATA / "pandapipes_levels.json").read_text())
    junctions = json.loads(document["_object"]["junction"]["_object"])
    for row in junctions["data"]:
        row[junctions["columns"].index("pn_bar")] = first_guess_bar
    document["_object"]["junction"]["_object"] = json.dumps(junctions)
    network = read_network(written(tmp_path, {"net.json": json.dumps(document)}))
    pressures = simulate(network, series_of(1)).final_state.pressures_pa
    results = json.loads(document["_object"]["res_junction"]["_object"])
    gauge = [pressures[one.id] - one.min_pressure_pa for one in network.junctions]
    # The pipes lose 1.7 and 0.3 MPa. One compressibility for both would put the second out by 30 kPa.
    assert gauge == pytest.approx([row[0] * 1e5 for row in results["data"]], abs=2000)
    assert "press_control 1: a simulation holds its controlled_p_bar at its own outlet" in warned(network)


@pytest.mark.parametrize("settings", ["", '[junction."*"]\nmax_pressure = "80 bar"'], ids=["as it is", "with limits"])
def test_no_plan_opens_a_pressure_control_past_its_set_point(tmp_path, settings):
    network = read_network(DATA / "pandapipes_levels.json", settings=written(tmp_path, {"s.toml": settings}))
    result = plan(network, series_of(1))
    pressures = result.final_state.pressures_pa
    assert (result.verified, result.curtailed_kg) == (True, 0)
    assert pressures["2"] < 17.1e5
    assert pressures["5"] < 9.1e5


def test_a_pressure_for_a_junction_before_the_control_is_not_held_after_it(read_with):
    network = read_with("press_control", **ENDS, controlled_junction=3, controlled_p_bar=20)
    assert network.regulators[0].discharge_set_point_pa is None
    assert "its controlled_p_bar is not used" in warned(network)


def test_no_module_that_the_file_names_is_imported(read_with):
    assert len(read_with("sink", junction=3, mdot_kg_per_s=1).deliveries) == 1
    assert "this" not in sys.modules


@pytest.mark.parametrize(
    "row", [{"junction": 3, "element": 4, "et": "ju"}, ENDS], ids=["since version 0.13", "before it"]
)
def test_valves(read_with, row):
    (valve,) = read_with("valve", **row, opened=False).valves
    assert (valve.id, valve.from_junction, valve.to_junction, valve.open) == ("7", "3", "4", False)


def test_a_valve_at_the_end_of_a_pipe(read_with):
    network = read_with("valve", junction=4, element=2, et="pi", opened=True)
    assert (network.valves[0].from_junction, network.valves[0].to_junction) == ("4", network.pipes[2].to_junction)
    assert len(network.junctions) == 6


def test_controls_become_regulators(read_with):
    network = read_with("press_control", **ENDS, controlled_junction=4, controlled_p_bar=20)
    assert network.regulators[0].max_outlet_pressure_pa == pytest.approx(2_100_130, abs=10)  # the air at 100 m
    network = read_with("flow_control", **ENDS, controlled_mdot_kg_per_s=3)
    assert network.regulators[0].max_flow_kg_per_s == 3
    assert "flow_control 7: it becomes a regulator" in warned(network)


def test_a_pressure_control_holds_its_own_set_point_unless_the_schedule_gives_another(tmp_path):
    document = json.loads(PANDAPIPES)
    unit = json.loads(document["_object"].pop("compressor")["_object"])
    row = dict(zip(unit["columns"], unit["data"][0], strict=True))
    row |= {"controlled_junction": row["to_junction"], "controlled_p_bar": 38}
    frame = {"columns": list(row), "index": [0], "data": [list(row.values())]}
    document["_object"]["press_control"] = {"_class": "DataFrame", "_object": json.dumps(frame)}
    network = read_network(written(tmp_path, {"net.json": json.dumps(document)}))
    outlet = next(one for one in network.junctions if one.id == network.regulators[0].to_junction)
    own = simulate(network, series_of(1)).final_state
    given = simulate(network, series_of(1, regulator_discharge_0=3.8e6)).final_state
    assert own.pressures_pa[outlet.id] - outlet.min_pressure_pa == pytest.approx(38e5, abs=50)
    assert given.pressures_pa[outlet.id] == pytest.approx(3.8e6, abs=50)
    assert "controlled_p_bar" not in warned(network)


def test_a_negative_sink_supplies_gas(read_with):
    assert read_with("sink", junction=3, mdot_kg_per_s=-2).transfers[0].nominal_flow_kg_per_s == -2


@pytest.mark.parametrize(
    ("table", "row", "message"),
    [
        ("pump", ENDS, "pump 7: a pump is not modelled"),
        ("sink", {"junction": 3, "mdot_kg_per_s": "x"}, 'sink 7: mdot_kg_per_s is "x"'),
        ("sink", {"junction": 33}, "sink 7: the network has no junction 33"),
        ("fluid", {}, "only gas networks"),
    ],
)
def test_refusals_name_the_cause(read_with, table, row, message):
    with pytest.raises(InputError, match=message):
        read_with(table, **row)


def test_a_network_keeps_the_fingerprint_that_the_first_release_put_in_stores_and_state_files():
    assert read_network(DATA / "pandapipes.json").fingerprint == "f45e3081215a7330"
