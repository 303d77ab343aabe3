"""How a plan's simulation stands against what the operator wants of it: its margins, its targets and its costs."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from gasservice.errors import listed
from gasservice.network import SeriesKey
from gasservice.network.display import Message, SiAmount, kilograms
from gasservice.network.network import zones_of
from gasservice.network.times import iso
from gasservice.numerics.symbolic import for_each
from gasservice.physics import Trajectory
from gasservice.physics.rnf import rnf_of
from gasservice.physics.runs import runs_under, switched_compressors
from gasservice.planning.costs import Costs
from gasservice.planning.problem.definition import PlanningProblem
from gasservice.planning.problem.margins import JunctionMargin
from gasservice.planning.problem.targets import LinePackTarget

_MET_WITHIN = 2e-3  # of a target. A plan's line pack is no more exact


def margins_of(problem: PlanningProblem, trajectory: Trajectory) -> tuple[JunctionMargin, ...]:
    """Return each junction's margins, with what the simulation gives up of them by more than the tolerance."""
    margins = problem.margins
    if not margins.junctions:
        return ()
    times = trajectory.times
    wanted = margins.wanted_pa(times)
    lost = np.minimum(wanted - margins.room_pa(times, trajectory.vectors), wanted).max(axis=(0, 1))
    lost[lost <= problem.settings.pressure_tolerance_pa] = 0
    found = []
    for junction, operators, given_up in zip(margins.junctions, margins.operators_pa(times).T, lost, strict=True):
        at_minimum, at_maximum = problem.experience.margins_pa.get(junction.id, (0.0, 0.0))
        found.append(
            JunctionMargin(
                junction_id=junction.id,
                operator_pa=float(operators.max()),
                learned_at_minimum_pa=at_minimum,
                learned_at_maximum_pa=at_maximum,
                given_up_pa=float(given_up),
            )
        )
    return tuple(found)


def targets_of(problem: PlanningProblem, trajectory: Trajectory) -> tuple[LinePackTarget, ...]:
    """Return the operator's line-pack targets, with what the simulation holds at each."""
    if not problem.line_pack_targets:
        return ()
    held_kg = for_each(rnf_of(problem.mesh).zone_line_pack, trajectory.vectors)
    by_zone = dict(zip(zones_of(problem.mesh.network), held_kg.T, strict=True))
    return tuple(
        replace(target, predicted_kg=float(np.interp(target.time.timestamp(), trajectory.times, by_zone[target.zone])))
        for target in problem.line_pack_targets
    )


def costs_of(problem: PlanningProblem, trajectory: Trajectory) -> Costs | None:
    """Return what the simulation costs, or None if nothing has a price."""
    units = [unit for unit in switched_compressors(problem.mesh.network) if unit.start_cost]
    if not (problem.tariff.is_given or units):
        return None
    followed = trajectory.schedule.series
    starts = 0.0
    for unit in units:
        _, *begun = runs_under(unit, followed[SeriesKey.of(unit)], trajectory.runs.get(unit.id))
        starts += unit.start_cost * sum(run.is_running for run in begun)
    bill = problem.tariff.bill(trajectory.times, trajectory.weights_s, trajectory.vectors, followed)
    return Costs(**bill._asdict(), starts=starts)


def result_warnings(
    problem: PlanningProblem, margins: Sequence[JunctionMargin], targets: Sequence[LinePackTarget]
) -> Iterator[str]:
    """Yield a sentence on margins that are given up, on each target that is missed, and on what had to be assumed."""
    if lost := sorted((one for one in margins if one.given_up_pa), key=lambda one: -one.given_up_pa):
        where = listed([f"junction {margin.junction_id}" for margin in lost])
        yield Message("Up to ", SiAmount(lost[0].given_up_pa, "Pa", ",.0f"), f" of margin is given up, at {where}.")
    for target in targets:
        if abs(miss_kg := target.predicted_kg - target.target_kg) > _MET_WITHIN * target.target_kg:
            side = "above" if miss_kg > 0 else "below"
            what = f'At {iso(target.time)} the line pack of "{target.zone}" is '
            yield Message(what, kilograms(abs(miss_kg)), f" {side} its target.")
    if overrunning := [f"delivery {key.id}" for key in sorted(problem.experience.overrunning)]:
        yield f"An overrun is expected to last, and to fade, at {listed(overrunning)}."
    yield from problem.tariff.warnings()
