"""A network as a reader found it, before it is completed and checked."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import TypedDict, TypeVar

from gasservice.errors import InputError, Problem, Severity, listed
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
from gasservice.network.display import Message, SiAmount
from gasservice.network.plausibility import network_warnings
from gasservice.network.slacks import with_slacks
from gasservice.network.validation import component_problems

MAX_JUNCTIONS = 50_000  # ten times the largest published network
MAX_PIPE_LENGTH_M = 1e9  # in all. Pipes are cut into segments, so their length is what a solver needs memory for

C = TypeVar("C", bound=Component)


class EdgeFields(TypedDict):
    """The constructor arguments that every kind of edge shares."""

    id: str
    from_junction: str
    to_junction: str
    min_flow_kg_per_s: float
    max_flow_kg_per_s: float


@dataclass
class NetworkDraft:
    """The components that a reader has found, with their places in the file and the problems so far.

    Attributes:
        file: The file's name, for messages.
        name: The network's name.
        gas: The network's gas.
        file_terms: The file format's word for each field of a component, for messages to use.
        problems: The errors and warnings found so far.
        components: The components found so far.
        slack_choices: By junction id, true if the settings make it a slack and false if they forbid that.
        controlled_pressures_pa: By junction id, a pressure that a regulator holds there. It is the junction's maximum,
            which a setting for every junction does not raise.
        published_maps: Returns a compressor with the map that another file gives it, if the format has such files.
    """

    file: str
    name: str
    gas: Gas
    file_terms: Mapping[str, str] = field(default_factory=dict)
    problems: list[Problem] = field(default_factory=list)
    components: list[Component] = field(default_factory=list)
    slack_choices: dict[str, bool] = field(default_factory=dict)  # by junction: must be a slack, or must not
    controlled_pressures_pa: dict[str, float] = field(default_factory=dict)
    published_maps: Callable[[Compressor], Compressor] | None = None
    _places: dict[str, str] = field(default_factory=dict)
    _faulty: set[str] = field(default_factory=set)
    _shared_warnings: dict[str, list[Component]] = field(default_factory=dict)

    def add(self, component: Component, place: str, *, faulty: bool = False) -> None:
        """Add a component. A `faulty` one has had its problems reported, and holds placeholders for bad values."""
        self.components.append(component)
        self._places[str(component)] = place
        if faulty:
            self._faulty.add(str(component))

    def of_type(self, kind: type[C]) -> tuple[C, ...]:
        return tuple(component for component in self.components if isinstance(component, kind))

    def warn(self, place: str, message: str) -> None:
        self.problems.append(Problem(place, message, Severity.WARNING))

    def warn_about(self, component: Component, message: str) -> None:
        """Warn of something that is assumed or not modelled. Components with the same message share one warning."""
        self._shared_warnings.setdefault(message, []).append(component)

    def with_map(self, unit: Compressor) -> Compressor:
        """Return a compressor with its map, which the settings ask for. Warn if it has none."""
        if self.published_maps:
            return self.published_maps(unit)
        if not unit.map_points:
            self.warn_about(unit, 'it has no map to use. Maps are read from a GasLib .cs file, or a table "maps".')
        return unit

    def withdraw_warning(self, component: Component, message: str) -> None:
        """Take back a warning that a setting has made untrue."""
        others = [one for one in self._shared_warnings.pop(message, ()) if one.ref != component.ref]
        self._shared_warnings |= {message: others} if others else {}

    def build(self) -> Network:
        """Return the network, with a slack wherever one is needed. Raise InputError with every problem."""
        junctions = self.of_type(Junction)
        edges = self.of_type(Edge)
        points = self.of_type(Point)
        self._check_size(junctions)
        problems_found = [*self.problems, *self._grouped_warnings()]
        if any(problem.severity is Severity.ERROR for problem in problems_found):
            # With parts of the network unread, what could be said of its shape might be false.
            problems_found += self._located(component_problems(self.gas, junctions, edges, points))
            raise InputError(*sorted(problems_found, key=lambda problem: problem.severity is Severity.WARNING))
        wanted = {junction for junction, is_slack in self.slack_choices.items() if is_slack}
        complete, choices = with_slacks(
            junctions, edges, points, wanted=wanted, barred=set(self.slack_choices) - wanted
        )
        try:
            network = self._network(complete)
        except InputError as error:
            raise InputError(*self._located(error.problems), *problems_found) from None
        return replace(network, warnings=(*self._located([*network_warnings(network), *choices]), *problems_found))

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
            message = Message(
                "the pipes are longer in all than the limit of ",
                SiAmount(MAX_PIPE_LENGTH_M / 1e3, "km", ",.0f"),
                ", and this one is the longest, at ",
                SiAmount(longest.length_m / 1e3, "km", "g"),
                ". Check the unit of length.",
            )
            self.problems.append(Problem(self._places[str(longest)], message))

    def _grouped_warnings(self) -> Iterator[Problem]:
        for message, components in self._shared_warnings.items():
            first, *others = components
            also = f" The same goes for {listed(others)}." if others else ""
            yield Problem(self._places.get(str(first), self.file), message + also, Severity.WARNING)

    def _located(self, problems: Iterable[Problem]) -> Iterator[Problem]:
        """Yield validation problems at their places in the file, and in the format's own terms.

        Those of a faulty component are dropped, as they would only repeat what its reader has said.
        """
        for problem in problems:
            if problem.place not in self._faulty:
                kind = problem.place.partition(" ")[0]
                word = re.split(r"\W", problem.message, maxsplit=1)[0]
                term = self.file_terms.get(f"{kind}.{word}") or self.file_terms.get(word, word)
                message = term + problem.message.removeprefix(word)
                yield replace(problem, place=self._places.get(problem.place, self.file), message=message)
