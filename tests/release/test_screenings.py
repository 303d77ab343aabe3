"""A screening's folder that a release made is resumed with its results, and only for the inputs that it was made of."""

import shutil
import sqlite3
from contextlib import closing

import pytest

from tests.cli.test_plan import run, summary
from tests.release.screening import ARGUMENTS, DATABASE, INPUTS, SCREENINGS

RECORDED = sorted(path.parent for path in SCREENINGS.glob("*/findings.sql"))
each_release = pytest.mark.parametrize("folder", RECORDED, ids=lambda folder: folder.name)


def restore(folder, out, *statements):
    out.mkdir(exist_ok=True)
    with closing(sqlite3.connect(out / DATABASE)) as connection:
        connection.executescript(";".join([(folder / "findings.sql").read_text(), *statements]))


@each_release
def test_a_finished_screening_gives_its_tables_again(folder, tmp_path):
    restore(folder, tmp_path)
    result = run(*ARGUMENTS, "--out", tmp_path)
    assert (result.exit_code, "Resuming: 4 of 4" in result.output) == (0, True), result.output
    for name in ("screen.csv", "cut_probability.csv"):
        assert (tmp_path / name).read_text() == (folder / name).read_text()


@each_release
def test_an_interrupted_screening_is_finished_and_can_be_resumed_again(folder, tmp_path):
    restore(folder, tmp_path, "DELETE FROM findings WHERE scenario = 'ensemble:2'")
    assert "Resuming: 3 of 4" in run(*ARGUMENTS, "--out", tmp_path).output
    assert summary(tmp_path)["planned"] == 4
    assert "Resuming: 4 of 4" in run(*ARGUMENTS, "--out", tmp_path).output


@each_release
@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        ("network.m", "0.8 15 25", "0.8 15 26"),
        ("day.csv", "02:00Z,50", "02:00Z,51"),
        ("settings.toml", '"3h"', '"2h"'),
        ("works.csv", "1.4,2,", "1.4,2.5,"),
        ("trip.csv", "02:00Z", "02:30Z"),
        ("cold.csv", "03:00Z,40", "03:00Z,41"),
    ],
)
def test_a_screening_of_other_inputs_is_refused(folder, tmp_path, file, old, new):
    inputs = shutil.copytree(INPUTS, tmp_path / "inputs")
    (inputs / file).write_text((INPUTS / file).read_text().replace(old, new))
    restore(folder, tmp_path / "out")
    arguments = [str(argument).replace(str(INPUTS), str(inputs)) for argument in ARGUMENTS]
    result = run(*arguments, "--out", tmp_path / "out")
    assert (result.exit_code, "holds a screening with another" in result.output) == (2, True)
