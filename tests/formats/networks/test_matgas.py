import math
import re

import pytest

from gasservice import examples
from gasservice.errors import InputError
from gasservice.formats import read_network
from gasservice.planning import plan
from tests.formats.samples import EVERY_KIND, warned
from tests.networks import series_of

TEXT = examples.NETWORK.read_text()
PIPE_3 = "3 28 4 0.635 5000 0.01 3447379 5515806 1"
LINE = """
mgc.sound_speed = 371.6643; mgc.units = 'si';
mgc.junction = [1 3e6 6e6 6e6 1 1; 2 5e6 6e6 5e6 0 1];
mgc.pipe = [1 1 2 0.6 60000 0.01 1e5 6e6 1];
mgc.receipt = [1 1 0 1000 100 1 1];
mgc.delivery = [1 2 100 100 100 0 1];
"""


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "network.m").write_text(text, encoding="utf-8")
        return read_network(tmp_path / "network.m")

    return read


def test_the_example(read):
    network = read(TEXT)
    assert [(slack.id, slack.slack_pressure_pa) for slack in network.slacks] == [("1", 3447379)]
    assert sum(pipe.length_m for pipe in network.pipes) == 477_000
    assert [delivery.id for delivery in network.deliveries if not delivery.firm] == ["18", "24"]
    assert network.compressors[0].max_power_w == math.inf
    assert network.warnings == ()


@pytest.mark.parametrize(
    "text",
    [
        re.sub(r"(?m)^%.*", "", TEXT),
        re.sub(r"(?m)^\d.*", lambda row: row[0].replace(" ", ", ") + "; % it's a row", TEXT),
        TEXT.replace(PIPE_3, "'3' 28 4 ...\n 0.635 5e3 0.01 3447379 5515806 1\n99 2 3 1 1 1 1 1 0"),
        TEXT + "%{\nmgc.pipe = [];\n%}\nmgc.valve = [1 2 3 0];",
    ],
    ids=["no headers", "commas", "quotes and status", "valve out of service"],
)
def test_other_spellings_give_the_same_network(read, text):
    assert read(text) == read(TEXT)


def test_named_columns_and_extensions(read):
    network = read("""
        mgc.temperature = 300; mgc.gas_molar_mass = 0.016; mgc.compressibility_factor = 0.9;
        %column_names% p_max, id, junction_type, p_min, p_nominal
        mgc.junction = [6e6 'North 01' 1 3e6 5e6];
        %column_names% elevation
        mgc.junction_data = [120];
        % id junction_id withdrawal_nominal is_dispatchable is_firm
        mgc.delivery = [a 'North 01' 1 1 1; b 'North 01' 1 0 0; c 'North 01' 1 1];
    """)
    (junction,) = network.junctions
    assert (junction.id, junction.max_pressure_pa, junction.elevation_m) == ("North 01", 6e6, 120)
    assert [delivery.firm for delivery in network.deliveries] == [True, False, False]
    assert network.gas.sound_speed_m_per_s == pytest.approx(374.57, abs=0.02)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("4 0.635 5000", "4 0.635 -5000", r"line \d+, pipe 3: length is -5000"),
        ("4 0.635 5000", "4 0.635 NaN", 'pipe 3: length is "NaN"'),
        ("4 0.635 5000", "4 0,635 5000", "decimal comma"),
        ("4 0.635 5000", "4 5000", "pipe 3: the row has only 8 values"),
        (PIPE_3, PIPE_3[:-1] + "0", "delivery 6: its junction 6 has no path"),
        ("diameter length", "diameter lenght", 'no length. Is "lenght"'),
        ("3447379 1 1\n", "34.5 1 1\n", "junction 1: p_nominal: an absolute pressure must be"),
        ("'si'", "'cgs'", "must be 'si' or 'usc'"),
        ("is_per_unit = 0", "is_per_unit = 1", "mgc.base_pressure must be a positive number"),
        ("4 0.635 5000", "4 0.635 5e9", "pipe 3: the pipes are longer in all than the limit"),
        ("\nend", "\nmgc.pipe(3, 5) = 10;", "not a plain assignment"),
        ("];\n\n%% pipe", "\n%% pipe", "mgc.junction is not closed"),
    ],
)
def test_refusals_name_the_cause(read, old, new, message):
    with pytest.raises(InputError, match=message):
        read(TEXT.replace(old, new))


