"""Nothing acknowledged is lost to kill -9: `python -m benchmarks.kills`, from the project's folder.

Two shippers stream updates and a watcher follows the plans, while the service is killed at random moments. This is the
test in tests/server/test_crashes.py with many more kills, so a loss ends it with a failed assertion.
"""

import argparse
import tempfile
from contextlib import ExitStack
from pathlib import Path

from tests.server import postgres
from tests.server.crashes import survive_kills
from tests.server.launch import TINY, Process, command


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("databases", nargs="*", default=["sqlite", "postgresql"], metavar="sqlite|postgresql")
    parser.add_argument("--kills", type=int, default=300)
    options = parser.parse_args()
    for database in options.databases:
        with ExitStack() as stack:
            updates, outcomes = measure(database, options.kills, stack)
        print(
            f"{database}: {options.kills} kills lost none of {updates:,} updates and {outcomes:,} outcomes", flush=True
        )


def measure(database, kills, stack):
    folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
    store = {"state_dir": folder}
    if database == "postgresql":
        cluster = postgres.Cluster(postgres.find_programs())
        stack.callback(cluster.remove)
        store = {"database_url": cluster.new_database()}

    def spawn(variables, **settings):
        return stack.enter_context(Process(command(TINY | store | settings), folder / "log", variables=variables))

    return survive_kills(spawn, kills)


if __name__ == "__main__":
    main()
