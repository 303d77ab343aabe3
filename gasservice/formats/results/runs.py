"""The folders that a plan and a simulation are written to."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from enum import StrEnum
from pathlib import Path
from typing import Any

import numpy as np

from gasservice.analysis.changes import Change
from gasservice.formats.results.stations import write_stations
from gasservice.formats.series.files import write_series
from gasservice.formats.states import write_state
from gasservice.network import Network, Series, SeriesKey, SeriesKind, SeriesSet
from gasservice.network.components import ComponentRef
from gasservice.network.times import iso
from gasservice.physics import State, Trajectory
from gasservice.planning import Curtailment, Plan, Verdict, Verification, verify
from gasservice.planning.set_points import schedule_of_ratios
from gasservice.tables import write_table
from gasservice.tables.text import FilePath

REPORT = "report.html"
_SET_POINTS = "schedule_with_set_points.csv"
_STATIONS = "stations.csv"
_PRICES = "prices.csv"
_PRICE_DECIMALS = 6
_FILES = (
    "schedule.csv",
    _SET_POINTS,
    _STATIONS,
    _PRICES,
    "pressure.csv",
    "curtailment.csv",
    "cycles.csv",
    "changes.csv",
    "plan_outages.csv",
    "initial_state.json",
    "final_state.json",
)
_CURTAILMENT_HEADER = ("point", "start", "end", "desired [kg]", "granted [kg]", "curtailed [kg]", "cause")


class _Reason(StrEnum):
    """What lies behind a verdict. FAILED alone does not tell a broken limit from no solution."""

    LIMITS_HOLD = "LIMITS_HOLD"
    LIMITS_BROKEN = "LIMITS_BROKEN"
    NO_SOLUTION = "NO_SOLUTION"
    OUT_OF_TIME = "OUT_OF_TIME"

    @classmethod
    def of(cls, verdict: Verdict) -> "_Reason":
        """Return the reason for the verdict on a run that was simulated to its end."""
        return cls.LIMITS_HOLD if verdict is Verdict.VERIFIED else cls.LIMITS_BROKEN


def write_plan(folder: FilePath, plan: Plan) -> None:
    """Write a plan's files, which docs/results.md describes.

    Args:
        folder: The folder to write to, which is made if need be. An earlier run's files are replaced.
        plan: The plan.
    """
    out = prepare_folder(folder)
    write_summary(out, write_plan_tables(out, plan))


def write_plan_tables(out: Path, plan: Plan) -> dict[str, Any]:
    """Write all of a plan's files but its summary, and return that."""
    network = plan.initial_state.mesh.network
    prediction = plan.prediction
    pressures = {
        SeriesKey(SeriesKind.JUNCTION, junction.id): Series(prediction.times, column)
        for junction, column in zip(network.junctions, prediction.junction_pressure_pa.T, strict=True)
    }
    _write_schedules(out, plan.schedule, plan.schedule_with_set_points)
    _write_run(out, SeriesSet(plan.start, plan.end, pressures), plan.initial_state, plan.final_state)
    write_stations(out / _STATIONS, plan)
    write_curtailments(out, plan.curtailments)
    write_prices(out, plan.prices)
    return {
        "verdict": plan.verdict,
        "verdict_reason": _Reason.of(plan.verdict),
        "verified": plan.verified,
        "provisional": plan.provisional,
        "mode": plan.mode,
        "compression_energy_j": plan.compression_energy_j,
        "curtailed_kg": plan.curtailed_kg,
        "cut_tolerance_kg_per_s": plan.cut_tolerance_kg_per_s,
        **_run_summary(network, plan.initial_state, plan.final_state, plan.verification),
        "fuel_kg": plan.fuel_kg,
        "costs": plan.costs and {**asdict(plan.costs), "total": plan.costs.total},
        "margins": list(map(asdict, plan.margins)),
        "margin_cost": plan.margin_cost and asdict(plan.margin_cost),
        "switching_cost": plan.switching_cost and asdict(plan.switching_cost),
        "line_pack_targets": [asdict(target) | {"time": iso(target.time)} for target in plan.line_pack_targets],
        "outages": [outage.id for outage in plan.schedule.outages],
        "periodic": plan.periodic,
        "alarms": [{"kind": alarm.kind, "message": alarm.message} for alarm in plan.alarms],
        "warnings": plan.warnings,
        "plan_seconds": plan.effort.solve_seconds + plan.effort.verify_seconds,
        "elements": plan.effort.elements,
        "repairs": plan.effort.repairs,
        "solve_seconds": plan.effort.solve_seconds,
        "verify_seconds": plan.effort.verify_seconds,
        "fallbacks": plan.effort.fallbacks,
    }


