"""The result of one negotiation: a dispatch, the gas behind it, and how the negotiation ended."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from enum import StrEnum
from functools import cached_property

from gasservice.errors import Problem
from gasservice.v1 import gas_service_pb2 as pb
from powerlink.dispatch.ac_check import AcViolation
from powerlink.dispatch.bidding import GridBid
from powerlink.dispatch.caps import Caps, Flows
from powerlink.dispatch.results import Dispatch, gas_burned, gas_needed
from powerlink.periods import Period
from powerlink.service.demands import Demands

_MODES = {number: name.removeprefix("MODE_") for name, number in pb.Mode.items()}
_VERDICTS = {number: name.removeprefix("VERDICT_") for name, number in pb.Verdict.items()}


class Ending(StrEnum):
    """How a negotiation ended.

    Attributes:
        GRANTED: A plan grants all the gas that the dispatch burns.
        ROUND_LIMIT: The rounds ran out, and every delivery is capped at its last grant.
        CYCLE_FAILED: The service made no plan, and the last caps hold.
        UNREACHABLE: The service does not answer, and the last caps hold.
        NO_DISPATCH: The present period has no dispatch, and the last one is kept.
    """

    GRANTED = "granted"
    ROUND_LIMIT = "round_limit"
    CYCLE_FAILED = "cycle_failed"
    UNREACHABLE = "unreachable"
    NO_DISPATCH = "no_dispatch"


@dataclass(frozen=True)
class Settlement:
    """The dispatch to run from `time` on, and the gas behind it. Flows are by (delivery id, period).

    With several pipelines, `ending` and `plan` are those of the one that fared worst.

    Attributes:
        time: The service's time when the negotiation began.
        until: When the next negotiation is due.
        ending: How the negotiation ended.
        rounds: How many answers from the service it waited for.
        dispatch: How the grid runs in each period of the horizon.
        unlimited: The dispatch that the grid would run with no gas caps.
        weights: The relative costs of cuts that were sent, or None if none were.
        caps: The limits on gas that the dispatch keeps to, with their `flows` in kg/s.
        plan: The newest plan that was seen, as the contract's message, or None if there was none.
        reaction: Whether a cut or an update between negotiations led to this settlement.
        message: Why it did not end in GRANTED, for people to read.
        ac_violations: The limits that an AC power flow breaks, in the periods that were checked.
        bid: The planes of the grid's cost that were sent, by period, or None if none were.
        pipelines: The settlement with each pipeline, by its name, which is "" if the coupling file gives none.
        alarm: Which period has no dispatch and why, or "". The horizon then ends before it, or the last one is kept.
        updates: The files and the calls whose new inputs it is the first to use.
        refused: What is wrong with the files that have changed and cannot be used. Their last good contents hold.
    """

    time: datetime
    until: datetime
    ending: Ending
    rounds: int
    dispatch: Dispatch
    unlimited: Dispatch
    weights: Flows | None
    caps: Caps
    plan: pb.Plan | None
    reaction: bool = False
    message: str = ""
    ac_violations: tuple[AcViolation, ...] = ()
    bid: GridBid | None = None
    pipelines: Mapping[str, "Settlement"] = field(default_factory=dict, repr=False)
    alarm: str = ""
    updates: tuple[str, ...] = ()
    refused: tuple[Problem, ...] = ()

    @property
    def periods(self) -> tuple[Period, ...]:
        """The periods of the horizon, in order."""
        return tuple(each.period for each in self.dispatch)

    @property
    def accepted_kg_per_s(self) -> Flows:
        """The gas that the dispatch burns."""
        return gas_burned(self.dispatch)

    @cached_property
    def desired_kg_per_s(self) -> Flows:
        """The gas that the grid would burn with no caps, or the accepted gas where redispatch has made that greater."""
        unlimited = gas_burned(self.unlimited)
        return {key: max(flow, unlimited[key]) for key, flow in self.accepted_kg_per_s.items()}

    @property
    def demands(self) -> Demands:
        """The demands that tell the service of this settlement. They include the gas behind the spinning reserve."""
        accepted = gas_needed(self.dispatch) if self.caps.flows else None
        return Demands(self.periods, gas_needed(self.unlimited), accepted, self.weights, self.bid)

    @property
    def mode(self) -> str:
        """The plan's mode, "ETC" or "MLS", or "" if there is no plan. It is "MLS" if any pipeline's is."""
        if any(each.mode == "MLS" for each in self.pipelines.values()):
            return "MLS"
        return "" if self.plan is None else _MODES.get(self.plan.mode, "UNKNOWN")

    @property
    def verdict(self) -> str:
        """The plan's verdict, such as "VERIFIED", or "" unless that plan granted this dispatch's gas."""
        if self.plan is None or self.ending is not Ending.GRANTED:
            return ""
        return _VERDICTS.get(self.plan.verdict, "UNKNOWN")
