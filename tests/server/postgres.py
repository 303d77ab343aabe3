"""A private PostgreSQL cluster on a loopback port."""

import os
import shutil
import socket
import subprocess
import tempfile
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

import psutil
import sqlalchemy as sa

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


@contextmanager
def pgbouncer(program, url):
    """Yield the URL of the same database through a private PgBouncer in session mode."""
    database = sa.make_url(url)
    user = "postgres" if os.geteuid() == 0 else None  # it refuses to run as root
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    with tempfile.TemporaryDirectory(prefix="gasservice-pgbouncer-") as folder:
        Path(folder, "users").write_text(f'"gas" "{PASSWORD}"\n')
        Path(folder, "pgbouncer.ini").write_text(
            f"[databases]\n* = host=127.0.0.1 port={database.port}\n[pgbouncer]\npool_mode = session\n"
            f"listen_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\n"
            "auth_type = scram-sha-256\nauth_file = users\n"
        )
        for path in (folder, *Path(folder).iterdir()) if user else ():
            shutil.chown(path, user)
        with subprocess.Popen([program, "-q", "pgbouncer.ini"], cwd=folder, user=user) as process:
            try:
                yield database.set(port=port).render_as_string(hide_password=False)
            finally:
                process.kill()
