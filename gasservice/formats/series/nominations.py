"""GasLib nominations as a forecast: each .scn file holds for the day in its name."""

import re
from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from itertools import pairwise

import numpy as np

from gasservice.errors import InputError, Problem, Severity, did_you_mean, listed, raise_errors
from gasservice.formats.networks.gaslib.scenario import Nomination, read_scenario
from gasservice.network import Network, Series, SeriesKey, SeriesSet
from gasservice.network.components import Point
from gasservice.network.series_set import key_fault, value_faults
from gasservice.network.times import instant, iso
from gasservice.tables.bundles import Member, check_unpacked_size
from gasservice.tables.times import FIRST_YEAR, LAST_YEAR

_DATE = re.compile(r"(?<!\d)(\d{4})([-_.]?)(\d\d)\2(\d\d)(?!\d)")
_UNDATED_DAY = date(2000, 1, 1)
_MAX_PROBLEMS = 20  # past this they are the nominations of another network
_PRESSURE_ROUNDING_PA = 1.0


def read_nominations(
    file: str, members: Sequence[Member], network: Network, zone: tzinfo | None, day_start: time | None
) -> SeriesSet:
    """Return one stepped forecast from the scenarios in `members`. Raise InputError with every problem found."""
    check_unpacked_size(file, members)
    problems: list[Problem] = []
    by_day = _by_day(file, members, problems)
    days: list[dict[str, Nomination]] = []
    for member in by_day.values():
        if sum(problem.severity is Severity.ERROR for problem in problems) > _MAX_PROBLEMS:
            break
        try:
            days.append(read_scenario(member.place, member.read(), network.gas, problems))
            problems += _node_problems(days[-1], network)
        except InputError as error:
            problems += error.problems
    raise_errors(problems)
    bounds = [*by_day, max(by_day) + timedelta(days=1)]
    edges = [datetime.combine(day, day_start or time(), zone or UTC).timestamp() for day in bounds]
    series = {}
    for point in (*network.scheduled_receipts, *network.deliveries):
        if any(_nominated_flow(point, day) is not None for day in days):
            flows = [
                point.nominal_flow_kg_per_s if (flow := _nominated_flow(point, day)) is None else flow for day in days
            ]
            series[SeriesKey.of(point)] = Series.stepped(edges, flows)
            faults = value_faults(SeriesKey.of(point).kind, np.array(flows))
            problems += [Problem(days[index][point.id].place, fault) for index, fault in faults[:1]]
    notes = list(_assumption_notes(days, bounds, network))
    if zone is None or day_start is None:
        notes.append(
            f"a nomination has no time of day, so its day is taken to start at {day_start or time():%H:%M} "
            f"{zone or 'UTC'}, the first at {iso(edges[0])}. To change that, give --day-start and --time-zone."
        )
    problems = [*_without_repeated_warnings(problems), *(Problem(file, note, Severity.WARNING) for note in notes)]
    return SeriesSet(instant(edges[0]), instant(edges[-1]), series, raise_errors(problems))


def _by_day(file: str, members: Sequence[Member], problems: list[Problem]) -> dict[date, Member]:
    if len(members) == 1 and _day_of(members[0]) is None:
        message = f"its name has no date, as 2012-02-01.scn has, so it is taken as the nomination for {_UNDATED_DAY}."
        problems.append(Problem(members[0].place, message, Severity.WARNING))
        return {_UNDATED_DAY: members[0]}
    if undated := [member.path.name for member in members if _day_of(member) is None]:
        message = f"these nominations have no date in their names, as 2012-02-01.scn has: {listed(undated)}."
        raise InputError.at(file, f"{message} Rename them, or give one file.")
    by_day: dict[date, Member] = {}
    for member in members:
        day = _day_of(member) or _UNDATED_DAY
        if (other := by_day.setdefault(day, member)) is not member:
            problems.append(Problem(member.place, f"{other.place} is also the nomination for {day}. Keep one."))
    return dict(sorted(by_day.items()))


def _day_of(member: Member) -> date | None:
    found = _DATE.search(member.path.stem)
    try:
        day = found and date(int(found[1]), int(found[3]), int(found[4]))
    except ValueError:
        return None
    return day if day and FIRST_YEAR <= day.year <= LAST_YEAR else None


def _nominated_flow(point: Point, day: Mapping[str, Nomination]) -> float | None:
    """Return a point's flow on one day in kg/s, or None if that day nominates none in its direction."""
    nomination = day.get(point.id)
    if nomination is None or nomination.flow is None or nomination.is_entry == (point.inward < 0):
        return None
    return nomination.flow_kg_per_s


def _node_problems(day: Mapping[str, Nomination], network: Network) -> Iterator[Problem]:
    sources = {one.id for one in network.receipts}
    sinks = {one.id for one in network.deliveries}
    known = {*sources, *sinks, *(junction.id for junction in network.junctions)}
    for node in [node for node in day if node not in known][:_MAX_PROBLEMS]:
        yield Problem(day[node].place, f"the network has no such node.{did_you_mean(node, sorted(known))}")
    for node, nomination in day.items():
        if node in known and (fault := nomination.role_mismatch(is_source=node in sources, is_sink=node in sinks)):
            yield Problem(nomination.place, fault)


def _assumption_notes(
    days: Sequence[Mapping[str, Nomination]], bounds: Sequence[date], network: Network
) -> Iterator[str]:
    scheduled = {receipt.id for receipt in network.scheduled_receipts}
    for receipt in network.receipts:
        if receipt.id not in scheduled and any(_nominated_flow(receipt, day) for day in days):
            yield f"{key_fault(network, SeriesKey.of(receipt))} Its nomination is not used."
    points = (*network.scheduled_receipts, *network.deliveries)
    if absent := [point for point in points if any(_nominated_flow(point, day) is None for day in days)]:
        yield f"where these have no nomination, they keep their nominal flows: {listed(absent)}."
    if ranged := sorted({node for day in days for node, one in day.items() if one.flow and one.flow[0] < one.flow[1]}):
        yield f"a range of flows is taken at its middle, or at its lower end if it has no other: {listed(ranged)}."
    if gaps := [first for first, second in pairwise(bounds) if (second - first).days > 1]:
        yield f"days are missing after {listed(gaps)}. Each nomination holds until the next."
    tighter = [
        junction
        for junction in network.junctions
        if any(
            day[junction.id].pressure[0] > junction.min_pressure_pa + _PRESSURE_ROUNDING_PA
            or day[junction.id].pressure[1] < junction.max_pressure_pa - _PRESSURE_ROUNDING_PA
            for day in days
            if junction.id in day
        )
    ]
    if tighter:
        yield (
            f"nominated pressure limits that are tighter than the network's are not enforced, at {listed(tighter)}. "
            "To enforce those of one nomination, put it beside the .net file, with the same name."
        )


def _without_repeated_warnings(problems: Sequence[Problem]) -> list[Problem]:
    """Return the problems, with a warning that several days' files share given only for the first."""
    first: dict[object, Problem] = {}
    for problem in problems:
        first.setdefault(problem.message if problem.severity is Severity.WARNING else problem, problem)
    return list(first.values())
