"""`python -m tests.server.faulty_solver FLAGS`: the service, with a solver that obeys the file that $ORDERS names."""

import ctypes
import os
import resource
import sys
from pathlib import Path

from gasservice import planning
from gasservice.server.assembly import Planners
from gasservice.server.configuration.loading import load_settings
from gasservice.server.service import serve


def plan(*args, **kwargs):
    orders = Path(os.environ["ORDERS"])
    order = orders.read_text() if orders.exists() else ""
    if order == "hang":
        orders.with_name(f"hanging-{os.getpid()}").touch()
        ctypes.PyDLL(None).sleep(3600)  # holds the interpreter's lock, so no thread of this process can help
    elif order == "abort":
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        os.abort()
    elif order == "raise":
        raise RuntimeError("a secret of the solver")
    return planning.plan(*args, **kwargs)


if __name__ == "__main__":
    flags = dict(flag.removeprefix("--").split("=", 1) for flag in sys.argv[1:])
    serve(
        load_settings(None, {name.replace("-", "_"): value for name, value in flags.items()}),
        lambda running: print(f"listening on {running.address}, metrics at {running.url}/metrics", flush=True),
        Planners(plan),
    )
