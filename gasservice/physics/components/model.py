"""What the physics of one kind of component consists of."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, ClassVar, Generic, NamedTuple, TypeAlias, TypeVar

from gasservice.network import Series, SeriesKey, SeriesSet
from gasservice.network.components import Component, ComponentRef
from gasservice.numerics.arrays import Indices
from gasservice.physics.dae import Dae
from gasservice.physics.indexing import Entries, Input, ModelQuantity
from gasservice.physics.limits import PlacedLimit
from gasservice.physics.restrictions import Downtime, Restriction

if TYPE_CHECKING:
    from gasservice.physics.availability import Availability
    from gasservice.physics.mesh import Mesh
    from gasservice.physics.state import State

C = TypeVar("C", bound=Component)
InputValue: TypeAlias = tuple[Input, Series | float]


class Span(NamedTuple):
    """The least and the greatest value that an input can have."""

    low: float
    high: float

    def nearest(self, value: float) -> float:
        """Return the value within the span that is nearest to this one."""
        return min(max(value, self.low), self.high)


@dataclass(frozen=True, eq=False)
class Conditions:
    """All that the inputs outside `SCHEDULED_INPUTS` follow from.

    Attributes:
        schedule: Gives the span, and any set points.
        availability: What the outages leave.
        friction_corrections: Factors on pipes' friction, by id.
        pressure_bounds: For the points that give way to their pressure, where they stop taking and giving gas.
        initial: The state at the start, if inputs have to leave from it.
    """

    schedule: SeriesSet
    availability: "Availability"
    friction_corrections: Mapping[str, float]
    pressure_bounds: Mapping[ComponentRef, tuple[Series, Series]] = field(default_factory=dict)
    initial: "State | None" = None

    @property
    def span_s(self) -> tuple[float, float]:
        """The start and the end, in POSIX seconds."""
        return self.schedule.start.timestamp(), self.schedule.end.timestamp()


class ComponentModel(ABC, Generic[C]):
    """The physics of all the components of one kind on one mesh. A kind overrides the parts that it has.

    Attributes:
        quantities: The unknowns, inputs and outputs that each component of this kind has.
        mesh: The network, cut into segments.
    """

    quantities: ClassVar[tuple[ModelQuantity, ...]]

    def __init__(self, mesh: "Mesh") -> None:
        self.mesh = mesh

    @property
    @abstractmethod
    def components(self) -> Sequence[C]:
        """The network's components of this kind."""

    @abstractmethod
    def add_equations(self, dae: Dae) -> None:
        """Add to the mass balances, and set the equation of each unknown and the value of each output."""

    def entries(self) -> Iterator[Entries]:
        """Yield the room that the components need in the model's vectors: by default, one place for each quantity."""
        for component in self.components:
            for quantity in self.quantities:
                yield Entries(quantity, component, 1)

    def other_inputs(self, component: C, conditions: Conditions) -> Iterable[InputValue]:
        """Return the value of each of a component's inputs outside `SCHEDULED_INPUTS`. A series may have steps."""
        return ()

    def limits(self, component: C) -> Iterable[PlacedLimit]:
        """Return the limits that the network sets on one component."""
        return ()

    def under_outage(self, component: C, downtime: Downtime) -> Iterable[Restriction]:
        """Return what one outage does to one component, with the outage's `Footprint`."""
        return ()

    def restrictions(self, downtimes: Sequence[Downtime]) -> Iterator[Restriction]:
        """Yield what all of a network's outages do to the components of this kind."""
        own = {component.ref: component for component in self.components}
        for downtime in downtimes:
            if component := own.get(ComponentRef.of(downtime.outage)):
                yield from self.under_outage(component, downtime)

    def inputs_in(self, state: "State") -> Mapping[SeriesKey, Span]:
        """Return the values that a state allows for those inputs that cannot jump."""
        return {}

    def places(self, quantity: ModelQuantity, component: Component) -> Indices:
        """Return the places of one quantity of one component."""
        return self.mesh.index.places(quantity, [component])

    def nodes(self, junction_ids: Iterable[str]) -> Indices:
        """Return the nodes of these junctions, which are also the places of their pressures."""
        return self.mesh.index.junction_nodes(junction_ids)
