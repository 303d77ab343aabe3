"""Files of networks that have broken other tools, through `plan` and `simulate`."""

import pytest

from tests.cli.test_plan import rows, run, summary
from tests.formats.samples import written

LINE = """
mgc.sound_speed = 360;
mgc.units = 'si';
% id p_min p_max p_nominal junction_type status
mgc.junction = [1 4e6 7e6 5e6 1 1; 2 4e6 7e6 5e6 0 1; {junctions}];
% id fr_junction to_junction diameter length friction_factor status
mgc.pipe = [1 1 2 0.6 50000 0.01 1; {pipes}];
% id junction_id withdrawal_nominal status
mgc.delivery = [1 2 30 1; {deliveries}];
"""
ISLAND = {"junctions": "8 2e6 3e6 2e6 0 1; 9 2e6 3e6 2e6 0 1", "pipes": "2 8 9 0.3 20000 0.01 1"}


def command(folder, name, peak_kg_per_s=35, *options, **rows_added):
    network = LINE.format(**{"junctions": "", "pipes": "", "deliveries": "", **rows_added})
    loads = f"time,delivery:1 [kg/s]\n2027-01-15,30\n2027-01-15T12:00,{peak_kg_per_s}\n2027-01-16,30\n"
    file, flag = written(folder, {"n.m": network, "s.csv": loads}), "--forecast" if name == "plan" else "--schedule"
    return run(name, file, flag, folder / "s.csv", "--out", folder / "out", "--no-report", *options)


@pytest.mark.parametrize("island", [ISLAND, {"junctions": "8 2e6 3e6 2e6 0 1"}], ids=["a pipe", "a junction"])
def test_an_island_with_no_load_is_planned_with_a_warning(island, tmp_path):
    result = command(tmp_path, "plan", **island)
    assert (result.exit_code, summary(tmp_path / "out")["mode"]) == (0, "ETC")
    assert "junction 8: it is on an island with no supply and no load" in result.stderr
    assert all(2e6 <= float(row["junction:8 [Pa]"]) <= 3e6 for row in rows(tmp_path / "out/pressure.csv"))


def test_an_island_with_a_load_is_refused_by_name(tmp_path):
    result = command(tmp_path, "plan", **ISLAND, deliveries="77 9 5 1")
    assert result.exit_code == 2
    assert "delivery 77" in result.stderr


def test_a_load_that_would_empty_the_pipe_stops_a_simulation_and_is_cut_by_a_plan(tmp_path):
    result = command(tmp_path, "simulate", 400)
    assert result.exit_code == 1
    assert "at junction 2 collapses at 2027-01-15T0" in result.stderr
    assert not (tmp_path / "out/pressure.csv").exists()
    assert command(tmp_path, "plan", 400).exit_code == 0
    assert {row["cause"] for row in rows(tmp_path / "out/curtailment.csv")} == {"minimum pressure at junction 2"}
    assert min(float(row["junction:2 [Pa]"]) for row in rows(tmp_path / "out/pressure.csv")) > 4e6 - 7e3
