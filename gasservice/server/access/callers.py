"""Who is calling, and what each role may do."""

from dataclasses import dataclass

import grpc
import numpy as np

from gasservice.network import Outage, Series, SeriesKey, SeriesKind
from gasservice.network.components import ComponentKind, ComponentRef
from gasservice.network.series_set import MAX_WEIGHT
from gasservice.planning import Alarm, Curtailment, Limit
from gasservice.server.access.refusals import RefusalError
from gasservice.server.configuration.settings import Credential, Questions, Role

_READ_METHODS = {
    "GetNetwork",
    "GetState",
    "GetPlan",
    "GetPlanInParts",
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
_CLOSED_QUESTIONS = {
    Questions.ALL: (),
    Questions.HEADROOM: ("EvaluateScenario",),
    Questions.NONE: ("EvaluateScenario", "GetHeadroom"),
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
        questions: The what-if queries that it may make.
        headroom_step_kg_per_s: What the answers of GetHeadroom are rounded to, or 0 if they are exact.
        sees_prices: Whether it is sent locational prices.
        price_step_per_kg: What those are rounded to, or 0 if they are exact.
    """

    name: str
    role: Role
    deliveries: frozenset[str] = frozenset()
    max_weight: float = MAX_WEIGHT
    questions: Questions = Questions.ALL
    headroom_step_kg_per_s: float = 0.0
    sees_prices: bool = True
    price_step_per_kg: float = 0.0

    @classmethod
    def of(cls, credential: Credential) -> "Caller":
        """Return the caller that a credential of the settings describes."""
        return cls(
            name=credential.name,
            role=credential.role,
            deliveries=credential.deliveries,
            max_weight=credential.max_weight if credential.role is Role.SHIPPER else MAX_WEIGHT,
            questions=credential.questions,
            headroom_step_kg_per_s=credential.headroom_step_kg_per_s,
            sees_prices=credential.prices,
            price_step_per_kg=credential.price_step_per_kg,
        )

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

    def price_as_shown(self, price: Series | None) -> Series | None:
        """Return the price at one of the caller's deliveries as the caller may see it, or None if it may not."""
        if price is None or not self.sees_prices:
            return None
        step = self.price_step_per_kg
        return Series(price.times, step * np.round(price.values / step)) if step else price

    def check_may_call(self, method: str) -> None:
        """Raise RefusalError unless the caller may call this method."""
        if self.role is not Role.OPERATOR and method not in _METHODS_BY_ROLE[self.role]:
            raise RefusalError(grpc.StatusCode.PERMISSION_DENIED, f"a {self.role} may not call {method}.")
        if method in _CLOSED_QUESTIONS[self.questions]:
            raise RefusalError(grpc.StatusCode.PERMISSION_DENIED, f"the operator does not allow you {method}.")

    def check_owns(self, delivery_id: str, field: str) -> None:
        """Raise RefusalError unless the caller sees a delivery. A shipper cannot tell another's from an unknown one."""
        if not self.sees(delivery_id):
            own = ", ".join(sorted(self.deliveries))
            raise RefusalError.at(
                grpc.StatusCode.PERMISSION_DENIED, field, f"this is not one of your deliveries: {own}."
            )


ANYONE = Caller("anonymous", Role.OPERATOR)  # where there are no credentials
