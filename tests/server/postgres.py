"""A private PostgreSQL cluster on a loopback port."""

import os
import shutil
import socket
import subprocess
import tempfile
from contextlib import suppress
from itertools import count
from pathlib import Path

import psutil

PASSWORD = "pg-s3cret"


def find_programs():
    """The folder of the server's programs, which Debian keeps off the PATH, or None."""
    on_path = shutil.which("pg_ctl")
    found = [Path(on_path).resolve()] if on_path else sorted(Path("/usr/lib/postgresql").glob("*/bin/pg_ctl"))
    return found[-1].parent if found else None


class Cluster:
    def __init__(self, programs):
        self._programs, self._numbers = programs, count()
        self._user = "postgres" if os.geteuid() == 0 else None  # the server refuses to run as root
        self._folder = Path(tempfile.mkdtemp(prefix="gasservice-postgres-"))  # pytest's own are closed to that user
        self._pid_file = self._folder / "data" / "postmaster.pid"
        if self._user:
            shutil.chown(self._folder, self._user)
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self._port = probe.getsockname()[1]
        (self._folder / "password").write_text(PASSWORD)
        (self._folder / "password").chmod(0o644)
        self._run("initdb", "-D", "data", "-U", "gas", "--pwfile=password", "-A", "scram-sha-256", "--no-sync")
        self.start()

    def start(self):
        options = f"-p {self._port} -c listen_addresses=127.0.0.1 -c unix_socket_directories=''"
        self._run("pg_ctl", "start", "-D", "data", "-l", "log", "-o", options)

    def crash(self):
        self._run("pg_ctl", "stop", "-D", "data", "-m", "immediate")

    def freeze(self):
        self._signal(psutil.Process.suspend)

    def thaw(self):
        self._signal(psutil.Process.resume)

    def restore(self):
        """To running, whatever a test has left it as."""
        if self._pid_file.exists():
            self.thaw()
        else:
            self.start()

    def _signal(self, send):
        server = psutil.Process(int(self._pid_file.read_text().split()[0]))
        send(server)
        for child in server.children():
            with suppress(psutil.NoSuchProcess):
                send(child)

    def new_database(self):
        """Its URL."""
        name = f"gas{next(self._numbers)}"
        self._run("createdb", "-h", "127.0.0.1", "-p", str(self._port), "-U", "gas", name)
        return f"postgresql://gas:{PASSWORD}@127.0.0.1:{self._port}/{name}"

    def remove(self):
        try:
            self.crash()
        finally:
            shutil.rmtree(self._folder)

    def _run(self, program, *arguments):
        done = subprocess.run(
            [self._programs / program, *arguments],
            cwd=self._folder,
            user=self._user,
            env={"PGPASSWORD": PASSWORD, "LC_ALL": "C", "PATH": os.defpath},
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, f"{program} ended with {done.returncode}: {done.stdout}{done.stderr}"
