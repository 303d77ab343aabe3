"""`python -m tests.release.record NAME` records what this code offers, a store and a screening as release NAME."""

import json
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

import typer
from google.protobuf.json_format import MessageToDict

from tests.release.history import make_history
from tests.release.screening import record_screening
from tests.release.surface import listing

SURFACES = Path(__file__).with_name("surfaces")
STORES = Path(__file__).with_name("stores")


def record_store(name):
    with tempfile.TemporaryDirectory() as state_dir:
        network_file = Path(state_dir, "network.m")
        answers = make_history({"state_dir": state_dir}, network_file)
        with closing(sqlite3.connect(Path(state_dir, "gasservice.sqlite"))) as connection:
            (version,) = connection.execute("SELECT format_version FROM service").fetchone()
            dump = "\n".join(connection.iterdump())
        folder = STORES / f"format_{version}_{name}"
        folder.mkdir()  # a store that is there already is never made again
        (folder / "store.sql").write_text(dump + "\n")
        (folder / "served.json").write_text(json.dumps(answers, separators=(",", ":"), default=MessageToDict) + "\n")
        (folder / "network.m").write_text(network_file.read_text())


def record_surface(name):
    text = "\n".join(listing()) + "\n"
    with (SURFACES / f"{name}.txt").open("x") as file:
        file.write(text)


def main(name: str, store_only: bool = False):
    record_store(name)
    if not store_only:
        record_surface(name)
        record_screening(name)


if __name__ == "__main__":
    typer.run(main)
