"""What is screened: a base plan, and the scenarios that depart from its forecast."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime

from gasservice.network import Network, Outage, Series, SeriesKey, SeriesKind, SeriesSet
from gasservice.network.series_set import PLANNED_KINDS
from gasservice.planning import Plan, PlanningSettings
from gasservice.screening.ensemble import ForecastErrorModel

MAX_SCENARIOS = 1_000_000  # months of work for one machine


@dataclass(frozen=True, eq=False)
class BaseCase:
    """The base plan, with the forecast over its span and the settings that it was made from."""

    forecast: SeriesSet
    settings: PlanningSettings
    plan: Plan

    @property
    def network(self) -> Network:
        return self.plan.initial_state.mesh.network


@dataclass(frozen=True)
class EnsembleMember:
    """One random draw from a model of forecast errors. Members are numbered from 1."""

    errors: ForecastErrorModel
    number: int


@dataclass(frozen=True, eq=False)
class Scenario:
    """A departure from the base case.

    Attributes:
        name: The name in results, such as "compressor:2" or "ensemble:17".
        lasting: True if it goes on for ever, and so is planned as a periodic day. Otherwise its plan starts from the
            base plan's initial state.
        outages: The outages that it adds to those of the base case.
        changes: The series that it replaces, each over its own span.
        member: The random errors that it adds to the deliveries, in place of `changes`.
    """

    name: str
    lasting: bool
    outages: tuple[Outage, ...] = ()
    changes: Mapping[SeriesKey, Series] = field(default_factory=dict)
    member: EnsembleMember | None = None

    def forecast(self, base_case: BaseCase) -> SeriesSet:
        """Return the base case's forecast with this scenario's changes and outages."""
        base = base_case.forecast
        network = base_case.network
        changes = self.member.errors.perturbed_flows(self.member.number, network, base) if self.member else self.changes
        complete = base.completed(network).series
        series = {**base.series, **{key: complete[key].spliced(one) for key, one in changes.items()}}
        # Numbered, so that a scenario's outage and one of the base may have the same id.
        outages = (replace(one, id=f"{index}: {one.id}") for index, one in enumerate((*base.outages, *self.outages)))
        return replace(base, series=series, outages=tuple(outages))

    @property
    def onset_s(self) -> float:
        """The POSIX time at which the scenario first departs from the base case, which may be before that starts."""
        starts = [*(one.span_s[0] for one in self.outages), *(one.start for one in self.changes.values())]
        return min(starts, default=0.0)


@dataclass(frozen=True)
class ScenarioSet:
    """The `listed` scenarios, followed by the `members` of an ensemble, which are made only as they are needed."""

    listed: Sequence[Scenario]
    members: int = 0
    errors: ForecastErrorModel = field(default_factory=ForecastErrorModel)

    def __len__(self) -> int:
        return len(self.listed) + self.members

    def __iter__(self) -> Iterator[Scenario]:
        yield from self.listed
        for number in range(1, self.members + 1):
            yield Scenario(f"ensemble:{number}", lasting=False, member=EnsembleMember(self.errors, number))


def single_contingencies(network: Network, start: datetime, end: datetime | None, *, lasting: bool) -> list[Scenario]:
    """Return the N-1 scenarios: each compressor out, and each supply lost.

    A slack junction counts as a supply, unless it has exactly one receipt, which then stands for it.
    """
    receipt_counts = Counter(receipt.junction for receipt in network.receipts)
    slacks = [slack for slack in network.slacks if receipt_counts[slack.id] != 1]
    outages = (
        Outage(id=str(SeriesKey.of(part)), component_kind=part.kind, component_id=part.id, start=start, end=end)
        for part in (*network.compressors, *network.receipts, *slacks)
    )
    return [Scenario(outage.id, lasting, (outage,)) for outage in outages]


def under_outages(name: str, outages: Sequence[Outage], base: SeriesSet) -> Scenario:
    """Return a scenario of outages. It is lasting if all have begun by the base's start, and none has an end."""
    lasting = all(outage.start <= base.start and outage.end is None for outage in outages)
    return Scenario(name, lasting, tuple(outages))


def under_forecast(name: str, other: SeriesSet, base: SeriesSet) -> Scenario:
    """Return a scenario of another forecast. It is lasting unless it covers only part of the base's span.

    A forecast for other days is moved onto the base's, as `Series.over` does.
    """
    start, end = max(other.start, base.start), min(other.end, base.end)
    if start >= end:
        start, end = base.start, base.end
    changes = {key: one for key, one in other.over(start, end).series.items() if key.kind not in PLANNED_KINDS}
    for key, one in list(changes.items()):  # as in an update, a new request undoes what was accepted of the old
        if key.kind is SeriesKind.DELIVERY and (accepted := SeriesKey(SeriesKind.ACCEPTED, key.id)) in base.series:
            changes.setdefault(accepted, one)
    return Scenario(name, (start, end) == (base.start, base.end), other.outages, changes)
