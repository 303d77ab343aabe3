"""The folder that a screening is written to. Results are kept on disk, so a run can resume and can be any size."""

import json
import sqlite3
import time
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from gasservice.errors import InputError
from gasservice.formats.results.runs import prepare_folder, write_summary
from gasservice.formats.results.screening_inputs import InputsDigest
from gasservice.network.times import iso
from gasservice.planning import Verdict
from gasservice.screening.costs import cost_of
from gasservice.screening.probabilities import CutProbabilities
from gasservice.screening.results import ScenarioCost, ScenarioResult, ScenarioStatus, Survival
from gasservice.screening.scenarios import BaseCase
from gasservice.tables import write_table

_DATABASE = "findings.sqlite"
_TABLE = "screen.csv"
_PROBABILITY_TABLE = "cut_probability.csv"
_HEADER = (
    *("scenario", "status", "verdict", "curtailed_kg", "firm_curtailed_kg", "worst_violation_pa"),
    *("survival_s", "first_limit_broken", "message"),
)
_PROBABILITY_HEADER = ("delivery", "start", "end", "probability", "standard_error", "low_95", "high_95", "members")
_RANKS = "answered, violation, firm, total, survival"  # as in ScenarioResult.sort_key
_SCHEMA = f"""
    PRAGMA locking_mode = EXCLUSIVE;
    BEGIN EXCLUSIVE;
    CREATE TABLE IF NOT EXISTS inputs (digest);
    CREATE TABLE IF NOT EXISTS findings (scenario PRIMARY KEY, whole, finding, {_RANKS});
    CREATE INDEX IF NOT EXISTS worst_first ON findings ({_RANKS}, scenario);
    COMMIT;
"""
_STATUS_KEYS = {
    "planned": ScenarioStatus.PLANNED,
    "unverified": ScenarioStatus.UNVERIFIED,
    "failed": ScenarioStatus.FAILED,
    "crashed": ScenarioStatus.CRASHED,
    "timed_out": ScenarioStatus.TIMED_OUT,
}
_WRITING_SHARE = 0.02  # of a run's time, at most, goes to keeping the table up to date