def test_all_problems_come_at_once(read):
    with pytest.raises(InputError) as caught:
        read(TEXT.replace("4 0.635 5000", "4 x 5000").replace("\n2 2 3 ", "\n2 2 333 ").replace("100000", "-1"))
    assert [problem.place.split(", ")[-1] for problem in caught.value.problems] == ["pipe 3", "pipe 1", "pipe 2"]


@pytest.mark.parametrize(("directionality", "least", "ratios"), [(0, -50, (0.5, 2)), (1, 0, (1, 2)), (2, -50, (1, 2))])
def test_reverse_flow(read, directionality, least, ratios):
    network = read(TEXT.replace("1e100 0", "1e100 -50").replace("1 10 1\n", f"1 10 {directionality}\n"))
    assert (network.compressors[0].min_flow_kg_per_s, network.compressors[0].ratio_range) == (least, ratios)


def test_every_kind_of_component(read):
    network = read(EVERY_KIND)
    (regulator,), (resistor,), (storage,) = network.regulators, network.resistors, network.storages
    assert (network.pipes[0].min_flow_kg_per_s, network.short_pipes[0].min_flow_kg_per_s) == (0, -math.inf)
    assert (regulator.ratio_range, regulator.max_flow_kg_per_s) == ((0.1, 0.9), 80)
    assert (resistor.drag_factor, resistor.diameter_m, network.valves[0].open) == (12, 0.5, True)
    assert [(one.min_flow_kg_per_s, one.max_flow_kg_per_s) for one in network.receipts] == [(0, 300), (2, 20)]
    assert (network.transfers[0].nominal_flow_kg_per_s, network.transfers[0].firm) == (-5, True)
    assert (storage.min_inventory_kg, storage.initial_inventory_kg, storage.max_withdrawal_kg_per_s) == (2e6, 8e6, 25)
    assert network.warnings == ()


def in_other_units(settings, *, pressure, length, diameter, flow, mass, power):
    """EVERY_KIND, with each quantity divided by its unit."""
    units = {"^p_m|p_nom": pressure, "length": length, "diameter": diameter, "capacity$": mass, "power": power}
    units["^(flow|injection|withdrawal)"] = flow
    lines, divisors = [], []
    for line in EVERY_KIND.replace("mgc.units = 'si';", settings).splitlines():
        if line.startswith("% id"):
            divisors = [next((u for key, u in units.items() if re.search(key, name)), 0) for name in line.split()[1:]]
        pairs = zip(line.split(), divisors, strict=True) if line[:1].isdigit() else None
        lines.append(" ".join(repr(float(text) / unit) if unit else text for text, unit in pairs) if pairs else line)
    return "\n".join(lines)


MMSCF_KG = 0.6 * 0.0765e6 * 0.45359  # air weighs 0.0765 lb a standard cubic foot
US = {
    "pressure": 6894.76,
    "length": 1609.34,
    "diameter": 0.0254,
    "flow": MMSCF_KG / 86400,
    "mass": MMSCF_KG,
    "power": 745.7,
}
PER_UNIT = {"pressure": 3e6, "length": 5000, "diameter": 1, "flow": 100, "mass": 100 * 5000 / 370, "power": 100}
BASES = "mgc.is_per_unit = 1; mgc.base_pressure = {}; mgc.base_length = {}; mgc.base_flow = {};"


@pytest.mark.parametrize(
    "text",
    [
        in_other_units("mgc.units = 'usc';", **US),
        in_other_units("mgc.units = 'si';" + BASES.format(3e6, 5000, 100), **PER_UNIT),
        in_other_units("mgc.units = 'usc';" + BASES.format(435.113, 3.10686, 415), **PER_UNIT),
    ],
    ids=["US", "per unit", "per unit of US bases"],
)
def test_other_units_give_the_same_network(read, text):
    def values(network):
        parts = (*network.junctions, *network.pipes, *network.links, *network.points)
        return [value for part in parts for value in vars(part).values() if isinstance(value, float)]

    assert values(read(text)) == pytest.approx(values(read(EVERY_KIND)), rel=1e-3)


def test_friction_comes_from_roughness_where_no_factor_is_given(read):
    network = read(EVERY_KIND.replace("friction_factor", "roughness").replace("0.01 ", "0.0006 "))
    assert network.pipes[0].friction_factor == pytest.approx(0.0196, abs=1e-4)  # Moody's chart, at k/D = 0.001


