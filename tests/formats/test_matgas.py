import math
import random
import re

import pytest

from gasservice import examples
from gasservice.errors import InputError
from gasservice.formats import read_network

TEXT = examples.NETWORK.read_text()
PIPE_3 = "3 28 4 0.635 5000 0.01 3447379 5515806 1"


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
    ids=["no headers", "commas", "quotes and status", "closed valve"],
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
        ("'si'", "'usc'", "US units"),
        ("is_per_unit = 0", "is_per_unit = 1", "per-unit"),
        ("\nend", "\nmgc.valve = [7 2 3 1];", r"valves are not supported \(valve 7\)"),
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


@pytest.mark.parametrize(("directionality", "least", "warnings"), [(1, 0, 0), (2, -50, 1)])
def test_reverse_flow(read, directionality, least, warnings):
    network = read(TEXT.replace("1e100 0", "1e100 -50").replace("1 10 1\n", f"1 10 {directionality}\n"))
    assert (network.compressors[0].min_flow_kg_per_s, len(network.warnings)) == (least, warnings)


def test_a_published_file(shared):
    network = read_network(shared / "public/matgas/case-6-storage.m")
    assert any("storage is not modelled" in warning.message for warning in network.warnings)


def test_damaged_files_give_a_network_or_placed_problems(read):
    rng, words = random.Random(1), re.split(r"(\s)", TEXT)
    slips = ["", "'", "[", "]", ";", "=", "%", "\n", "-1", "0", "nan", "inf", "1e999", "x", ",", "...", "''"]
    for _ in range(200):
        damaged = words.copy()
        for _ in range(rng.randint(1, 4)):
            damaged[rng.randrange(len(words))] = rng.choice(slips)
        try:
            problems = read("".join(damaged)).warnings
        except InputError as error:
            problems = error.problems
        assert all("network.m" in problem.place for problem in problems)
