"""A network as a reader found it, before it is completed and checked."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import TypedDict, TypeVar

from gasservice.errors import InputError, Problem, Severity
from gasservice.network import (
    Compressor,
    Delivery,
    Gas,
    Junction,
    Network,
    Pipe,
    Receipt,
    Regulator,
    Resistor,
    ShortPipe,
    Storage,
    Transfer,
    Valve,
)
from gasservice.network.components import Component, Edge, Point
from gasservice.network.listing import listed
from gasservice.network.plausibility import network_warnings
from gasservice.network.slacks import with_slacks
from gasservice.network.validation import component_problems

MAX_JUNCTIONS = 50_000  # ten times the largest published network
MAX_PIPE_LENGTH_M = 1e9  # in all. Pipes are cut into segments, so their length is what a solver needs memory for

C = TypeVar("C", bound=Component)


class EdgeFields(TypedDict):
    """What every kind of edge is made with."""

    id: str
    from_junction: str
    to_junction: str
    min_flow_kg_per_s: float
    max_flow_kg_per_s: float


@dataclass
class Draft:
    """`terms` gives the file's word for each field of a component, so that messages speak the file's language."""

    file: str
    name: str
    gas: Gas
    terms: Mapping[str, str] = field(default_factory=dict)
    problems: list[Problem] = field(default_factory=list)
    components: list[Component] = field(default_factory=list)
    slack_choices: dict[str, bool] = field(default_factory=dict)  # by junction: must be a slack, or must not
    _places: dict[str, str] = field(default_factory=dict)
    _faulty: set[str] = field(default_factory=set)
    _omissions: dict[str, list[Component]] = field(default_factory=dict)

    def add(self, component: Component, place: str, *, faulty: bool = False) -> None:
        """A `faulty` one has had its problems reported, and holds stand-ins for what could not be read."""
        self.components.append(component)
        self._places[str(component)] = place
        if faulty:
            self._faulty.add(str(component))

    def of_type(self, kind: type[C]) -> tuple[C, ...]:
        return tuple(component for component in self.components if isinstance(component, kind))

    def warn(self, place: str, message: str) -> None:
        self.problems.append(Problem(place, message, Severity.WARNING))

    def note(self, component: Component, message: str) -> None:
        """Warn of something that is assumed or not modelled. Components with the same message share one warning."""
        self._omissions.setdefault(message, []).append(component)

    def finished(self) -> Network:
        """The network, with a slack wherever one is needed. Raises InputError with every problem, at its place."""
        junctions, edges, points = self.of_type(Junction), self.of_type(Edge), self.of_type(Point)
        self._check_size(junctions)
        found = [*self.problems, *self._notes()]
        if any(problem.severity is Severity.ERROR for problem in found):
            # With parts of the network unread, what could be said of its shape might be false.
            found += self._placed(component_problems(self.gas, junctions, edges, points))
            raise InputError(*sorted(found, key=lambda problem: problem.severity is Severity.WARNING))
        wanted = {junction for junction, is_slack in self.slack_choices.items() if is_slack}
        complete, choices = with_slacks(
            junctions, edges, points, wanted=wanted, barred=set(self.slack_choices) - wanted
        )
        try:
            network = self._network(complete)
        except InputError as error:
            raise InputError(*self._placed(error.problems), *found) from None
        return replace(network, warnings=(*self._placed([*network_warnings(network), *choices]), *found))

    def _network(self, junctions: Iterable[Junction]) -> Network:
        return Network(
            name=self.name,
            gas=self.gas,
            junctions=tuple(junctions),
            pipes=self.of_type(Pipe),
            compressors=self.of_type(Compressor),
            regulators=self.of_type(Regulator),
            valves=self.of_type(Valve),
            short_pipes=self.of_type(ShortPipe),
            resistors=self.of_type(Resistor),
            receipts=self.of_type(Receipt),
            deliveries=self.of_type(Delivery),
            transfers=self.of_type(Transfer),
            storages=self.of_type(Storage),
        )

    def _check_size(self, junctions: tuple[Junction, ...]) -> None:
        if len(junctions) > MAX_JUNCTIONS:
            raise InputError.at(self.file, f"it has more than the limit of {MAX_JUNCTIONS:,} junctions.")
        pipes = [pipe for pipe in self.of_type(Pipe) if pipe.length_m > 0]
        if sum(pipe.length_m for pipe in pipes) > MAX_PIPE_LENGTH_M:
            longest = max(pipes, key=lambda pipe: pipe.length_m)
            message = (
                f"the pipes are longer in all than the limit of {MAX_PIPE_LENGTH_M / 1e3:,.0f} km, and this one is "
                f"the longest, at {longest.length_m / 1e3:g} km. Check the unit of length."
            )
            self.problems.append(Problem(self._places[str(longest)], message))

    def _notes(self) -> Iterator[Problem]:
        for message, components in self._omissions.items():
            first, *others = components
            also = f" The same goes for {listed(others)}." if others else ""
            yield Problem(self._places.get(str(first), self.file), message + also, Severity.WARNING)

    def _placed(self, problems: Iterable[Problem]) -> Iterator[Problem]:
        """Problems moved from components to their places. A faulty one's would only repeat what is said of it."""
        for problem in problems:
            if problem.place not in self._faulty:
                kind = problem.place.partition(" ")[0]
                word = re.split(r"\W", problem.message, maxsplit=1)[0]
                term = self.terms.get(f"{kind}.{word}") or self.terms.get(word, word)
                message = term + problem.message.removeprefix(word)
                yield replace(problem, place=self._places.get(problem.place, self.file), message=message)
