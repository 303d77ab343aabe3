import json

import typer
from typer.testing import CliRunner

from gasservice import examples
from gasservice.cli.check import check


def run(*arguments):
    app = typer.Typer()
    app.command()(check)
    return CliRunner().invoke(app, list(map(str, arguments)))


def test_counts_the_example():
    result = run(examples.NETWORK, "--forecast", examples.NORMAL, "--json")
    report = json.loads(result.stdout)
    assert result.exit_code == 0
    assert (report["junctions"], report["pipes"], report["compressors"], report["problems"]) == (30, 24, 5, [])
    assert report["forecast"]["end"] == "2027-01-16T00:00:00Z"


def test_bad_input_is_still_json(tmp_path):
    result = run(tmp_path / "none.m", "--time-zone", "Chicago", "--json")
    zone, file = json.loads(result.stdout)["problems"]
    assert result.exit_code == 2
    assert "America/Chicago" in zone["message"]
    assert file == {"place": str(tmp_path / "none.m"), "message": "there is no such file.", "severity": "error"}


def test_brackets_in_a_message_are_not_markup(tmp_path):
    (tmp_path / "f.csv").write_text("time,delivery:81 [kg/s]\n2027-01-15,1\n2027-01-16,1\n")
    result = run(examples.NETWORK, "--forecast", tmp_path / "f.csv")
    assert result.exit_code == 2
    assert '"delivery:81 [kg/s]": the network has no delivery 81. Did you mean delivery:18?' in result.output
