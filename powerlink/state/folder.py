"""The folder of --state-dir. Whenever a run is killed, it holds one whole settlement and the history up to it."""

import logging
from collections.abc import Callable
from datetime import datetime
from os import PathLike
from pathlib import Path
from typing import Self

from filelock import FileLock, Timeout
from google.protobuf.message import DecodeError
from pydantic import ValidationError

from gasservice.errors import InputError
from gasservice.tables.text import read_bytes
from powerlink.dispatch.caps import HeatingValues
from powerlink.inputs.coupling import Coupling, inventories_of
from powerlink.negotiation.settlement import Settlement
from powerlink.outputs.folders import replacing, usable_folder
from powerlink.outputs.history import HISTORY_FILE, DispatchHistory, ScheduledRow
from powerlink.periods import Period, iso
from powerlink.state.mapping import record_of, settlement_of
from powerlink.state.records import SettlementRecord

_log = logging.getLogger(__name__)

_STATE_FILE = "state.json"
_REMEDY = "To begin afresh from the coupling file's states and stocks, give another folder."


class StateFolder:
    """A folder that one run at a time keeps its state in, for the length of a `with` block.

    Attributes:
        heating_values: The heating values that were stored, for pipelines that are silent at the start.
        clock: Gives the time at which the block ends, up to which the history is then written.

    Raises:
        InputError: The folder cannot be written, is in use, or holds a state that cannot be used.
    """

    def __init__(self, folder: str | PathLike[str], coupling: Coupling) -> None:
        self._folder = usable_folder(Path(folder))
        self._coupling = coupling
        self._lock = FileLock(self._folder / "powerlink.lock", blocking=False, thread_local=False)
        self._record: SettlementRecord | None = None
        self._history = DispatchHistory(self._folder / HISTORY_FILE)
        self.clock: Callable[[], datetime] | None = None

    def __enter__(self) -> Self:
        self._folder.mkdir(parents=True, exist_ok=True)
        try:
            self._lock.acquire()
        except Timeout:
            raise InputError.at(
                str(self._folder), "another run keeps its state here. Stop it, or give another folder."
            ) from None
        try:
            self._record = read_state(self._folder)
        except InputError:
            self._lock.release()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        try:
            if self._record and self.clock:
                self._history.add(_schedule(self._record), until=self.clock())
        finally:
            self._lock.release()

    @property
    def heating_values(self) -> HeatingValues:
        return self._record.heating_values_j_per_kg if self._record else {}

    def resume(self, now: datetime) -> Settlement | None:
        """Return the stored settlement, if there is one, and say so."""
        if self._record is None:
            return None
        settlement = resumed(self._folder, self._record, self._coupling, now)
        _log.warning("Carrying on from the dispatch of %s in %s.", iso(settlement.time), self._folder)
        if now > (end := settlement.periods[-1].end):
            _log.warning("warning: that ended at %s. What has been burned since is not counted.", iso(end))
        return settlement

    def save(self, settlement: Settlement, heating_values: HeatingValues) -> None:
        """Write the history up to a settlement, store that settlement, and write its own first row."""
        if self._record:
            self._history.add(_schedule(self._record), until=settlement.time)
        self._record = record_of(settlement, self._coupling, heating_values)
        with replacing(self._folder / _STATE_FILE, durable=True) as path:
            path.write_text(self._record.model_dump_json(), encoding="utf-8")
        self._history.begin(_schedule(self._record)[0])


def read_state(folder: Path) -> SettlementRecord | None:
    """Return the state in a folder, or None if it has none. A run may be using it. Raise InputError."""
    path = folder / _STATE_FILE
    if not path.exists():
        return None
    try:
        return SettlementRecord.model_validate_json(read_bytes(path))
    except ValidationError as error:
        is_newer = any(each["loc"] == ("format",) and each["type"] == "literal_error" for each in error.errors())
        cause = "a later release wrote it" if is_newer else "it is damaged, or is not powerlink's"
        raise InputError.at(str(path), f"{cause}. {_REMEDY}") from error


def resumed(folder: Path, record: SettlementRecord, coupling: Coupling, now: datetime) -> Settlement:
    """Return a folder's record as the settlement in force. Raise InputError if it cannot be that now."""
    place = str(folder / _STATE_FILE)
    first = record.periods[0]
    if now < first.start:
        times = f"its dispatch is of {iso(record.time)}, and the gas service's time is {iso(now)}"
        raise InputError.at(place, f"{times}. Advance a stepped clock to that. {_REMEDY}")
    for inventory in inventories_of(coupling):
        if (stock := first.stocks.get(inventory.name)) and stock.measure != inventory.measure:
            raise InputError.at(place, f"it counts {inventory.name} in {stock.measure}. Keep that measure. {_REMEDY}")
    try:
        return settlement_of(record, coupling)
    except DecodeError as error:
        raise InputError.at(place, f"it is damaged. {_REMEDY}") from error


def _schedule(record: SettlementRecord) -> list[ScheduledRow]:
    return [ScheduledRow(Period(each.start, each.end).left_at(record.time), each.history) for each in record.periods]