def write_simulation(
    folder: FilePath, trajectory: Trajectory, verification: Verification | None = None, *, warnings: Iterable[str] = ()
) -> None:
    """Write a simulation's files, which docs/results.md describes.

    Args:
        folder: The folder to write to, which is made if need be. An earlier run's files are replaced.
        trajectory: The result of `simulate`.
        verification: The result of `verify` for it. With None, it is verified with the default tolerances.
        warnings: Sentences to keep under `warnings` in summary.json.
    """
    checked = verification or verify(trajectory)
    first = trajectory.initial_state
    last = trajectory.final_state
    out = prepare_folder(folder)
    _write_schedules(out, schedule_of_ratios(trajectory, trajectory.times[[0, -1]]), trajectory.schedule)
    _write_run(out, trajectory.pressures, first, last)
    summary = {
        "verdict": checked.verdict,
        "verdict_reason": _Reason.of(checked.verdict),
        "verified": checked.verdict is Verdict.VERIFIED,
        "compression_energy_j": trajectory.compression_energy_j,
        "slack_supply_kg": trajectory.slack_supply_kg,
        "fuel_kg": trajectory.fuel_kg,
        "outages": [outage.id for outage in trajectory.schedule.outages],
        **_run_summary(trajectory.mesh.network, first, last, checked),
        "warnings": list(warnings),
    }
    write_summary(out, summary)


def write_failure(folder: FilePath, message: str, keep: Iterable[Path] = (), *, timed_out: bool = False) -> None:
    """Say that there is no result, and remove an earlier one, which could be taken for it. Files in `keep` stay."""
    out = prepare_folder(folder)
    kept = {path.resolve() for path in keep}
    for name in _FILES:
        if (out / name).resolve() not in kept:
            (out / name).unlink(missing_ok=True)
    reason = _Reason.OUT_OF_TIME if timed_out else _Reason.NO_SOLUTION
    write_summary(out, {"verdict": Verdict.FAILED, "verdict_reason": reason, "verified": False, "message": message})


def prepare_folder(folder: FilePath) -> Path:
    """Make a folder, remove its summary and report, and return its path.

    Those two files are written last, so they never vouch for another run's files.
    """
    out = Path(folder)
    out.mkdir(parents=True, exist_ok=True)
    for name in ("summary.json", REPORT):
        (out / name).unlink(missing_ok=True)
    return out


def _write_schedules(out: Path, by_ratios: SeriesSet, with_set_points: SeriesSet) -> None:
    write_series(out / "schedule.csv", by_ratios)
    write_series(out / _SET_POINTS, with_set_points)


def write_prices(out: Path, prices: Mapping[SeriesKey, Series]) -> None:
    """Write prices as a series file in steps. With none, remove an earlier plan's."""
    path = out / _PRICES
    if not prices:
        path.unlink(missing_ok=True)
        return
    edges = np.unique(np.concatenate([price.times for price in prices.values()]))
    rows = np.column_stack([price.at(edges) for price in prices.values()]).round(_PRICE_DECIMALS) + 0.0  # not −0.0
    header = ["time", *(f"{key} [/kg step]" for key in prices)]
    write_table(path, header, ([iso(time), *row] for time, row in zip(edges.tolist(), rows.tolist(), strict=True)))


def _write_run(out: Path, pressures: SeriesSet, first: State, last: State) -> None:
    write_series(out / "pressure.csv", pressures)
    write_state(out / "initial_state.json", first)
    write_state(out / "final_state.json", last)


def _run_summary(network: Network, first: State, last: State, verification: Verification) -> dict[str, Any]:
    return {
        "worst_violation_pa": verification.worst_violation_pa,
        "least_margin_pa": verification.least_margin_pa,
        "pressure_tolerance_pa": verification.pressure_tolerance_pa,
        "violations": [
            {
                "limit": str(violation.limit),
                "time": iso(violation.time),
                "excess": violation.excess,
                "unit": violation.limit.kind.unit,
            }
            for violation in verification.violations
        ],
        "start": iso(first.time),
        "end": iso(last.time),
        "initial_line_pack_kg": first.line_pack_kg,
        "final_line_pack_kg": last.line_pack_kg,
        "network": network.name,
        "network_fingerprint": network.fingerprint,
        "higher_heating_value_j_per_kg": network.gas.energy_j_per_kg,
        "heating_value_assumed": network.gas.higher_heating_value_j_per_kg is None,
    }


def write_summary(out: Path, summary: dict[str, Any]) -> None:
    (out / "summary.json").write_text(json.dumps(summary, indent=2) + "\n", encoding="utf-8")


def write_curtailments(out: Path, spans: Iterable[Curtailment], default_cause: str = "accepted by its owner") -> None:
    """Write curtailment.csv. `default_cause` is given for a cut that no limit caused."""
    write_table(out / "curtailment.csv", _CURTAILMENT_HEADER, (_curtailment_row(span, default_cause) for span in spans))


def _curtailment_row(span: Curtailment, default_cause: str) -> list[object]:
    masses = (round(mass, 3) for mass in (span.desired_kg, span.granted_kg, span.curtailed_kg))
    cause = str(span.cause) if span.cause else default_cause
    return [str(SeriesKey.of(ComponentRef.of(span))), iso(span.start), iso(span.end), *masses, cause]


def write_changes(out: Path, changes: Iterable[Change]) -> None:
    """Write changes.csv, which sets a what-if beside the plan in force."""
    rows = (
        [
            str(one.key),
            one.figure,
            "" if one.time else "kg",
            round(one.old, 3),
            round(one.new, 3),
            iso(one.time) if one.time else "",
        ]
        for one in changes
    )
    write_table(out / "changes.csv", ("component", "figure", "unit", "in force", "what-if", "time"), rows)
