"""A program that upgrades a store, and stops for good after some of its statements, for a test to kill it there."""

import json
import sys
from pathlib import Path

import sqlalchemy as sa

from tests.storage.stores import database_of, new_store


def main(settings, statement_start, occurrences):
    database = database_of({key: Path(value) if key == "state_dir" else value for key, value in settings.items()})
    seen = []

    @sa.event.listens_for(database.engine, "after_cursor_execute")
    def stall(connection, cursor, statement, *_):
        if statement.startswith(statement_start):
            seen.append(statement)
        if len(seen) == occurrences:
            print("stalled", flush=True)
            sys.stdin.read()
            sys.exit("not killed")

    if "state_dir" in settings:  # so that unfinished changes reach the disk, as those of a long history do
        database.engine.raw_connection().execute("PRAGMA cache_size = 10")
    new_store(database).try_acquire()


if __name__ == "__main__":
    main(*json.loads(sys.argv[1]))
