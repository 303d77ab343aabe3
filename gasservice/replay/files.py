"""The folder that a replay is written to."""

from collections import Counter
from typing import Any

from gasservice.formats import write_series, write_state
from gasservice.formats.results.runs import prepare_folder, write_curtailments, write_summary
from gasservice.network.times import iso
from gasservice.replay.history import NO_LIMIT, Cycle, Replay
from gasservice.tables import write_table
from gasservice.tables.text import FilePath

_CYCLE_HEADER = (
    "revision",
    "time",
    "trigger",
    "forecast revision",
    "verdict",
    "mode",
    "line pack [kg]",
    "planned compression [J]",
    "planned curtailment [kg]",
    "least margin [Pa]",
    "took [s]",
    "message",
)


def write_replay(folder: FilePath, replay: Replay) -> None:
    """Write a replay's files, which docs/replay.md describes.

    Args:
        folder: The folder to write to. It is made if need be, and an earlier run's results are replaced.
        replay: The result of `replay`.

    Raises:
        OSError: A file cannot be written.
    """
    out = prepare_folder(folder)
    write_table(out / "cycles.csv", _CYCLE_HEADER, map(_cycle_row, replay.cycles))
    write_curtailments(out, replay.curtailments, default_cause=NO_LIMIT)
    write_series(out / "pressure.csv", replay.pressures)
    write_state(out / "final_state.json", replay.final_state)
    write_summary(out, _summary(replay))


def _cycle_row(cycle: Cycle) -> list[object]:
    figures = cycle.line_pack_kg, cycle.compression_energy_j, cycle.curtailed_kg, cycle.least_margin_pa, cycle.seconds
    return [
        cycle.revision,
        iso(cycle.time),
        cycle.trigger,
        cycle.forecast_revision,
        cycle.verdict,
        cycle.mode,
        *(None if figure is None else round(figure, 3) for figure in figures),
        cycle.message,
    ]


def _summary(replay: Replay) -> dict[str, Any]:
    network = replay.final_state.mesh.network
    cycles = replay.cycles
    line_packs_kg = (cycle.line_pack_kg for cycle in cycles if cycle.line_pack_kg is not None)
    return {
        "verdict": replay.verdict,
        "verified": replay.verified,
        "start": iso(replay.start),
        "end": iso(replay.end),
        "simulated_s": replay.simulated_s,
        "cycles": len(cycles),
        "cycles_by_verdict": Counter(cycle.verdict for cycle in cycles),
        "provisional_cycles": sum(cycle.provisional for cycle in cycles),
        "alarms_by_kind": Counter(alarm.kind for cycle in cycles for alarm in cycle.alarms),
        "compression_energy_j": replay.record.compression_energy_j,
        "delivered_kg": replay.record.delivered_kg,
        "curtailed_kg": replay.curtailed_kg,
        "curtailed_kg_by_cause": replay.curtailed_kg_by_cause,
        "worst_violation_pa": replay.record.worst_violation_pa,
        "pressure_tolerance_pa": replay.pressure_tolerance_pa,
        "initial_line_pack_kg": next(line_packs_kg, None),
        "final_line_pack_kg": replay.final_state.line_pack_kg,
        "set_aside_s": replay.set_aside_s,
        "network": network.name,
        "network_fingerprint": network.fingerprint,
        "cycle_seconds": sum(cycle.seconds for cycle in cycles),
        "longest_cycle_seconds": max(cycle.seconds for cycle in cycles),
        "warnings": replay.warnings,
    }
