"""Negotiating once per dispatch interval, and whenever there is news, for as long as the services run."""

from collections.abc import Generator, Iterator
from contextlib import ExitStack
from dataclasses import replace
from datetime import timedelta
from itertools import count
from os import PathLike

from gasservice.client import DEFAULT_ADDRESS, Credentials
from powerlink.dispatch.ac_check import AcCheck
from powerlink.dispatch.dispatcher import Dispatcher
from powerlink.inputs.coupling import Coupling
from powerlink.inputs.feed import InputFeed
from powerlink.inputs.live import LiveCoupling, feed_of
from powerlink.negotiation.coordinator import Coordinator
from powerlink.negotiation.settlement import Settlement
from powerlink.service.services import GasServices, heating_values_of, linked
from powerlink.state.folder import StateFolder

# Long enough for a service to restart, and short against a dispatch interval.
DEFAULT_PATIENCE = timedelta(seconds=30)


def coordinate(
    coupling: Coupling | LiveCoupling,
    address: str = DEFAULT_ADDRESS,
    *,
    credentials: Credentials | None = None,
    cycles: int | None = None,
    patience: timedelta = DEFAULT_PATIENCE,
    follow: bool = False,
    state_dir: str | PathLike[str] | None = None,
) -> Generator[Settlement, None, None]:
    """Negotiate gas with the pipelines' services once in each dispatch interval, and yield each settlement.

    A wall clock is followed. A stepped clock is driven, to the end of the last interval. If a new plan cuts the grid's
    gas between negotiations, or its inputs change, the reaction to that is yielded too.

    Args:
        coupling: The grid and its ties to the pipelines, from `read_coupling`. Only a `LiveCoupling` takes updates.
        address: The service's HOST:PORT, or several of them between commas. A [[pipeline]] may have its own.
        credentials: The token and TLS files for that address. None takes them from the environment.
        cycles: How many negotiations to run, not counting reactions. None runs for ever.
        patience: How long to retry a silent service. Its last caps then hold until it is back.
        follow: Whether to leave a stepped clock for another client to drive, as a shipper must.
        state_dir: A folder that keeps each settlement and the history, and from which a later run carries on.

    Raises:
        InputError: The coupling names what a service does not have, or the folder cannot be used.
        DispatchError: The first period has no dispatch, and there is no earlier one to keep.
        ServiceError: A service refuses, or all are silent past `patience` at the start or on a stepped clock.
    """
    feed = feed_of(coupling)
    with ExitStack() as stack:
        folder = None if state_dir is None else stack.enter_context(StateFolder(state_dir, feed.coupling))
        links = stack.enter_context(
            linked(feed.coupling, address, credentials or Credentials.from_environment(), patience)
        )
        run = _CoordinatedRun(feed, GasServices(feed.coupling, links, follow=follow), folder)
        for cycle in count(1) if cycles is None else range(1, cycles + 1):
            yield run.negotiate()
            if cycle != cycles or run.services.drives_clock:
                yield from run.reactions()


class _CoordinatedRun:
    """A grid's inputs, its services and the settlement in force, which is stored before anyone is told of it."""

    def __init__(self, feed: InputFeed, services: GasServices, folder: StateFolder | None) -> None:
        self.services = services
        self._feed = feed
        self._folder = folder
        self._last = folder.resume(services.now()) if folder else None
        heating_values = heating_values_of(services.links, folder.heating_values if folder else {})
        self._dispatcher = Dispatcher(feed.coupling, heating_values)
        self._ac_check = AcCheck(feed.coupling)
        if folder:
            folder.clock = services.now

    def negotiate(self, *, reaction: bool = False) -> Settlement:
        """Negotiate afresh, on the newest inputs."""
        self.services.prepare()
        now = self.services.now()
        updates = self._feed.take_updates(now)
        coupling = self._feed.coupling
        heating_values = heating_values_of(self.services.links, self._dispatcher.heating_values)
        if coupling is not self._dispatcher.coupling or heating_values != self._dispatcher.heating_values:
            self._dispatcher = Dispatcher(coupling, heating_values, self._dispatcher)
            self._ac_check = AcCheck(coupling)
        settlement = self._coordinator.negotiate(self._last, now, self.services.horizon, recommit=bool(updates))
        return self._in_force(replace(settlement, reaction=reaction, updates=updates))

    def reactions(self) -> Iterator[Settlement]:
        """Let the interval pass, and yield reactions to cuts and updates. A service that is back ends it early."""
        while self._last:
            published = self.services.next_plan(self._last.until, self._feed.has_updates)
            if published:
                if reaction := self._coordinator.react(self._last, self.services.now(), *published):
                    yield self._in_force(reaction)
            elif self.services.now() < self._last.until and self._feed.has_updates():
                yield self.negotiate(reaction=True)
            else:
                return

    @property
    def _coordinator(self) -> Coordinator:
        return Coordinator(self._dispatcher, self._ac_check, self.services.clients)

    def _in_force(self, settlement: Settlement) -> Settlement:
        self._last = replace(settlement, refused=self._feed.refused)
        if self._folder:
            self._folder.save(self._last, self._dispatcher.heating_values)
        return self._last
