"""The files in --out. They are current after every settlement, so a run may be stopped at any time."""

import csv
import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from gasservice.tables import InputError, write_table
from powerlink.periods import iso
from powerlink.settlement import Settlement
from powerlink.totals import Amounts, Totals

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
)
# Finer than any meter, and coarser than the noise of the optimal power flow.
_DIGITS = 4


class OutputFolder:
    def __init__(self, folder: Path) -> None:
        """Raises InputError if the folder could not be written. Nothing is touched until there is a result."""
        self._folder = folder
        self._log_started = False
        existing = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
        if not (existing.is_dir() and os.access(existing, os.W_OK | os.X_OK)):
            cause = "may not be written" if existing.is_dir() else "is not a folder"
            raise InputError.at(str(folder), f"it cannot be used as a folder for output, as {existing} {cause}.")

    def path_for(self, name: str) -> Path:
        self._folder.mkdir(parents=True, exist_ok=True)
        return self._folder / name

    def record(self, settlement: Settlement) -> None:
        with self._replacing("dispatch.csv") as path:
            write_table(path, *_dispatch_table(settlement))
        log = self._folder / "negotiations.csv"
        if not self._log_started:
            (self._folder / "summary.json").unlink(missing_ok=True)  # it would pass for this run's
            write_table(log, _LOG_HEADER, [])
            self._log_started = True
        with log.open("a", encoding="utf-8", newline="") as file:
            csv.writer(file, lineterminator="\n").writerow(_log_row(settlement))

    def summarise(self, figures: Mapping[str, float]) -> None:
        with self._replacing("summary.json") as path:
            path.write_text(json.dumps({"coordinated": figures}, indent=2) + "\n", encoding="utf-8")

    @contextmanager
    def _replacing(self, name: str) -> Iterator[Path]:
        """So that another program never reads half a file."""
        part = self.path_for(f".{name}.part")
        try:
            yield part
            part.replace(self._folder / name)
        finally:
            part.unlink(missing_ok=True)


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
        "burned_kg": amounts.burned_kg,
        "curtailed_kg": amounts.curtailed_kg,
    }


def _log_row(settlement: Settlement) -> list[object]:
    ahead = Amounts.ahead(settlement)
    return [
        iso(settlement.time),
        str(settlement.reaction).lower(),
        settlement.ending.value,
        settlement.rounds,
        settlement.plan.revision if settlement.plan else "",
        settlement.mode,
        settlement.verdict,
        round(ahead.curtailed_kg),
        round(ahead.unserved_mwh, _DIGITS),
    ]


def _dispatch_table(settlement: Settlement) -> tuple[list[str], list[list[object]]]:
    """In the layout of a forecast: steps, and a last row that only ends the span."""
    rows: list[dict[str, float | None]] = []
    for each in settlement.dispatch:
        row: dict[str, float | None] = {
            "load [MW step]": each.load_mw,
            "unserved [MW step]": each.unserved_mw,
            "cost [1/h step]": each.cost_per_h,
        }
        for delivery, flow in each.gas_kg_per_s.items():
            row[f"desired:{delivery} [kg/s step]"] = settlement.desired_kg_per_s[delivery, each.period]
            row[f"cap:{delivery} [kg/s step]"] = settlement.caps.flows.get((delivery, each.period))
            row[f"delivery:{delivery} [kg/s step]"] = flow
        rows.append(row | {f"{unit} [MW step]": output for unit, output in each.outputs_mw.items()})
    body: list[list[object]] = [
        [iso(period.start), *("" if value is None else round(value, _DIGITS) + 0.0 for value in row.values())]
        for period, row in zip(settlement.periods, rows, strict=True)
    ]
    return ["time", *rows[0]], [*body, [iso(settlement.periods[-1].end), *[""] * len(rows[0])]]
