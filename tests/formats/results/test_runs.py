import json

import pytest
from typer.testing import CliRunner

from gasservice.cli import app
from tests.formats.samples import written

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
