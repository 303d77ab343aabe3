"""A gas service in a process of its own, which never outlives this one."""

import os
import re
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from gasservice.tables import InputError, Problem, read_toml
from powerlink.errors import ServiceError
from powerlink.outputs.folders import usable_folder

_LISTENING = re.compile(r"gasservice listening on ([^\s,]+)")
_REFUSAL = re.compile(r"^error: (.+?): (.+)$", re.MULTILINE)
_EXIT_BAD_INPUT = 2
# The schedule is as slow as it can be, so that only negotiations make plans.
_STUDY_OPTIONS = ("--clock=stepped", "--replan-every=7d")
# With these, a study would write to a real service's store, or need its secrets.
_KEYS_OF_A_REAL_SERVICE = ("state_dir", "database_url", "tls", "credentials")


@dataclass(frozen=True)
class ServiceFiles:
    """The files that a study's gas service starts from. With none, it runs its own example."""

    network: Path | None = None
    forecast: Path | None = None
    config: Path | None = None

    @property
    def are_given(self) -> bool:
        return any((self.network, self.forecast, self.config))

    def options(self) -> list[str]:
        """Return the arguments for `gasservice serve`. Raise InputError for settings that belong to a real service."""
        settings = read_toml(self.config) if self.config else {}
        if keys := [key for key in _KEYS_OF_A_REAL_SERVICE if key in settings]:
            message = (
                "a comparison or a study runs its own service, which keeps nothing. Give it a copy without this key."
            )
            raise InputError(*(Problem(f"{self.config}, {key}", message) for key in keys))
        flags = [f"--{name}={path}" for name, path in (("network", self.network), ("forecast", self.forecast)) if path]
        return [*flags, *([str(self.config.absolute())] if self.config else [])]


@dataclass(frozen=True)
class OwnService:
    """A service that has been started, and may not be listening yet."""

    process: "subprocess.Popen[str]"
    log: Path

    def address(self) -> str:
        """Wait until it listens, and return where. Raise InputError or ServiceError if it ends instead."""
        if listening := _LISTENING.match(self.process.stdout.readline()) if self.process.stdout else None:
            return listening[1]
        self.process.communicate()
        refusals = _REFUSAL.findall(self.log.read_text(encoding="utf-8", errors="replace"))
        if self.process.returncode == _EXIT_BAD_INPUT and refusals:
            raise InputError(*(Problem(*refusal) for refusal in refusals))
        raise ServiceError(f"The gas service did not start. Its log is in {self.log}.")


@contextmanager
def study_service(files: ServiceFiles, out: Path) -> Iterator[OwnService]:
    """Start a study's service, whose log goes to `out`. The caller can load the grid meanwhile."""
    options = [*_STUDY_OPTIONS, *files.options()]
    usable_folder(out).mkdir(parents=True, exist_ok=True)
    with _started(options, out / "service.log") as service:
        yield service


@contextmanager
def running_service(options: Sequence[str], log: Path) -> Iterator[str]:
    """Start a service with these options, and yield its address."""
    with _started(options, log) as service:
        yield service.address()


@contextmanager
def _started(options: Sequence[str], log: Path) -> Iterator[OwnService]:
    """Start `gasservice serve` on free ports of this machine alone."""
    serve = [sys.executable, "-m", "gasservice", "serve", "--host=127.0.0.1", "--port=0", "--http-port=0", *options]
    # Settings meant for the user's real service, its state above all, must not reach this one.
    environment = {name: value for name, value in os.environ.items() if not name.upper().startswith("GASSERVICE_")}
    with (
        log.open("wb") as errors,
        subprocess.Popen(
            [sys.executable, "-m", "powerlink.service.watchdog", *serve],
            stdin=subprocess.PIPE,  # closed on the way out, which stops the service
            stdout=subprocess.PIPE,
            stderr=errors,
            env=environment,
            text=True,
            start_new_session=True,  # Ctrl-C is for this process, which then stops the service in good order
        ) as process,
    ):
        yield OwnService(process, log)
