"""Joining a HELICS federation, waiting for its time, and leaving it."""

import json
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from datetime import timedelta
from pathlib import Path
from typing import Any, TypeVar

import grpc
import helics

from gasservice.client.failures import cause_of
from gasservice.errors import InputError

T = TypeVar("T")

_DEFAULT_NAME = "gas"
_LEAVING_S = 3.0  # a broker that is alive sees a federate off at once, and one that is gone never does
_GONE = ("disconnected", "error")  # a federate's states, in the broker's words


class FederationError(Exception):
    """An error that HELICS reports, such as a missing broker or the failure of another federate."""


class Membership:
    """A federate's place in a federation. `federate` is HELICS's own object for it."""

    def __init__(self, federate: helics.HelicsValueFederate) -> None:
        self.federate = federate
        self.name: str = helics.helicsFederateGetName(federate)
        period_s = helics.helicsFederateGetTimeProperty(federate, helics.HELICS_PROPERTY_TIME_PERIOD)
        self.configured_period = timedelta(seconds=period_s)

    def begin(self) -> None:
        """Wait until every federate has joined and is ready for time 0."""
        # Each of these would have HELICS grant another time than the one that is asked for.
        for timing in ("PERIOD", "OFFSET", "DELTA"):
            helics.helicsFederateSetTimeProperty(self.federate, getattr(helics, f"HELICS_PROPERTY_TIME_{timing}"), 0)
        helics.helicsFederateSetFlagOption(self.federate, helics.HELICS_FLAG_UNINTERRUPTIBLE, True)
        _awaited(lambda: helics.helicsFederateEnterExecutingMode(self.federate))

    def reach(self, time_s: float) -> bool:
        """Wait until the federation grants a time. Return False if it ends this federate's run instead."""
        granted_s: float = _awaited(lambda: helics.helicsFederateRequestTime(self.federate, time_s))
        return bool(granted_s < helics.HELICS_TIME_MAXTIME)

    def sources(self) -> set[int]:
        """Return the ids of the federates that publish to this one."""
        inputs = self._query(self.name, "data_flow_graph").get("inputs", [])
        return {source["federate"] for one in inputs for source in one.get("sources", [])}

    def departed(self) -> set[int]:
        """Return the ids of the federates that have left."""
        federates = self._query("root", "current_state")["federates"]
        return {one["attributes"]["id"] for one in federates if one["state"] in _GONE}

    def leave(self) -> None:
        """Leave the federation, which goes on."""
        # Disconnecting would wait for a time request that is under way, and this command ends such a request.
        helics.helicsFederateSendCommand(self.federate, self.name, "terminate")
        helics.helicsFederateDisconnect(self.federate)

    def abort(self, cause: str) -> None:
        """Stop the whole federation with an error, so that nobody runs on with the last grants."""
        helics.helicsFederateGlobalError(self.federate, helics.HELICS_ERROR_OTHER, f"{self.name}: {cause}")
        helics.helicsFederateDisconnect(self.federate)

    def _query(self, target: str, question: str) -> Any:
        query = helics.helicsCreateQuery(target, question)
        try:
            helics.helicsQuerySetOrdering(query, helics.HELICS_SEQUENCING_MODE_ORDERED)
            answer = _awaited(lambda: helics.helicsQueryExecute(query, self.federate))
        finally:
            helics.helicsQueryFree(query)
        if "error" in answer:
            raise FederationError(f"the query {question} was not answered: {answer['error']['message']}")
        return answer


@contextmanager
def joined(config: Path | None, broker: str | None) -> Iterator[Membership]:
    """Yield a new member of a federation. It leaves at the end or on Ctrl-C, and any error stops the federation."""
    member = Membership(_connected_federate(config, broker))
    cause = None
    try:
        yield member
    except helics.HelicsException as error:
        cause = _words(error)
        raise FederationError(f"the federation has stopped: {cause}") from None
    except Exception as error:
        cause = f"the gas service failed: {cause_of(error)}" if isinstance(error, grpc.RpcError) else str(error)
        raise
    finally:
        with suppress(helics.HelicsException, TimeoutError):  # the federation may be gone already
            _awaited(lambda: member.leave() if cause is None else member.abort(cause), _LEAVING_S)


def federate_info(config: Path | None, broker: str | None) -> helics.HelicsFederateInfo:
    """Return a federate's settings, from HELICS's own configuration file if there is one."""
    # Arguments go as one string. Given a list, the Python binding frees each of them before HELICS has read it.
    info = helics.helicsCreateFederateInfo()
    helics.helicsFederateInfoLoadFromString(info, f"--name={_DEFAULT_NAME}")
    if config:
        try:
            helics.helicsFederateInfoLoadFromString(info, f"--config {json.dumps(str(config), ensure_ascii=False)}")
        except helics.HelicsException:
            raise InputError.at(str(config), "HELICS cannot read it, for the reason that it has printed.") from None
    if broker:
        helics.helicsFederateInfoSetBroker(info, broker)
    return info


def _connected_federate(config: Path | None, broker: str | None) -> helics.HelicsValueFederate:
    info = federate_info(config, broker)
    try:
        return _awaited(lambda: helics.helicsCreateValueFederate("", info))
    except helics.HelicsException as error:
        raise FederationError(
            f"could not join {f'the broker at {broker}' if broker else 'a broker'}: {_words(error)}. "
            "Is one running, with the same core type, and still waiting for a federate of this name?"
        ) from None


def _awaited(call: Callable[[], T], timeout_s: float | None = None) -> T:
    """Return the result of a call to HELICS. It runs in a thread, as Python handles no signal while HELICS waits."""
    result: Future[T] = Future()

    def run() -> None:
        try:
            result.set_result(call())
        except Exception as error:
            result.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return result.result(timeout_s)


def _words(error: Exception) -> str:
    """Return a message of HELICS without the code in brackets that begins it."""
    return str(error).partition("] ")[2] or str(error)
