"""The real service in a process of its own, on a network so small that a cycle takes a fraction of a second."""

import hashlib
import os
import re
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

from gasservice.client import Credentials, connect
from gasservice.v1 import gas_service_pb2 as pb
from tests.deploy.tools import make_secrets

NETWORK = Path(__file__).with_name("small.m")
SHIPPER_TOKEN = "the-token-of-deliveries-7-and-8"
_SHIPPER = f"""
[[credentials]]
name = "plant"
role = "shipper"
deliveries = ["7", "8"]
token_sha256 = "{hashlib.sha256(SHIPPER_TOKEN.encode()).hexdigest()}"
"""
_PATIENCE_S = 120  # only ends a test that would otherwise hang


def eventually(condition):
    deadline = time.monotonic() + _PATIENCE_S
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return result


class Site:
    """What `deploy/make-secrets` makes, with a shipper added. `tls` is "none", "server" or "mutual"."""

    def __init__(self, folder, tls="server"):
        self.folder, self.tls = make_secrets(folder), tls
        self.settings = folder / "gasservice.toml"
        text = self.settings.read_text() + _SHIPPER
        if tls == "mutual":
            text = text.replace("# client_ca =", "client_ca =")
        if tls == "none":
            text = re.sub(r"\[tls\]\n.*\n.*\n", "", text)
        self.settings.write_text(text)
        (folder / "shipper.token").write_text(SHIPPER_TOKEN)

    def files(self):
        names = {"ca_file": "ca.pem", "certificate_file": "client.pem", "key_file": "client.key"}
        count = {"none": 0, "server": 1, "mutual": 3}[self.tls]
        return {key: self.folder / name for key, name in list(names.items())[:count]}

    def token(self, who):
        return (self.folder / f"{who}.token").read_text().strip()

    def credentials(self, who="operator"):
        return Credentials(token=self.token(who), **self.files())

    def variables(self, who):
        return {f"GASSERVICE_{key.upper()}": str(v) for key, v in {"token": self.token(who), **self.files()}.items()}

    def flags(self, who):
        files = {"token_file": self.folder / f"{who}.token", **self.files()}
        return [f"--{key.replace('_', '-')}={path}" for key, path in files.items()]


class Service:
    """Listening on loopback once made. Settings are given by name, as in `Service(site, clock="stepped")`."""

    def __init__(self, site, **settings):
        self.site = site
        defaults = {"network": NETWORK, "host": "127.0.0.1", "port": 0, "http_port": 0, "horizon": "4h"}
        settings = defaults | {"replan_every": "7d", "replan_delay": "0s"} | settings
        if settings.get("clock") == "stepped":
            settings.setdefault("start_time", "2027-01-15T00:00Z")
        inherited = {name: value for name, value in os.environ.items() if not name.startswith("GASSERVICE_")}
        self._process = subprocess.Popen(
            [sys.executable, "-m", "gasservice", "serve", site.settings],
            env=inherited | {f"GASSERVICE_{name.upper()}": str(value) for name, value in settings.items()},
            stdout=subprocess.PIPE,
            text=True,
            start_new_session=True,
        )
        listening = re.match(r"gasservice listening on (\S+), metrics at (\S+)", self._process.stdout.readline())
        if not listening:
            self.kill()
            raise AssertionError("the service did not start")
        self.address, self.metrics_url = listening.groups()
        self.port = int(self.address.rpartition(":")[2])

    def state(self):
        with connect(self.address, self.site.credentials()) as connection:
            return connection.stub.GetState(pb.GetStateRequest(), _PATIENCE_S)

    def planned(self):
        eventually(lambda: self.state().plan_revision)
        return self

    def kill(self):
        if self._process.returncode is None:
            with suppress(ProcessLookupError):
                os.killpg(self._process.pid, signal.SIGKILL)
            self._process.wait()
            self._process.stdout.close()

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.kill()
