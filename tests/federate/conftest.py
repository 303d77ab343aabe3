# ruff: noqa: F811

import sys

import pytest

from tests.federate.rig import Grid, broker_port, program
from tests.server.conftest import cleanup, start  # noqa: F401


@pytest.fixture
def service(start):
    """The tiny network, with no cycle but those that are asked for."""
    service = start(replan_every="7d")
    service.outcome(1)
    return service


@pytest.fixture
def port(cleanup):
    return cleanup.enter_context(broker_port())


@pytest.fixture
def broker(cleanup, port):
    return cleanup.enter_context(program("helics_broker", "-f2", f"--port={port}"))


@pytest.fixture
def grid(cleanup, broker, port):
    grid = Grid(port)
    cleanup.callback(grid.leave)
    return grid


@pytest.fixture
def launch(cleanup, port):
    """Starts `gasservice federate` for a service."""

    def launch(service, *flags, python=("-m", "gasservice")):
        places = f"--address={service.address}", f"--broker=127.0.0.1:{port}"
        return cleanup.enter_context(program(sys.executable, *python, "federate", *places, *flags))

    return launch
