"""What is screened: a base plan, and the scenarios that depart from its forecast."""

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


@dataclass(frozen=True, eq=False)
class Scenario:
    """One that is `lasting` is planned as a periodic day. Any other starts from the base plan's initial state."""

    name: str
    lasting: bool
    outages: tuple[Outage, ...] = ()
    changes: Mapping[SeriesKey, Series] = field(default_factory=dict)  # each over its own span
    draw: tuple[ForecastErrorModel, int] | None = None  # a member of an ensemble

    def forecast(self, baseline: BaseCase) -> SeriesSet:
        base, network = baseline.forecast, baseline.network
        changes = self.draw[0].mistaken(self.draw[1], network, base) if self.draw else self.changes
        complete = base.completed(network).series
        series = {**base.series, **{key: complete[key].spliced(one) for key, one in changes.items()}}
        # Numbered, so that a scenario's outage and one of the base may have the same id.
        outages = (replace(one, id=f"{index}: {one.id}") for index, one in enumerate((*base.outages, *self.outages)))
        return replace(base, series=series, outages=tuple(outages))

    @property
    def onset_s(self) -> float:
        """When it first departs from the base, which may be before the base's start."""
        starts = [*(one.span_s[0] for one in self.outages), *(one.start for one in self.changes.values())]
        return min(starts, default=0.0)


@dataclass(frozen=True)
class ScenarioSet:
    """Those that are listed, and then the members of an ensemble, which are made only as they are wanted."""

    listed: Sequence[Scenario]
    members: int = 0
    errors: ForecastErrorModel = field(default_factory=ForecastErrorModel)

    def __len__(self) -> int:
        return len(self.listed) + self.members

    def __iter__(self) -> Iterator[Scenario]:
        yield from self.listed
        for member in range(1, self.members + 1):
            yield Scenario(f"ensemble:{member}", lasting=False, draw=(self.errors, member))


def single_contingencies(network: Network, start: datetime, end: datetime | None, *, lasting: bool) -> list[Scenario]:
    """Each compressor out, and each supply lost. A slack junction is one only if no one receipt stands for it."""
    slacks = [slack for slack in network.slacks if sum(r.junction == slack.id for r in network.receipts) != 1]
    outages = (
        Outage(id=str(SeriesKey.of(part)), component_kind=part.kind, component_id=part.id, start=start, end=end)
        for part in (*network.compressors, *network.receipts, *slacks)
    )
    return [Scenario(outage.id, lasting, (outage,)) for outage in outages]


def under_outages(name: str, outages: Sequence[Outage], base: SeriesSet) -> Scenario:
    """It lasts if every outage has begun by the base's start, and none has an end."""
    return Scenario(name, all(one.start <= base.start and one.end is None for one in outages), tuple(outages))


def under_forecast(name: str, other: SeriesSet, base: SeriesSet) -> Scenario:
    """It lasts unless it covers only part of the base's span. One for other days is moved as in `Series.over`."""
    start, end = max(other.start, base.start), min(other.end, base.end)
    start, end = (start, end) if start < end else (base.start, base.end)
    changes = {key: one for key, one in other.over(start, end).series.items() if key.kind not in PLANNED_KINDS}
    for key, one in list(changes.items()):  # as in an update, a new request undoes what was accepted of the old
        if key.kind is SeriesKind.DELIVERY and (accepted := SeriesKey(SeriesKind.ACCEPTED, key.id)) in base.series:
            changes.setdefault(accepted, one)
    return Scenario(name, (start, end) == (base.start, base.end), changes=changes)
