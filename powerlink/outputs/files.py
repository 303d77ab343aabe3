"""The files in --out. They are current after every settlement, so a run may be stopped at any time."""

import csv
import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from gasservice.tables import write_table
from powerlink.dispatch.ac_check import AcViolation
from powerlink.dispatch.results import Dispatch, PeriodDispatch
from powerlink.negotiation.settlement import Settlement
from powerlink.outputs.folders import usable_folder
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
# Finer than any meter, and coarser than the noise of a solver.
_DIGITS = 4

_Columns = Mapping[str, float | None]
_Table = tuple[Sequence[str], Sequence[Sequence[object]]]


class OutputFolder:
    """The folder that a run or a comparison writes to."""

    def __init__(self, folder: Path) -> None:
        """Raise InputError if the folder could not be written. Nothing is touched until there is a result."""
        self._folder = usable_folder(folder)
        self._log_started = False

    def path_for(self, name: str) -> Path:
        self._folder.mkdir(parents=True, exist_ok=True)
        return self._folder / name

    def record(self, settlement: Settlement) -> None:
        """Replace the dispatch, prices and violations with a settlement's, and add its row to the log."""
        self.write_csv("dispatch.csv", *dispatch_table(settlement.dispatch, _gas_columns(settlement)))
        self.write_csv("prices.csv", *price_table(settlement.dispatch))
        self.write_csv("ac_violations.csv", *violation_table(settlement.ac_violations))
        log = self._folder / "negotiations.csv"
        if not self._log_started:
            (self._folder / "summary.json").unlink(missing_ok=True)  # it would pass for this run's
            write_table(log, _LOG_HEADER, [])
            self._log_started = True
        with log.open("a", encoding="utf-8", newline="") as file:
            csv.writer(file, lineterminator="\n").writerow(_log_row(settlement))

    def write_csv(self, name: str, header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
        with self._replacing(name) as path:
            write_table(path, header, rows)

    def write_summary(self, days: Mapping[str, Mapping[str, object]]) -> None:
        with self._replacing("summary.json") as path:
            path.write_text(json.dumps(days, indent=2) + "\n", encoding="utf-8")

    @contextmanager
    def _replacing(self, name: str) -> Iterator[Path]:
        """Give a temporary path that then replaces a file in one step, so that no reader finds half of it."""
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
        round(ahead.unserved_mwh, _DIGITS),
        len(settlement.ac_violations),
    ]


def dispatch_table(dispatch: Dispatch, extra: Callable[[PeriodDispatch], _Columns] = lambda _: {}) -> _Table:
    def row(each: PeriodDispatch) -> _Columns:
        return {
            "load [MW step]": each.load_mw,
            "unserved [MW step]": each.unserved_mw,
            "reserve_shortfall [MW step]": each.reserve_shortfall_mw,
            "cost [1/h step]": each.cost_per_h,
            "startup_cost [step]": each.startup_cost,
            **extra(each),
            **{f"delivery:{name} [kg/s step]": flow for name, flow in each.gas_kg_per_s.items()},
            **{f"backup:{name} [MW step]": output for name, output in each.backup_fired_mw.items()},
            **{f"{unit} [MW step]": output for unit, output in each.outputs_mw.items()},
        }

    return _step_table(dispatch, row)


def price_table(dispatch: Dispatch) -> _Table:
    return _step_table(
        dispatch, lambda each: {f"bus:{bus} [1/MWh step]": at for bus, at in each.prices_per_mwh.items()}
    )


def violation_table(violations: Sequence[AcViolation]) -> _Table:
    rows = [
        [iso(each.period.start), each.kind, each.element, _cell(each.value), _cell(each.limit)] for each in violations
    ]
    return ["time", "kind", "element", "value", "limit"], rows


def _gas_columns(settlement: Settlement) -> Callable[[PeriodDispatch], _Columns]:
    series = {
        "desired:{} [kg/s step]": settlement.desired_kg_per_s,
        "cap:{} [kg/s step]": settlement.caps.flows,
        "weight:{} [step]": settlement.weights or {},
    }
    return lambda each: {
        heading.format(name): values.get((name, each.period))
        for heading, values in series.items()
        for name in each.gas_kg_per_s
    }


def _step_table(dispatch: Dispatch, row: Callable[[PeriodDispatch], _Columns]) -> _Table:
    """Return a table in the layout of a forecast: a row for each step, and a last row that only ends the span."""
    header = ["time", *row(dispatch[0])]
    body = [[iso(each.period.start), *map(_cell, row(each).values())] for each in dispatch]
    return header, [*body, [iso(dispatch[-1].period.end), *[""] * (len(header) - 1)]]


def _cell(value: float | None) -> float | str:
    return "" if value is None else round(value, _DIGITS) + 0.0  # adding zero turns -0.0 into 0.0
