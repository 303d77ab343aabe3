"""A gas service in a process of its own, which never outlives this one."""

import os
import re
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from powerlink.errors import ServiceError

_LISTENING = re.compile(r"gasservice listening on ([^\s,]+)")


@contextmanager
def running_service(options: Sequence[str], log: Path) -> Iterator[str]:
    """Start `gasservice serve` on free ports, and yield its address."""
    serve = [sys.executable, "-m", "gasservice", "serve", "--port", "0", "--http-port", "0", *options]
    # Settings meant for the user's real service, its state above all, must not reach this one.
    environment = {name: value for name, value in os.environ.items() if not name.upper().startswith("GASSERVICE_")}
    with (
        log.open("wb") as errors,
        subprocess.Popen(
            [sys.executable, "-m", "powerlink.demo.tether", *serve],
            stdin=subprocess.PIPE,  # closed on the way out, which stops the service
            stdout=subprocess.PIPE,
            stderr=errors,
            env=environment,
            text=True,
            start_new_session=True,  # Ctrl-C is for this process, which then stops the service in good order
        ) as process,
    ):
        listening = _LISTENING.match(process.stdout.readline()) if process.stdout else None
        if not listening:
            raise ServiceError(f"The gas service did not start. Its log is in {log}.")
        yield listening[1]
