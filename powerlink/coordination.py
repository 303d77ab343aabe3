"""Negotiating once per dispatch interval, for as long as the service runs."""

import logging
from collections.abc import Generator, Iterator
from datetime import timedelta
from itertools import count

from gasservice.client import DEFAULT_ADDRESS, Credentials, connect
from gasservice.tables import InputError, Problem, did_you_mean
from gasservice.v1 import gas_service_pb2 as pb
from powerlink.coupling import Coupling
from powerlink.dispatch import Dispatcher
from powerlink.errors import UnreachableError
from powerlink.link import Link
from powerlink.negotiation import Negotiator
from powerlink.settlement import Ending, Settlement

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
) -> Generator[Settlement, None, None]:
    """Negotiate with the service at `address`, and yield each settlement, for `cycles` negotiations or for ever.

    `address` and `credentials` are those of `gasservice.client.connect`. A wall clock is followed. A stepped clock is
    driven, to the end of the last interval, which a shipper may not do.

    A service that is silent for longer than `patience` raises ServiceError at the start and on a stepped clock.
    Otherwise the last caps hold until it is back. A period with no dispatch raises DispatchError, and a delivery that
    the service does not have raises InputError.
    """
    credentials = credentials or Credentials.from_environment()
    with connect(address, credentials) as connection:
        link = Link(connection, coupling.delivery_ids, patience)
        _check_deliveries(coupling, link.network, has_token=credentials.token is not None)
        negotiator = Negotiator(coupling, Dispatcher(coupling, link.network.gas.higher_heating_value_j_per_kg), link)
        last = None
        for cycle in count(1) if cycles is None else range(1, cycles + 1):
            last = negotiator.negotiate(last)
            yield last
            if cycle == cycles and not link.stepped:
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


def _check_deliveries(coupling: Coupling, network: pb.Network, *, has_token: bool) -> None:
    hidden = " that this token may see" if has_token else ""
    known = [delivery.id for delivery in network.deliveries]
    interruptible = ", ".join(each.id for each in network.deliveries if each.contract == pb.CONTRACT_INTERRUPTIBLE)
    listing = f" Its interruptible deliveries are {interruptible}." if interruptible else ""
    problems = [
        Problem(
            f"{coupling.source}, unit {number}, delivery",
            f"the service's network has no delivery {unit.delivery_id}{hidden}."
            + (did_you_mean(unit.delivery_id, known) or listing),
        )
        for number, unit in enumerate(coupling.units, start=1)
        if unit.delivery_id not in known
    ]
    if problems:
        raise InputError(*problems)