def test_what_other_published_files_add(read):
    network = read(
        EVERY_KIND.replace("fr_junction to_junction", "f_junction t_junction")
        + "%column_names% flow_direction flow_min flow_max\nmgc.short_pipe_data = [-1 -70 70];\n"
        + "%column_names% priority\nmgc.delivery_data = [0.9; 3];\n"
        + "mgc.loss_resistor = [1 5 6 1e5 1 1];"
    )
    assert (network.short_pipes[0].min_flow_kg_per_s, network.short_pipes[0].max_flow_kg_per_s) == (-70, 0)
    assert [delivery.priority for delivery in network.deliveries] == [0.9, 3]
    assert [(one.id, one.pressure_loss_pa) for one in network.resistors] == [("1", 0), ("loss_resistor_1", 1e5)]


@pytest.mark.parametrize("row", ["1 2 0.3 900 0.01 9e6 0 5e6 50 0.5 2 1 0 7 0 9", "1 2 6e6 0 7 0 9 5e6 1 'Salt'"])
def test_both_standard_layouts_of_storage(read, row):
    (storage,) = read(TEXT + f"mgc.storage = [{row}];").storages
    assert (storage.max_injection_kg_per_s, storage.max_inventory_kg, storage.initial_inventory_kg) == (7, 5e6, 2.5e6)


@pytest.mark.parametrize(
    ("old", "new", "warning"),
    [
        ("1 1.5 3000000", "1 1e100 3000000", "compressor 1: its c_ratio_max is taken as 10"),
        ("2 5 0 60", "2 5 8 60", "delivery 2: its withdrawal_min is not enforced"),
        ("1500000 0 1", "1500000 0 0", "regulator 1 is left out, as its junction 7 has status 0"),
        ("1 3 4 1\n", "1 3 4 1\n];\nmgc.ne_pipe = [9 1 2\n", "mgc.ne_pipe is not used"),
        ("5000000 1 1", "5000000 0 1", "junction 1: no slack is marked"),
        ("1500000 0 1", "1500000 0 1\n8 1e6 2e6 1e6 0 1", "junction 8: it is on an island with no supply and no load"),
    ],
)
def test_what_is_assumed_or_left_out_is_named(read, old, new, warning):
    assert warning in warned(read(EVERY_KIND.replace(old, new)))


def test_the_count_of_junctions_is_limited(read):
    with pytest.raises(InputError, match="limit of 50,000 junctions"):
        read("% id p_min p_max\nmgc.junction = [" + ";".join(f"{i} 1 2" for i in range(50_001)) + "]")


def test_a_least_ratio_of_zero_is_one(read):
    network = read(LINE + "% id fr_junction to_junction c_ratio_min c_ratio_max\nmgc.compressor = [1 1 2 0 1.5];")
    assert network.compressors[0].ratio_range == (1, 1.5)
    assert "compressor 1: its c_ratio_min sets no limit" in warned(network)


def test_a_dispatchable_transfer_injects_what_the_pipe_cannot_carry(read):
    network = read(LINE + "mgc.transfer = [1 2 -50 0 0 1 1];")
    result = plan(network, series_of(24))
    assert (result.verified, result.curtailed_kg) == (True, 0)
    carried = math.pi * 0.3**2 * math.sqrt(0.6 * (6e6**2 - 5e6**2) / (0.01 * 60_000)) / 371.6643  # by Weymouth
    assert result.schedule["receipt:transfer_1"].values == pytest.approx(100 - carried, abs=0.5)
    assert "transfer 1: its withdrawal_min is negative" in warned(network)


@pytest.mark.parametrize(
    ("table", "limits"),
    [
        ("mgc.transfer = [1 2 -50 20 -10 1 1];", [(0, 40)]),
        ("mgc.transfer = [1 2 -50 -20 0 1 1];", [(20, 50)]),
        ("mgc.transfer = [1 2 -50 20 15 1 1];", [(0, 50)]),
        ("mgc.transfer = [1 2 -50 0 0 0 1];", []),
        ("mgc.transfer = [1 2 0 50 0 1 1];", []),
    ],
    ids=["injecting already", "bound to inject", "withdrawing", "not dispatchable", "never injecting"],
)
def test_a_transfer_and_its_receipt_together_keep_to_its_range(read, table, limits):
    _, *added = read(LINE + table).receipts
    assert [(one.min_flow_kg_per_s, one.max_flow_kg_per_s) for one in added] == limits


def test_a_transfer_that_may_inject_is_not_chosen_as_the_slack(read):
    network = read(LINE.replace("6e6 1 1", "6e6 0 1") + "mgc.transfer = [1 2 -5000 0 0 1 1];")
    assert [slack.id for slack in network.slacks] == ["1"]
