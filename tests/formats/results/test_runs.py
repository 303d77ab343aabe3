import json

import pytest
from typer.testing import CliRunner

from gasservice.cli import app
from gasservice.formats import read_series, write_simulation
from gasservice.physics import simulate
from tests.formats.samples import written
from tests.networks import SLACK_PA, delivery, line, series_of

ONE_PIPE = """
mgc.units = 'si'; mgc.sound_speed = 370;
mgc.junction = [1 3447379 6894757 6205282 1 1; 2 3447379 6894757 6205282 0 1];
mgc.pipe = [1 1 2 0.6 10000 0.01 0 1e100 1];
mgc.delivery = [1 2 0 10 10 0 1];
"""


@pytest.mark.parametrize(("command", "option"), [("plan", "--forecast"), ("simulate", "--schedule")])
def test_results_are_shown_in_us_units_and_written_in_si_with_the_zone_that_was_assumed(tmp_path, command, option):
    network = written(tmp_path, {"a.m": ONE_PIPE, "f.csv": "time,delivery:1\n2027-01-15 0:00,10\n2027-01-15 2:00,10"})
    options = [option, tmp_path / "f.csv", "--out", tmp_path / "out", "--flow-unit", "kg/s", "--units", "us"]
    result = CliRunner().invoke(app, list(map(str, [command, network, *options])))
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    # The slack holds 900 psi, where 1,000 is allowed, and the pipe loses 2,300 Pa by Weymouth's formula.
    assert "at least 100.3 psi inside their limits" in result.output
    assert summary["least_margin_pa"] == pytest.approx(689_475 + 2300, abs=10)
    assert any("read as UTC" in warning for warning in summary["warnings"])


def test_a_simulation_under_set_points_writes_them_and_the_ratios_that_they_came_to(tmp_path):
    network = line(delivery("b", 30))
    write_simulation(
        tmp_path, simulate(network, series_of(2, compressor_discharge_sa=[1.1 * SLACK_PA, 1.2 * SLACK_PA]))
    )
    by_ratios = read_series(tmp_path / "schedule.csv", network)
    assert {key.kind for key in by_ratios.series} == {"delivery", "compressor", "junction"}
    assert by_ratios["compressor:sa"].values[[0, -1]] == pytest.approx([1.1, 1.2], abs=1e-4)
    held = read_series(tmp_path / "schedule_with_set_points.csv", network)
    assert held["compressor_discharge:sa"].values[[0, -1]] == pytest.approx([1.1 * SLACK_PA, 1.2 * SLACK_PA])
