"""The verifier of one request's plans."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

from gasservice.network import Series, SeriesKey, SeriesSet
from gasservice.physics import Mesh, State, simulate
from gasservice.verification.tolerances import Tolerances
from gasservice.verification.verdict import Check


@dataclass(frozen=True, eq=False)
class Verifier:
    """It is made from the request before planning begins, and takes nothing from the planner but the inputs to try.

    Attributes:
        mesh: The network, with its own limits.
        forecast: Gives the span, and the outages as they were declared.
        initial: The state to start from, or None if the plan is periodic.
        tolerances: How far each limit may be passed.
    """

    mesh: Mesh
    forecast: SeriesSet
    initial: State | None
    tolerances: Tolerances

    def check(self, inputs: Mapping[SeriesKey, Series], near: State, progress: Callable[[str], None]) -> Check:
        """Simulate a plan's inputs, and set the result beside the limits.

        Args:
            inputs: A series for each input of the mesh.
            near: For a periodic plan, the state from which its day is repeated until it settles.
            progress: Called as the simulation goes on. It may raise to stop it.

        Raises:
            NoSolutionError: The pipes cannot carry these loads.
        """
        schedule = replace(self.forecast, series=inputs)
        trajectory = simulate(
            self.mesh.network, schedule, initial=self.initial or near, periodic=self.initial is None, progress=progress
        )
        return Check.of(trajectory, self.tolerances)
