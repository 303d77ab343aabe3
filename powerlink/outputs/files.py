"""The files in --out. They are current after every settlement, so a run may be stopped at any time."""

import csv
import json
from collections.abc import Mapping, Sequence
from pathlib import Path

from gasservice.tables import write_table
from powerlink.negotiation.settlement import Settlement
from powerlink.outputs.folders import replacing, usable_folder
from powerlink.outputs.history import HISTORY_FILE, DispatchHistory, schedule_of
from powerlink.outputs.tables import cell, dispatch_table, gas_columns, price_table, violation_table
from powerlink.outputs.totals import DispatchAmounts, Totals
from powerlink.periods import iso

_LOG_HEADER = (
    "time",
    "reaction",
    "ending",
    "rounds",
    "plan_revision",
    "mode",
    "verdict",
    "curtailed_ahead [kg]",
    "unserved_ahead [MWh]",
    "ac_violations",
)


class OutputFolder:
    """The folder that a run or a comparison writes to."""

    def __init__(self, folder: Path, state_dir: Path | None = None) -> None:
        """Raise InputError if the folder could not be written. Nothing is touched until there is a result.

        With a `state_dir`, the history here goes on from the one that is kept there.
        """
        self._folder = usable_folder(folder)
        self._state_dir = state_dir
        self._history = DispatchHistory(folder / HISTORY_FILE)
        self._last: Settlement | None = None

    def path_for(self, name: str) -> Path:
        self._folder.mkdir(parents=True, exist_ok=True)
        return self._folder / name

    def record(self, settlement: Settlement) -> None:
        """Replace the dispatch, prices and violations with a settlement's, and add its row to the log."""
        self.write_csv("dispatch.csv", *dispatch_table(settlement.dispatch, gas_columns(settlement)))
        self.write_csv("prices.csv", *price_table(settlement.dispatch))
        self.write_csv("ac_violations.csv", *violation_table(settlement.ac_violations))
        log = self._folder / "negotiations.csv"
        if self._last is None:
            (self._folder / "summary.json").unlink(missing_ok=True)  # it would pass for this run's
            write_table(log, _LOG_HEADER, [])
        with log.open("a", encoding="utf-8", newline="") as file:
            csv.writer(file, lineterminator="\n").writerow(_log_row(settlement))
        self._add_to_history(settlement)
        self._last = settlement

    def end_history(self) -> None:
        """Add the last settlement's periods up to the next negotiation, as it counts in the totals until then."""
        if self._last and not self._state_dir:
            self._history.add(schedule_of(self._last), until=self._last.until)
        else:
            self._copy_history()

    def write_csv(self, name: str, header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
        with replacing(self._folder / name) as path:
            write_table(path, header, rows)

    def write_summary(self, days: Mapping[str, object]) -> None:
        with replacing(self._folder / "summary.json") as path:
            path.write_text(json.dumps(days, indent=2) + "\n", encoding="utf-8")

    def _add_to_history(self, settlement: Settlement) -> None:
        if self._state_dir:
            self._copy_history()
            return
        if self._last:
            self._history.add(schedule_of(self._last), until=settlement.time)
        else:
            self._history.path.unlink(missing_ok=True)
        self._history.begin(schedule_of(settlement)[0])

    def _copy_history(self) -> None:
        if self._state_dir and not self._folder.samefile(self._state_dir):
            self._history.follow(self._state_dir / HISTORY_FILE)


def summary_of(totals: Totals) -> dict[str, float]:
    amounts = totals.amounts
    return {
        "cycles": totals.cycles,
        "reactions": totals.reactions,
        "rounds": totals.rounds,
        "unsettled": totals.unsettled,
        "load_mwh": amounts.load_mwh,
        "unserved_mwh": amounts.unserved_mwh,
        "power_cost": amounts.power_cost,
        "redispatched_mwh": amounts.redispatched_mwh,
        "ac_violations": totals.ac_violations,
        "burned_kg": amounts.burned_kg,
        "curtailed_kg": amounts.curtailed_kg,
    }


def _log_row(settlement: Settlement) -> list[object]:
    ahead = DispatchAmounts.over_horizon(settlement)
    return [
        iso(settlement.time),
        str(settlement.reaction).lower(),
        settlement.ending.value,
        settlement.rounds,
        settlement.plan.revision if settlement.plan else "",
        settlement.mode,
        settlement.verdict,
        round(ahead.curtailed_kg),
        cell(ahead.unserved_mwh),
        len(settlement.ac_violations),
    ]
