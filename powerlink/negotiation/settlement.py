"""What a negotiation ends in."""

from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum
from functools import cached_property

from gasservice.v1 import gas_service_pb2 as pb
from powerlink.dispatch.ac_check import AcViolation
from powerlink.dispatch.caps import Caps, Flows
from powerlink.dispatch.results import Dispatch, gas_of
from powerlink.periods import Period
from powerlink.service.demands import Demands

_MODES = {number: name.removeprefix("MODE_") for name, number in pb.Mode.items()}
_VERDICTS = {number: name.removeprefix("VERDICT_") for name, number in pb.Verdict.items()}


class Ending(StrEnum):
    GRANTED = "granted"  # a plan grants all the gas that the dispatch burns
    ROUND_LIMIT = "round_limit"  # the rounds ran out, and every delivery is capped at its last grant
    CYCLE_FAILED = "cycle_failed"  # the service made no plan, and the last caps hold
    UNREACHABLE = "unreachable"  # the service does not answer, and the last caps hold


@dataclass(frozen=True)
class Settlement:
    """The dispatch to run from `time` on, and the gas behind it. Flows are by (delivery id, period)."""

    time: datetime
    until: datetime  # when the next negotiation is due
    ending: Ending
    rounds: int  # answers waited for
    dispatch: Dispatch
    unlimited: Dispatch  # what the grid would do with all the gas it wants
    weights: Flows | None  # the prices of cuts, if any were sent
    caps: Caps
    plan: pb.Plan | None  # the newest that was seen, if any
    reaction: bool = False  # true if a cut between negotiations led to it
    message: str = ""  # for people: why it did not end in GRANTED
    ac_violations: tuple[AcViolation, ...] = ()  # in the periods that were checked

    @property
    def periods(self) -> tuple[Period, ...]:
        return tuple(each.period for each in self.dispatch)

    @property
    def accepted_kg_per_s(self) -> Flows:
        return gas_of(self.dispatch)

    @cached_property
    def desired_kg_per_s(self) -> Flows:
        """Redispatch can raise the demand at another delivery, and accepted gas may not exceed desired gas."""
        unlimited = gas_of(self.unlimited)
        return {key: max(flow, unlimited[key]) for key, flow in self.accepted_kg_per_s.items()}

    @property
    def demands(self) -> Demands:
        accepted = self.accepted_kg_per_s if self.caps.flows else None
        return Demands(self.periods, self.desired_kg_per_s, accepted, self.weights)

    @property
    def mode(self) -> str:
        """The plan's ETC or MLS, or nothing if there is no plan."""
        return "" if self.plan is None else _MODES.get(self.plan.mode, "UNKNOWN")

    @property
    def verdict(self) -> str:
        """The plan's verdict, such as VERIFIED. Only a plan that answered this dispatch's gas can speak for it."""
        if self.plan is None or self.ending is not Ending.GRANTED:
            return ""
        return _VERDICTS.get(self.plan.verdict, "UNKNOWN")
