"""The inputs of a running grid: its files as they change, and what a program adds to them."""

import logging
import threading
import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from gasservice.errors import InputError, Problem, Severity
from gasservice.tables.text import read_bytes
from powerlink.inputs.coupling import Coupling
from powerlink.inputs.forecast_files import GridForecasts
from powerlink.inputs.outages import GridOutage
from powerlink.inputs.profiles import ProfileKey, Profiles, ProfileUpdate

_log = logging.getLogger(__name__)

# In seconds. A file is read once it has been left alone for this long, as its first half may be a good table too.
_SETTLING_TIME = 0.2

_Stamp = tuple[int, ...] | None  # what changes whenever a file does. None if there is no file


class InputFeed:
    """A coupling whose forecasts and outages change. Any thread may call it.

    Args:
        coupling: The coupling as it was read.
        follows_files: Whether to look for changes in its files.

    Attributes:
        coupling: The coupling with the updates that have been taken so far.
    """

    def __init__(self, coupling: Coupling, *, follows_files: bool) -> None:
        self.coupling = coupling
        self._lock = threading.RLock()
        self._files = coupling.files
        self._from_files = GridForecasts(coupling.profiles, coupling.units, coupling.outages, coupling.tanks, ())
        self._warned = set(coupling.warnings)
        self._stamps: dict[Path, _Stamp] = dict.fromkeys(coupling.files.contents if follows_files else (), ())
        fixed = (coupling.files.path, Path(coupling.grid.source)) if follows_files else ()
        self._fixed_stamps = {path: _stamp(path) for path in fixed}
        self._refused: dict[Path, tuple[Problem, ...]] = {}
        self._profile_updates: dict[ProfileKey, list[ProfileUpdate]] = {}
        self._outages: list[GridOutage] = []
        self._news: dict[str, None] = {}

    @property
    def refused(self) -> tuple[Problem, ...]:
        """What is wrong with the files whose last good contents are in force."""
        with self._lock:
            return tuple(problem for problems in self._refused.values() for problem in problems)

    def has_updates(self) -> bool:
        """Look at the files, and return whether anything has changed since the updates were last taken."""
        with self._lock:
            self._read_changed_files()
            return bool(self._news)

    def take_updates(self, now: datetime) -> tuple[str, ...]:
        """Bring `coupling` up to date, and return the names of the files and calls that have changed it."""
        with self._lock:
            if not self.has_updates():
                return ()
            self._profile_updates = {key: _in_force(each, now) for key, each in self._profile_updates.items()}
            self._outages = [each for each in self._outages if each.end is None or each.end > now]
            updates = {key: tuple(each) for key, each in self._profile_updates.items() if each}
            profiles = Profiles(self._from_files.profiles.columns, updates)
            self.coupling = replace(
                self.coupling,
                profiles=profiles,
                units=self._files.units_with(profiles, []) if updates else self._from_files.units,
                tanks=self._from_files.tanks,
                outages=(*self._from_files.outages, *self._outages),
                files=self._files,
            )
            news, self._news = tuple(self._news), {}
            return news

    def add_forecast(self, name: str, data: bytes) -> tuple[Problem, ...]:
        """Lay a table of profiles over the earlier ones, and return warnings. Raise InputError, and change nothing."""
        with self._lock:
            updates, warnings = self._files.parse_update(name, data, self._from_files.profiles)
            for key, update in updates.items():
                self._profile_updates.setdefault(key, []).append(update)
            self._news[name] = None
            return warnings

    def add_outage(self, outage: GridOutage) -> None:
        with self._lock:
            self._outages.append(outage)
            self._news[f"an outage of {outage.element}"] = None

    def remove_outages(self, element: object) -> bool:
        """Remove the outages that have been added for an element, and return whether it had any."""
        with self._lock:
            others = [each for each in self._outages if each.element != element]
            if others == self._outages:
                return False
            self._outages = others
            self._news[f"the return of {element}"] = None
            return True

    def _read_changed_files(self) -> None:
        for path, stamp in self._fixed_stamps.items():
            self._fixed_stamps[path] = _stamp(path)
            if self._fixed_stamps[path] != stamp:
                _log.warning("%s has changed. It is read only at the start, so restart to use it.", path)
        stamps = {path: _stamp(path) for path in self._stamps}
        if stamps == self._stamps:
            return
        time.sleep(_SETTLING_TIME)
        settled = {path: stamp for path, stamp in stamps.items() if _stamp(path) == stamp}
        if all(self._stamps[path] == stamp for path, stamp in settled.items()):
            return
        self._stamps |= settled
        refused = self._take_good_files(list(settled))
        for path, problems in refused.items():
            if problems != self._refused.get(path):
                lines = "".join(f"\n  {problem}" for problem in problems)
                _log.error("%s cannot be used, so its last good contents stay in force:%s", path, lines)
        for path in settled:
            if self._refused.pop(path, None) and path not in refused:
                _log.warning("%s is good again.", path)
        self._refused |= refused

    def _take_good_files(self, paths: Sequence[Path]) -> dict[Path, tuple[Problem, ...]]:
        """Take those files that differ and are good, and return the errors of the rest."""
        refused = {}
        changed = {}
        for path in paths:
            try:
                if (data := read_bytes(path)) != self._files.contents[path]:
                    changed[path] = data
            except InputError as error:
                refused[path] = error.problems
        # They are tried together first, as a column may have moved from one to another.
        if len(changed) < 2 or self._take(changed):
            refused |= {path: errors for path, data in changed.items() if (errors := self._take({path: data}))}
        return refused

    def _take(self, changed: Mapping[Path, bytes]) -> tuple[Problem, ...]:
        """Put new contents in force, or else return their errors."""
        files = self._files.with_contents(changed)
        try:
            self._from_files = files.parse()
        except InputError as error:
            return tuple(problem for problem in error.problems if problem.severity is Severity.ERROR)
        self._files = files
        self._news |= dict.fromkeys(path.name for path in changed)
        for warning in (each for each in self._from_files.warnings if each not in self._warned):
            _log.warning("warning: %s", warning)
        self._warned = set(self._from_files.warnings)
        return ()


def _stamp(path: Path) -> _Stamp:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def _in_force(updates: Sequence[ProfileUpdate], now: datetime) -> list[ProfileUpdate]:
    """Return the updates without those that have ended, and those that a newer one covers from now on."""
    kept: list[ProfileUpdate] = []
    for update in reversed(updates):
        left = update.span.left_at(now)
        if left.length and not any(newer.span.overlap(left) == left.length for newer in kept):
            kept.append(update)
    return kept[::-1]
