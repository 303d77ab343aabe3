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
from powerlink.service.client import Link
from powerlink.service.compatibility import misfits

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
    """Negotiate with the service at `address`, and yield each settlement, for `cycles` negotiations or for ever.

    `address` and `credentials` are those of `gasservice.client.connect`. A wall clock is followed. A stepped clock is
    driven, to the end of the last interval, unless `follow` leaves that to another client, as a shipper must.

    A service that is silent for longer than `patience` raises ServiceError at the start and on a stepped clock.
    Otherwise the last caps hold until it is back. A period with no dispatch raises DispatchError, and a delivery that
    the service does not have raises InputError.
    """
    credentials = credentials or Credentials.from_environment()
    with connect(address, credentials) as connection:
        link = Link(connection, coupling, patience, follow=follow)
        for warning in raise_errors(misfits(coupling, link.network, has_token=credentials.token is not None)):
            _log.warning("warning: %s", warning)
        dispatcher = Dispatcher(coupling, link.network.gas.higher_heating_value_j_per_kg)
        negotiator = Negotiator(coupling, dispatcher, AcCheck(coupling), link)
        last = None
        for cycle in count(1) if cycles is None else range(1, cycles + 1):
            last = negotiator.negotiate(last)
            yield last
            if cycle == cycles and not link.drives:
                return
            for reaction in _until_next_negotiation(negotiator, link, last):
                last = reaction
                yield last


def _until_next_negotiation(negotiator: Negotiator, link: Link, last: Settlement) -> Iterator[Settlement]:
    """Let the interval pass, and react to cuts. A lost service ends it early, to be told the demands again."""
    while last.ending is not Ending.UNREACHABLE:
        try:
            plan = link.next_plan(before=last.until)
        except UnreachableError as error:
            if link.stepped:
                raise
            _log.warning("%s. The last caps hold.", str(error).rstrip("."))
            break
        if plan is None:
            return
        if reaction := negotiator.react(last, plan):
            last = reaction
            yield last
    if link.stepped:  # only the service can move this clock
        raise UnreachableError(last.message)
    link.wait_until_reachable(before=last.until)
