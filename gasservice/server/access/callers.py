"""Who is calling, and what each role may do."""

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import grpc

from gasservice.errors import Problem, did_you_mean, raise_errors
from gasservice.network import Network, Outage, SeriesKey, SeriesKind
from gasservice.network.components import ComponentKind, ComponentRef
from gasservice.network.series_set import MAX_WEIGHT
from gasservice.planning import Alarm, Curtailment, Limit
from gasservice.server.access.refusals import RefusalError
from gasservice.server.configuration.settings import Credential, Role

_READ_METHODS = {
    "GetNetwork",
    "GetState",
    "GetPlan",
    "ListPlans",
    "WatchPlans",
    "ListOutages",
    "EvaluateScenario",
    "GetHeadroom",
}
# An operator may call anything. A method that is added later is closed to the others until it is listed here.
_METHODS_BY_ROLE = {
    Role.VIEWER: _READ_METHODS | {"GetScreening"},
    Role.SHIPPER: _READ_METHODS | {"UpdateForecast", "StreamDemands", "Replan"},
    Role.TELEMETRY: {"ReportMeasurements"},
}
_POINT_KINDS = (ComponentKind.DELIVERY, ComponentKind.RECEIPT, ComponentKind.TRANSFER, ComponentKind.STORAGE)


@dataclass(frozen=True)
class Caller:
    """An authenticated client, and what it may see and do.

    Attributes:
        name: The name of its credential, for logs and quotas.
        role: Its role, which decides the methods that it may call.
        deliveries: The ids of the deliveries that it owns, if it is a shipper.
        max_weight: The greatest weight that it may give a demand.
    """

    name: str
    role: Role
    deliveries: frozenset[str] = frozenset()
    max_weight: float = MAX_WEIGHT

    @property
    def is_shipper(self) -> bool:
        return self.role is Role.SHIPPER

    def sees(self, delivery_id: str) -> bool:
        """Return True if the caller may see a delivery. A shipper sees only its own."""
        return not self.is_shipper or delivery_id in self.deliveries

    def sees_point(self, point: SeriesKey) -> bool:
        """Return True if the caller may see a point of any kind. A shipper sees only its own deliveries."""
        return not self.is_shipper or (point.kind is SeriesKind.DELIVERY and point.id in self.deliveries)

    def sees_cut(self, cut: Curtailment) -> bool:
        """Return True if the caller may see a curtailment. A shipper sees only those at its own deliveries."""
        return self.sees_point(SeriesKey.of(ComponentRef.of(cut)))

    def sees_alarm(self, alarm: Alarm) -> bool:
        """Return True if the caller may see an alarm. A shipper sees only those at its own deliveries."""
        return self.sees_point(alarm.point) if alarm.point else not self.is_shipper

    def sees_limit(self, limit: Limit) -> bool:
        """Return True if the caller may see a limit. One at a point is a term of that point's contract."""
        return limit.component_kind not in _POINT_KINDS or self.sees_point(SeriesKey.of(ComponentRef.of(limit)))

    def sees_outage(self, outage: Outage) -> bool:
        """Return True if the caller may see an outage. A shipper sees the pipeline's, and its own deliveries'."""
        is_at_point = outage.component_kind in (*_POINT_KINDS, ComponentKind.JUNCTION)
        return not is_at_point or self.sees_point(SeriesKey.of(ComponentRef.of(outage)))

    def check_may_call(self, method: str) -> None:
        """Raise RefusalError unless the caller's role may call this method."""
        if self.role is not Role.OPERATOR and method not in _METHODS_BY_ROLE[self.role]:
            raise RefusalError(grpc.StatusCode.PERMISSION_DENIED, f"a {self.role} may not call {method}.")

    def check_owns(self, delivery_id: str, field: str) -> None:
        """Raise RefusalError unless the caller sees a delivery. A shipper cannot tell another's from an unknown one."""
        if not self.sees(delivery_id):
            own = ", ".join(sorted(self.deliveries))
            raise RefusalError.at(
                grpc.StatusCode.PERMISSION_DENIED, field, f"this is not one of your deliveries: {own}."
            )


ANYONE = Caller("anonymous", Role.OPERATOR)  # where there are no credentials


def token_hash(token: str) -> str:
    """Return a token's SHA-256 in hexadecimal. Tokens are long and random, so a slow hash would be no safer."""
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()


class Authenticator:
    """Finds the caller that a bearer token belongs to. With no credentials in the settings, anyone is an operator."""

    def __init__(self, credentials: Sequence[Credential], network: Network) -> None:
        raise_errors(_unknown_deliveries(credentials, network))
        self._callers = {credential.token_sha256: _caller_of(credential) for credential in credentials}

    def identify(self, authorization: str | None) -> Caller:
        """Return the caller behind an `authorization` header. Raises RefusalError if its token is not known."""
        if not self._callers:
            return ANYONE
        scheme, _, token = (authorization or "").partition(" ")
        caller = self._callers.get(token_hash(token.strip())) if scheme.lower() == "bearer" else None
        if caller is None:
            raise RefusalError(grpc.StatusCode.UNAUTHENTICATED, 'send a valid token, as "authorization: Bearer TOKEN".')
        return caller


def _caller_of(credential: Credential) -> Caller:
    max_weight = credential.max_weight if credential.role is Role.SHIPPER else MAX_WEIGHT
    return Caller(credential.name, credential.role, credential.deliveries, max_weight)


def _unknown_deliveries(credentials: Sequence[Credential], network: Network) -> Iterable[Problem]:
    known = [delivery.id for delivery in network.deliveries]
    for credential in credentials:
        for delivery in sorted(credential.deliveries.difference(known)):
            hint = did_you_mean(delivery, known)
            yield Problem(f'credential "{credential.name}"', f"the network has no delivery {delivery}.{hint}")
