"""The folder that a study is written to."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from gasservice.analysis.paper_study import ControlMethod, NoSolution, PaperStudy
from gasservice.formats.results.runs import prepare_folder, write_failure, write_plan, write_simulation, write_summary
from gasservice.tables.text import FilePath

_SHEDDING = "shedding"


def write_study(folder: FilePath, study: PaperStudy, keep: Sequence[Path] = ()) -> None:
    """Write each method's simulation to a folder of its own, and a summary, which docs/study.md describes.

    Where a method has no result, an earlier one is removed, but for the files in `keep`.
    """
    out = prepare_folder(folder)
    for method, outcome in study.outcomes.items():
        if isinstance(outcome, NoSolution):
            write_failure(out / method, outcome.reason, keep, timed_out=outcome.timed_out)
        else:
            write_simulation(out / method, outcome.trajectory, outcome.verification)
    if study.shedding is not None:
        write_plan(out / _SHEDDING, study.shedding)
    elif (out / _SHEDDING).is_dir():
        write_failure(out / _SHEDDING, "The newest study has no plan that cuts.", keep)
    summary = {
        "network": study.network.name,
        "methods": {method: _method_summary(study, method) for method in study.outcomes},
        "max_pressure_rise": study.pressure_rise,
        "curtailed_kg": study.shedding.curtailed_kg if study.shedding else 0.0,
    }
    write_summary(out, summary)


def _method_summary(study: PaperStudy, method: ControlMethod) -> dict[str, Any]:
    outcome = study.outcomes[method]
    scale = {"load_scale": study.load_scales[method]} if study.load_scales else {}
    if isinstance(outcome, NoSolution):
        return {"holds_limits": False, "message": outcome.reason, **scale}
    return {
        "holds_limits": outcome.holds,
        "compression_energy_j": outcome.trajectory.compression_energy_j,
        "below_minimum_pa": outcome.below_minimum_pa,
        "above_maximum_pa": outcome.above_maximum_pa,
        **scale,
    }
