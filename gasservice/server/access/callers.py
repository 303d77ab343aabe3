"""Who is calling, and what each role may do."""

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import grpc

from gasservice.errors import Problem, did_you_mean, raise_errors
from gasservice.network import Network, Outage
from gasservice.network.components import ComponentKind
from gasservice.network.series_set import MAX_WEIGHT
from gasservice.planning import Alarm, Limit
from gasservice.server.access.refusals import RefusalError
from gasservice.server.configuration.settings import Credential, Role

_READS = {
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
_ALLOWED = {
    Role.VIEWER: _READS | {"GetScreening"},
    Role.SHIPPER: _READS | {"UpdateForecast", "StreamDemands", "Replan"},
    Role.TELEMETRY: {"ReportMeasurements"},
}
_POINTS = (ComponentKind.DELIVERY, ComponentKind.RECEIPT, ComponentKind.TRANSFER, ComponentKind.STORAGE)


@dataclass(frozen=True)
class Caller:
    name: str
    role: Role
    deliveries: frozenset[str] = frozenset()  # a shipper's own
    max_weight: float = MAX_WEIGHT

    @property
    def is_shipper(self) -> bool:
        return self.role is Role.SHIPPER

    def sees(self, delivery_id: str) -> bool:
        return not self.is_shipper or delivery_id in self.deliveries

    def sees_point(self, kind: str, point_id: str) -> bool:
        return not self.is_shipper or (kind == ComponentKind.DELIVERY and point_id in self.deliveries)

    def sees_alarm(self, alarm: Alarm) -> bool:
        return self.sees_point(*alarm.point) if alarm.point else not self.is_shipper

    def sees_limit(self, limit: Limit) -> bool:
        """A limit at a point where gas enters or leaves is a term of somebody's contract."""
        return limit.component_kind not in _POINTS or self.sees_point(limit.component_kind, limit.component_id)

    def sees_outage(self, outage: Outage) -> bool:
        """What a supply may give is its owner's business. The pipeline's own works concern everybody."""
        return not self.is_shipper or outage.component_kind not in (ComponentKind.RECEIPT, ComponentKind.JUNCTION)

    def check_may_call(self, method: str) -> None:
        if self.role is not Role.OPERATOR and method not in _ALLOWED[self.role]:
            raise RefusalError(grpc.StatusCode.PERMISSION_DENIED, f"a {self.role} may not call {method}.")

    def check_owns(self, delivery_id: str, field: str) -> None:
        """The answer is the same for another's delivery as for one that does not exist."""
        if not self.sees(delivery_id):
            own = ", ".join(sorted(self.deliveries))
            raise RefusalError.at(
                grpc.StatusCode.PERMISSION_DENIED, field, f"this is not one of your deliveries: {own}."
            )


ANYONE = Caller("anonymous", Role.OPERATOR)  # where there are no credentials


def token_hash(token: str) -> str:
    """Tokens are long and random, so a plain hash is as safe as a slow one."""
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()


class Authenticator:
    def __init__(self, credentials: Sequence[Credential], network: Network) -> None:
        raise_errors(_unknown_deliveries(credentials, network))
        self._callers = {
            c.token_sha256: Caller(c.name, c.role, c.deliveries, c.max_weight if c.role is Role.SHIPPER else MAX_WEIGHT)
            for c in credentials
        }

    def identify(self, authorization: str | None) -> Caller:
        """The caller behind an `authorization` header."""
        if not self._callers:
            return ANYONE
        scheme, _, token = (authorization or "").partition(" ")
        caller = self._callers.get(token_hash(token.strip())) if scheme.lower() == "bearer" else None
        if caller is None:
            raise RefusalError(grpc.StatusCode.UNAUTHENTICATED, 'send a valid token, as "authorization: Bearer TOKEN".')
        return caller


def _unknown_deliveries(credentials: Sequence[Credential], network: Network) -> Iterable[Problem]:
    known = [delivery.id for delivery in network.deliveries]
    for credential in credentials:
        for delivery in sorted(credential.deliveries.difference(known)):
            hint = did_you_mean(delivery, known)
            yield Problem(f'credential "{credential.name}"', f"the network has no delivery {delivery}.{hint}")
