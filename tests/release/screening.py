"""A small screening with one of each kind of input, for a release to record and every later one to resume."""

import shutil
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing
from pathlib import Path

SCREENINGS = Path(__file__).with_name("screenings")
INPUTS = SCREENINGS / "inputs"
DATABASE = "findings.sqlite"
ARGUMENTS = (
    *("screen", INPUTS / "network.m", "--forecast", INPUTS / "day.csv", "--config", INPUTS / "settings.toml"),
    *("--outages", INPUTS / "works.csv", "--no-singles", "--ensemble", 2, "--seed", 7, "--error", "20%"),
    *("--scenario-outages", INPUTS / "trip.csv", "--scenario-forecast", INPUTS / "cold.csv"),
    *("--workers", 1, "--no-report"),
)


def record_screening(name):
    with tempfile.TemporaryDirectory() as out:
        subprocess.run([sys.executable, "-m", "gasservice", *map(str, ARGUMENTS), "--out", out], check=True)
        folder = SCREENINGS / name
        folder.mkdir()  # a screening that is there already is never made again
        with closing(sqlite3.connect(Path(out, DATABASE))) as connection:
            dump = "\n".join(connection.iterdump())
        (folder / "findings.sql").write_text(dump.replace(",Inf);", ",9e999);") + "\n")  # SQLite cannot read its Inf
        for table in Path(out).glob("*.csv"):
            shutil.copy(table, folder)
