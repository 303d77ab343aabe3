"""All the gas services that feed one grid: their common clock, and waiting for any of them to publish."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from gasservice.client import Connection, Credentials, connect
from gasservice.errors import InputError, Problem, raise_errors
from gasservice.v1 import gas_service_pb2 as pb
from powerlink.dispatch.caps import HeatingValues
from powerlink.errors import UnreachableError, sentence
from powerlink.inputs.coupling import Coupling
from powerlink.inputs.pipelines import Pipeline
from powerlink.periods import iso
from powerlink.service.client import ServiceClient
from powerlink.service.compatibility import compatibility_problems

_log = logging.getLogger(__name__)

# In J/kg. It stands in for a network's own until that is known. With no caps, no dispatch depends on it.
PLACEHOLDER_HEATING_VALUE = 50e6
# In seconds, between looks at the services and the files. A stepped clock that another drives may move much faster.
_POLL_INTERVAL = 0.5
_FOLLOWING_POLL_INTERVAL = 0.1


class PipelineNews(NamedTuple):
    """A plan that a pipeline has published between negotiations."""

    pipeline: str
    plan: pb.Plan


class PipelineLink(NamedTuple):
    """A pipeline, and the way to its service."""

    pipeline: Pipeline
    connection: Connection
    client: ServiceClient
    has_token: bool

    def problems(self, coupling: Coupling) -> Iterator[Problem]:
        """Yield what does not fit between a coupling and the network that the open client has read."""
        return compatibility_problems(coupling, self.pipeline, self.client.network, has_token=self.has_token)


@contextmanager
def linked(
    coupling: Coupling, address: str, credentials: Credentials, patience: timedelta
) -> Iterator[list[PipelineLink]]:
    """Give a link, not yet open, to each pipeline. One that has no address uses this, with these credentials."""
    with ExitStack() as stack:
        links = []
        for pipeline in coupling.pipelines:
            own_address, own_credentials = pipeline.endpoint(address, credentials)
            connection = stack.enter_context(connect(own_address, own_credentials))
            client = ServiceClient(connection, pipeline, patience, holds_up_others=len(coupling.pipelines) > 1)
            links.append(PipelineLink(pipeline, connection, client, own_credentials.token is not None))
        yield links


def heating_values_of(links: list[PipelineLink], known: HeatingValues) -> HeatingValues:
    """Return the heating value at each delivery: its network's if that has been read, or else one that is `known`."""
    return {
        key: link.client.network.gas.higher_heating_value_j_per_kg or known.get(key, PLACEHOLDER_HEATING_VALUE)
        for link in links
        for key in link.pipeline.deliveries.values()
    }


class GasServices:
    """The services of a coupling's pipelines. Any may be silent, but at the start and on a stepped clock not all.

    Args:
        coupling: The grid.
        links: A link to each service, which this opens.
        follow: Whether to leave stepped clocks for another client to drive.

    Attributes:
        clients: The client of each pipeline, by its name.
        drives_clock: Whether the clocks are stepped, and are driven from here.

    Raises:
        InputError: A network lacks what the coupling names, or the clocks do not go together.
        ServiceError: A service refuses, or all are silent.
    """

    def __init__(self, coupling: Coupling, links: list[PipelineLink], *, follow: bool = False) -> None:
        self._coupling = coupling
        self.links = links
        self.clients = {link.pipeline.name: link.client for link in links}
        for link in links:
            try:
                self._open(link)
            except UnreachableError as error:
                self._hold_or_raise(error, is_needed=link is links[-1] and not self._answering)
        self._stepped = self._answering[0].stepped
        self.drives_clock = self._stepped and not follow
        for link in links:
            link.client.is_dispensable = len(links) > 1
            if link.client.is_open:
                self._check_clock(link)

    @property
    def horizon(self) -> timedelta:
        """The shortest of the services' horizons, as no gas is granted past that."""
        return min(client.horizon for client in self.clients.values() if client.is_open)

    def now(self) -> datetime:
        """Return the services' time. Clocks that another client drives have moved only once all of them have."""
        clients = self._answering or [each for each in self.clients.values() if each.is_open]
        return (min if self._stepped and not self.drives_clock else max)(each.now() for each in clients)

    def prepare(self) -> None:
        """Get ready to negotiate: look for the silent services, and bring driven clocks to the same time."""
        now = self.now()
        for link in self.links:
            if link.client.silence and link.client.probe() and not link.client.is_open:
                self._open_late(link)
        if self.drives_clock:
            self._advance(now)

    def next_plan(self, before: datetime, has_news: Callable[[], bool]) -> PipelineNews | None:
        """Let time pass until a plan is published, and return it.

        Return None at `before`, or sooner if `has_news` says so, or if on the wall clock a silent service is back.
        """
        while self.now() < before and not has_news():
            for name, client in self.clients.items():
                if client.silence:
                    if not self._stepped and not client.refuses and client.probe():
                        return None
                elif (plan := self._new_plan(client)) and self.now() < before:
                    return PipelineNews(name, plan)
            self._let_time_pass(before)
        return None

    @property
    def _answering(self) -> list[ServiceClient]:
        return [client for client in self.clients.values() if client.is_open and not client.silence]

    def _open(self, link: PipelineLink) -> None:
        link.client.open()
        for warning in raise_errors(link.problems(self._coupling)):
            _log.warning("warning: %s", warning)

    def _open_late(self, link: PipelineLink) -> None:
        """Open a service that was silent at the start. If it does not fit, that must not stop the others."""
        try:
            self._open(link)
            self._check_clock(link)
        except (InputError, UnreachableError) as error:
            link.client.silence = str(error)
            link.client.refuses = isinstance(error, InputError)
            link.client.state.Clear()

    def _check_clock(self, link: PipelineLink) -> None:
        client = link.client
        place = f"{self._coupling.files.path}, pipeline {link.pipeline.name}"
        if client.stepped != self._stepped:
            raise InputError.at(place, "the services must all have a stepped clock, or all the wall clock.")
        other = max((each.now() for each in self._answering), key=lambda time: abs(time - client.now()))
        if abs(other - client.now()) > self.horizon:
            times = f"its time is {iso(client.now())}, and another service's is {iso(other)}"
            raise InputError.at(place, f"{times}. They must be within a horizon of each other.")

    def _new_plan(self, client: ServiceClient) -> pb.Plan | None:
        try:
            return client.new_plan()
        except UnreachableError as error:
            self._hold_or_raise(error, is_needed=self._stepped and not self._answering)
            return None

    def _let_time_pass(self, before: datetime) -> None:
        """Wait a moment, or step from cycle to cycle, so that the grid reacts when it would on the wall clock."""
        if self._stepped and not self._answering:  # only a service can move this clock
            raise UnreachableError(" ".join(str(client.silence) for client in self.clients.values()))
        if self.drives_clock:
            due = (client.state.next_cycle_time.ToDatetime(UTC) for client in self._answering)
            self._advance(min([before, *(each for each in due if each > self.now())]))
        else:
            pause = _FOLLOWING_POLL_INTERVAL if self._stepped else _POLL_INTERVAL
            time.sleep(max(min(pause, (before - self.now()).total_seconds()), 0))

    def _advance(self, to: datetime) -> None:
        for client in self._answering:
            try:
                client.advance(to)
            except UnreachableError as error:
                self._hold_or_raise(error, is_needed=not self._answering)

    def _hold_or_raise(self, error: UnreachableError, *, is_needed: bool) -> None:
        if is_needed:
            raise error
        _log.warning("%s Any caps that it has set hold.", sentence(str(error)))
