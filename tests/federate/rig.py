"""A real broker on loopback, `gasservice federate` in a process of its own, and a grid that a test plays."""

import os
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import casadi  # noqa: F401  # HELICS carries its own C++ runtime, which breaks CasADi if it is loaded first
import helics

from tests.server.calls import PATIENCE_S, eventually
from tests.server.launch import environment

HOUR_S = 3600
_BLOCK = 50  # ports. A broker takes two, and gives each core two of those that follow
_BLOCKS = range(12000, 20000, _BLOCK)  # below the ports that the system hands out


@contextmanager
def broker_port():
    """The start of a free run of ports. The port before it stays bound, which keeps other tests off the run."""
    for first in _BLOCKS:
        with ExitStack() as held:
            try:
                held.enter_context(socket.create_server(("127.0.0.1", first)))
                for port in range(first + 1, first + _BLOCK):
                    socket.create_server(("127.0.0.1", port)).close()
            except OSError:
                continue
            yield first + 1
            return
    raise AssertionError("no run of ports is free")


@contextmanager
def program(*arguments):
    """A process that finds this environment's commands, and is ended with all that it has started."""
    variables = {name: value for name, value in environment().items() if not name.startswith("HELICS_")}
    variables["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{variables['PATH']}"
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(arguments, env=variables, start_new_session=True, **pipes) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)


def outcome(process):
    output, errors = process.communicate(timeout=PATIENCE_S)
    return process.returncode, output, errors


class Grid:
    """A federate named grid. Its waits are asynchronous, so that one which never ends fails the test."""

    def __init__(self, port):
        info = helics.helicsCreateFederateInfo()
        helics.helicsFederateInfoSetBroker(info, f"127.0.0.1:{port}")
        helics.helicsFederateInfoSetFlagOption(info, helics.HELICS_FLAG_UNINTERRUPTIBLE, True)
        self.federate = helics.helicsCreateValueFederate("grid", info)

    def demand(self, delivery, kind="double", unit="kg/s"):
        publication = self.publication(delivery, kind, unit)
        helics.helicsPublicationAddTarget(publication, f"gas/delivery/{delivery}/demand")
        return publication

    def publication(self, name, kind="double", unit=""):
        return helics.helicsFederateRegisterTypePublication(self.federate, name, kind, unit)

    def subscribe(self, name, unit=""):
        return helics.helicsFederateRegisterSubscription(self.federate, name, unit)

    def begin(self):
        helics.helicsFederateEnterExecutingModeAsync(self.federate)
        eventually(lambda: helics.helicsFederateIsAsyncOperationCompleted(self.federate))
        helics.helicsFederateEnterExecutingModeComplete(self.federate)

    def reach(self, time_s):
        helics.helicsFederateRequestTimeAsync(self.federate, time_s)
        eventually(lambda: helics.helicsFederateIsAsyncOperationCompleted(self.federate))
        assert helics.helicsFederateRequestTimeComplete(self.federate) == time_s

    def leave(self):
        with suppress(helics.HelicsException):
            helics.helicsFederateSendCommand(self.federate, "grid", "terminate")  # it ends any wait
            helics.helicsFederateDisconnect(self.federate)
