"""Negotiating once per dispatch interval, for as long as the service runs."""

import logging
from collections.abc import Generator, Iterator
from datetime import timedelta
from itertools import count

from gasservice.client import DEFAULT_ADDRESS, Credentials, connect
from gasservice.errors import raise_errors
from powerlink.dispatch.ac_check import AcCheck
from powerlink.dispatch.dispatcher import Dispatcher
from powerlink.errors import UnreachableError
from powerlink.inputs.coupling import Coupling
from powerlink.negotiation.negotiator import Negotiator
from powerlink.negotiation.settlement import Ending, Settlement
from powerlink.service.client import ServiceClient
from powerlink.service.compatibility import compatibility_problems

_log = logging.getLogger(__name__)

# Long enough for a service to restart, and short against a dispatch interval.
DEFAULT_PATIENCE = timedelta(seconds=30)


def coordinate(
    coupling: Coupling,
    address: str = DEFAULT_ADDRESS,
    *,
    credentials: Credentials | None = None,
    cycles: int | None = None,
    patience: timedelta = DEFAULT_PATIENCE,
    follow: bool = False,
) -> Generator[Settlement, None, None]:
    """Negotiate gas with a service once in each dispatch interval, and yield each settlement.

    A wall clock is followed. A stepped clock is driven, to the end of the last interval. If a new plan cuts the grid's
    gas between negotiations, the reaction to it is yielded too.

    Args:
        coupling: The grid and its ties to the pipeline, from `read_coupling`.
        address: The service's HOST:PORT, or several of them between commas.
        credentials: The token and TLS files. None takes them from the environment.
        cycles: How many negotiations to run, not counting reactions. None runs for ever.
        patience: How long to retry a silent service. On the wall clock, the last caps then hold until it is back.
        follow: Whether to leave a stepped clock for another client to drive, as a shipper must.

    Raises:
        InputError: The coupling names a delivery or a compressor that the service does not have.
        DispatchError: Some period has no dispatch.
        ServiceError: The service refuses, or is silent for longer than `patience` at the start or on a stepped clock.
    """
    credentials = credentials or Credentials.from_environment()
    with connect(address, credentials) as connection:
        client = ServiceClient(connection, coupling, patience, follow=follow)
        for warning in raise_errors(
            compatibility_problems(coupling, client.network, has_token=credentials.token is not None)
        ):
            _log.warning("warning: %s", warning)
        dispatcher = Dispatcher(coupling, client.network.gas.higher_heating_value_j_per_kg)
        negotiator = Negotiator(coupling, dispatcher, AcCheck(coupling), client)
        last = None
        for cycle in count(1) if cycles is None else range(1, cycles + 1):
            last = negotiator.negotiate(last)
            yield last
            if cycle == cycles and not client.drives_clock:
                return
            for reaction in _until_next_negotiation(negotiator, client, last):
                last = reaction
                yield last


def _until_next_negotiation(negotiator: Negotiator, client: ServiceClient, last: Settlement) -> Iterator[Settlement]:
    """Let the interval pass, and yield reactions to cuts. A lost service ends it early, to resend the demands."""
    while last.ending is not Ending.UNREACHABLE:
        try:
            plan = client.next_plan(before=last.until)
        except UnreachableError as error:
            if client.stepped:
                raise
            _log.warning("%s. The last caps hold.", str(error).rstrip("."))
            break
        if plan is None:
            return
        if reaction := negotiator.react(last, plan):
            last = reaction
            yield last
    if client.stepped:  # only the service can move this clock
        raise UnreachableError(last.message)
    client.wait_until_reachable(before=last.until)