class ScreeningFolder:
    """The output folder of one screening, with a database of its results from which it can resume.

    Opening it raises InputError if it holds results for other inputs, or another run is using it.
    """

    def __init__(self, path: Path, digest: InputsDigest) -> None:
        path.mkdir(parents=True, exist_ok=True)
        self._path = path
        self._digest = digest.current
        self._table_due = 0.0
        try:
            self._database = sqlite3.connect(path / _DATABASE, timeout=0)
            self._database.executescript(_SCHEMA)
            known = self._database.execute("SELECT digest FROM inputs").fetchone()
        except sqlite3.Error as error:
            if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
                raise InputError.at("--out", f"another screening is writing to {path}.") from None
            raise InputError.at(str(path / _DATABASE), f"it cannot be used: {error}. Choose another folder.") from None
        if known and not digest.matches(known[0]):
            self.close()
            raise InputError.at(
                "--out",
                f"{path} holds a screening with another network, forecast, settings or scenarios. "
                "Choose another folder, or delete this one.",
            )
        prepare_folder(path)

    def close(self) -> None:
        self._database.close()

    def has(self, scenario: str) -> bool:
        """Return whether a scenario has a complete result. One that failed or timed out has none."""
        return bool(
            self._database.execute("SELECT 1 FROM findings WHERE scenario = ? AND whole", [scenario]).fetchone()
        )

    def add(self, result: ScenarioResult) -> None:
        row = result.scenario, result.is_complete, json.dumps(_to_document(result)), *result.sort_key
        try:
            with self._database:
                self._database.execute("INSERT OR REPLACE INTO inputs (rowid, digest) VALUES (1, ?)", [self._digest])
                self._database.execute(f"INSERT OR REPLACE INTO findings VALUES ({', '.join('?' * len(row))})", row)
        except sqlite3.Error as error:
            raise InputError.at(str(self._path / _DATABASE), f"it cannot be written: {error}.") from None
        if (began := time.monotonic()) >= self._table_due:
            self.write_table()
            self._table_due = began + (time.monotonic() - began) / _WRITING_SHARE

    def results(self) -> Iterator[ScenarioResult]:
        """Yield the stored results, worst first."""
        for (text,) in self._database.execute(f"SELECT finding FROM findings ORDER BY {_RANKS}, scenario"):
            yield _from_document(json.loads(text))

    def write_table(self) -> None:
        self._write_atomically(_TABLE, _HEADER, map(_row, self.results()))

    def finish(self, base_case: BaseCase, ensemble: CutProbabilities | None) -> Counter[ScenarioStatus]:
        """Write the remaining files, and return the count of each status. The summary is last, and marks the end."""
        self.write_table()
        (self._path / _PROBABILITY_TABLE).unlink(missing_ok=True)
        if ensemble is not None:
            self._write_atomically(_PROBABILITY_TABLE, _PROBABILITY_HEADER, _probability_rows(ensemble))
        counts = Counter(result.status for result in self.results())
        summary = {
            "scenarios": counts.total(),
            **{key: counts[status] for key, status in _STATUS_KEYS.items()},
            "base": _cost_totals(cost_of(base_case.plan)),
            "scenario_seconds": sum(result.seconds for result in self.results()),
            "start": iso(base_case.plan.start),
            "end": iso(base_case.plan.end),
            "network": base_case.network.name,
            "network_fingerprint": base_case.network.fingerprint,
        }
        write_summary(self._path, summary)
        return counts

    def _write_atomically(self, name: str, header: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
        """Replace a table in one step, so that a reader never finds half of it."""
        write_table(temporary := self._path / f".{name}", header, rows)
        temporary.replace(self._path / name)


def _cost_totals(cost: ScenarioCost) -> dict[str, Any]:
    return {
        "verdict": cost.verdict,
        "curtailed_kg": cost.curtailed_kg,
        "firm_curtailed_kg": cost.firm_curtailed_kg,
        "worst_violation_pa": cost.worst_violation_pa,
        "provisional": cost.provisional,
    }


def _to_document(result: ScenarioResult) -> dict[str, Any]:
    cost = result.cost
    survival = result.survival
    return {
        "scenario": result.scenario,
        "status": result.status,
        "cost": cost and {**_cost_totals(cost), "cut_hours": cost.cut_hours},
        "survival": survival and {"seconds": survival.seconds, "limit": survival.limit},
        "message": result.message,
        "is_member": result.is_member,
        "seconds": result.seconds,
    }


def _from_document(document: Mapping[str, Any]) -> ScenarioResult:
    cost = document["cost"]
    survival = document["survival"]
    return ScenarioResult(
        scenario=document["scenario"],
        status=ScenarioStatus(document["status"]),
        cost=_cost_from_document(cost) if cost else None,
        survival=Survival(seconds=survival["seconds"], limit=survival["limit"]) if survival else None,
        message=document["message"],
        is_member=document["is_member"],
        seconds=document["seconds"],
    )


def _cost_from_document(document: Mapping[str, Any]) -> ScenarioCost:
    return ScenarioCost(
        verdict=Verdict(document["verdict"]),
        curtailed_kg=document["curtailed_kg"],
        firm_curtailed_kg=document["firm_curtailed_kg"],
        worst_violation_pa=document["worst_violation_pa"],
        cut_hours=document["cut_hours"],
        provisional=document.get("provisional", False),
    )


def _row(result: ScenarioResult) -> list[object]:
    cost = result.cost
    survival = result.survival
    planned = (cost.verdict, cost.curtailed_kg, cost.firm_curtailed_kg, cost.worst_violation_pa) if cost else None
    return [
        result.scenario,
        result.status,
        *(planned or (Verdict.FAILED, "", "", "")),
        *((survival.seconds, survival.limit) if survival else ("", "")),
        result.message,
    ]


def _probability_rows(ensemble: CutProbabilities) -> Iterator[list[object]]:
    figures = np.stack([ensemble.probability, ensemble.standard_error, *ensemble.interval], axis=-1).round(6).tolist()
    for delivery, hours in zip(ensemble.deliveries, figures, strict=True):
        for start, end, hour in zip(ensemble.edges[:-1], ensemble.edges[1:], hours, strict=True):
            yield [f"delivery:{delivery}", iso(start), iso(end), *hour, ensemble.members]
