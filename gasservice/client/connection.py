"""A connection to one service, with a plain method for each thing that a control room does."""

import threading
from collections.abc import Generator, Iterable, Sequence
from dataclasses import replace
from datetime import datetime, tzinfo
from os import PathLike
from typing import TYPE_CHECKING, Self

import grpc

from gasservice.client import folders, updating
from gasservice.client.addresses import DEFAULT_ADDRESS, split_addresses
from gasservice.client.channels import open_channel
from gasservice.client.credentials import Credentials
from gasservice.client.outages import component_name, outage_named, outage_of, remaining_warnings, replacement_warnings
from gasservice.client.routing import Router
from gasservice.client.scenarios import evaluate_scenario
from gasservice.client.series import timestamp_of
from gasservice.client.updating import TIMEOUT_S, Acknowledgement, applied_once, as_input_error
from gasservice.client.watch import watch_plans
from gasservice.messages.requests import Requests, dated_id
from gasservice.v1 import gas_service_pb2 as pb

if TYPE_CHECKING:
    from gasservice.messages.inputs import SeriesHints, Source

_Folder = str | PathLike[str]


class Connection:
    """A connection to a service, as `connect` returns it. It is a context manager that closes it.

    Amounts are in SI, times need a zone, and answers are the contract's messages. Bad input raises InputError, and a
    call that fails in any other way raises grpc.RpcError. Updates are tried again for 15 s if the service is away.

    Args:
        address: The address, or comma-separated addresses, of the service.
        channels: A gRPC channel for each distinct address.
        token: The bearer token to send with each call, if any.

    Attributes:
        address: The address as it was given.
        stub: A gRPC stub with every call of the contract. Each goes to the instance that is the writer.
    """

    def __init__(self, address: str, channels: Sequence[grpc.Channel], token: str | None) -> None:
        self.address = address
        self.stub = Router(channels, token).stub
        self._channels = channels

    def watch(
        self,
        *,
        after_revision: int | None = None,
        view: pb.PlanView.ValueType = pb.PLAN_VIEW_UNSPECIFIED,
        delivery_ids: Iterable[str] = (),
        timeout: float | None = None,
        reconnect: bool = True,
    ) -> Generator[pb.WatchPlansResponse, None, None]:
        """Yield plans, failed cycles and heartbeats in order, until the time is up or the generator is closed.

        Args:
            after_revision: The last revision that the caller has seen. None begins with the plan in force.
            view: How much of each plan to send.
            delivery_ids: The deliveries to keep in each plan. With none, all that the caller may see are kept.
            timeout: How long to watch, in seconds. None sets no limit.
            reconnect: Whether to make a lost connection again, with back-off, and resume with no gap or repeat.

        Raises:
            ConnectionError: The connection was lost, and `reconnect` is false.
            grpc.RpcError: The call failed in another way, such as OUT_OF_RANGE for a revision that is too old.
        """
        request = pb.WatchPlansRequest(after_revision=after_revision, view=view, delivery_ids=delivery_ids)
        return watch_plans(self.stub, request, timeout, reconnect)

    def plan(
        self,
        revision: int | None = None,
        *,
        view: pb.PlanView.ValueType = pb.PLAN_VIEW_UNSPECIFIED,
        delivery_ids: Iterable[str] = (),
        timeout: float | None = None,
    ) -> pb.Plan:
        """Return a plan of any size, which is fetched in parts.

        Args:
            revision: The plan's revision. None gives the plan in force.
            view: How much of the plan to fetch. The default is all of it.
            delivery_ids: The deliveries to keep in the plan. With none, all that the caller may see are kept.
            timeout: How long to wait for all of it, in seconds. None sets no limit.

        Raises:
            grpc.RpcError: The call failed, such as with NOT_FOUND if there is no such plan.
        """
        request = pb.GetPlanInPartsRequest(revision=revision, view=view, delivery_ids=delivery_ids)
        return self._joined_plan(request, timeout)

    def state(self) -> pb.GetStateResponse:
        """Return the service's time, its revisions and the gas state that it keeps."""
        return self.stub.GetState(pb.GetStateRequest(), timeout=TIMEOUT_S)

    def send(
        self,
        source: "Source",
        *,
        kind: str | None = None,
        zone: tzinfo | None = None,
        hints: "SeriesHints | None" = None,
    ) -> Acknowledgement:
        """Send a forecast, prices, bids, outages or measurements. `outcome` then tells what they led to.

        Args:
            source: A file, or what `read_series`, `read_outages` or `read_measurements` returns.
            kind: What a file holds: "forecast", "bids", "outages" or "measurements". With None, its content tells.
            zone: The zone of a file's times that have no offset. The default is the service's.
            hints: Choices that settle an ambiguous table.
        """
        return updating.send(self.stub, self._requests(source, kind, zone, hints))

    def declare_outage(
        self,
        component: str,
        *,
        start: datetime | None = None,
        end: datetime | None = None,
        outage_id: str | None = None,
        max_ratio: float | None = None,
        max_power_w: float | None = None,
        max_pressure_pa: float | None = None,
        max_flow_kg_per_s: float | None = None,
    ) -> Acknowledgement:
        """Take a component out of service, or derate it to the limits that are given.

        Args:
            component: Its name, such as "compressor:4".
            start: When the outage begins. The default is now.
            end: When it ends. With None, it lasts until it is cancelled.
            outage_id: Its name. It replaces the component's outage of that name. The default is the
                component's name, with any start.
            max_ratio: The greatest ratio that is left to a compressor.
            max_power_w: The greatest power that is left to a compressor.
            max_pressure_pa: The greatest absolute pressure that is left to a pipe.
            max_flow_kg_per_s: The greatest flow that is left to a regulator, a point or a slack junction.
        """
        outage = pb.Outage(
            start_time=timestamp_of(start) if start else None,
            end_time=timestamp_of(end) if end else None,
            max_ratio=max_ratio,
            max_power_w=max_power_w,
            max_pressure_pa=max_pressure_pa,
            max_flow_kg_per_s=max_flow_kg_per_s,
        )
        outage.MergeFrom(outage_of(component))
        name = component_name(outage)
        outage.id = outage_id or (dated_id(name, start) if start else name)
        warnings = replacement_warnings([outage], self.outages())
        with as_input_error({"outage.component_id": component, "outage.component_kind": component}):
            return Acknowledgement(
                updating.declare_outage(self.stub, outage), outage_ids=(outage.id,), warnings=warnings
            )

    def cancel_outage(self, name: str) -> Acknowledgement:
        """End an outage now, or withdraw one that has not begun.

        Args:
            name: The outage's id, or the name of a component that has only one, such as "compressor:4".
        """
        standing = self.outages()
        outage = outage_named(name, standing)
        with as_input_error({}, name):
            revision = updating.cancel_outage(self.stub, outage.id)
        return Acknowledgement(revision, outage_ids=(outage.id,), warnings=remaining_warnings(outage, standing))

    def outages(self) -> list[pb.Outage]:
        """Return the outages that are in force or to come, in order of their starts."""
        return list(self.stub.ListOutages(pb.ListOutagesRequest(), timeout=TIMEOUT_S).outages)

    def replan(self) -> pb.Plan | pb.FailedCycle:
        """Run a cycle that sees every update so far, and return its outcome."""
        answer = applied_once(lambda request_id: self.stub.Replan(pb.ReplanRequest(request_id=request_id)))
        return answer.plan if answer.HasField("plan") else answer.failed_cycle

    def outcome(self, sent: Acknowledgement, *, timeout: float | None = None) -> pb.Plan | pb.FailedCycle:
        """Wait for the end of a cycle that has seen an update. On a stepped clock, that cycle is run now.

        Readings start no cycle unless they call for one, so for them the plan in force is returned.

        Args:
            sent: What `send`, `declare_outage` or `cancel_outage` returned.
            timeout: How long to wait on the wall clock, in seconds. None sets no limit.

        Raises:
            TimeoutError: The time is up.
        """
        if sent.forecast_revision is None:
            return self.plan()
        if self.state().clock == pb.CLOCK_STEPPED:
            return self.replan()
        for event in self.watch(timeout=timeout):
            outcome = event.plan if event.HasField("plan") else event.failed_cycle
            if outcome.forecast_revision >= sent.forecast_revision and not event.plan.interim:
                return outcome
        raise TimeoutError(f"forecast revision {sent.forecast_revision} is stored, and no cycle has answered it yet")

    def advance(self, time: datetime) -> pb.AdvanceTimeResponse:
        """Move a stepped clock forward, through the cycles that fall due.

        Args:
            time: The service's new time.
        """
        with as_input_error({}):
            return self.stub.AdvanceTime(pb.AdvanceTimeRequest(time=timestamp_of(time)))

    def fetch(
        self,
        out: _Folder,
        revision: int | None = None,
        *,
        report: bool = True,
        zone: tzinfo | None = None,
        us_units: bool = False,
    ) -> pb.Plan:
        """Write a plan's files as `write_plan` does, and the kept state as state.json. Return the plan.

        Args:
            out: The folder to write to, which is made if need be. An earlier plan's files are replaced.
            revision: The plan's revision. None gives the plan in force.
            report: Whether to write report.html.
            zone: The zone in which the report opens. The default is the service's.
            us_units: Whether the report opens in US units.
        """
        folder = folders.made_folder(out)
        request = pb.GetPlanInPartsRequest(revision=revision, files=folders.file_options(report, zone, us_units))
        plan = self._joined_plan(request, None)
        if state := self.stub.GetState(pb.GetStateRequest(include_state_json=True), timeout=TIMEOUT_S).state_json:
            plan.files.add(name="state.json", content=state.encode())
        folders.save_files(folder, plan)
        return plan

    def what_if(
        self,
        forecast: "Source | None" = None,
        outages: "Source | None" = None,
        *,
        out: _Folder | None = None,
        report: bool = True,
        zone: tzinfo | None = None,
        hints: "SeriesHints | None" = None,
        us_units: bool = False,
    ) -> pb.Plan | pb.NoAnswer:
        """Plan from the kept state with other forecasts or outages, and change nothing.

        Args:
            forecast: Series or bids to lay over the service's, as `send` takes them.
            outages: Outages on top of those that are declared, as `send` takes them.
            out: A folder for the plan's files, which set it beside the plan in force. With no plan, none are written.
            report: Whether those include report.html.
            zone: The zone of times that have no offset, and of the report. The default is the service's.
            hints: Choices that settle an ambiguous table.
            us_units: Whether the report opens in US units.

        Returns:
            The plan, whose `warnings` begin with those of the files, or why there is none.
        """
        sources = [(forecast, None), (outages, "outages")]
        read = [self._requests(source, kind, zone, hints) for source, kind in sources if source is not None]
        folder = None if out is None else folders.made_folder(out)
        answer = evaluate_scenario(self.stub, read, folders.file_options(report, zone, us_units) if folder else None)
        if folder and isinstance(answer, pb.Plan):
            folders.save_files(folder, answer)
        return answer

    def headroom(
        self, delivery_id: str, start: datetime | None = None, end: datetime | None = None
    ) -> pb.Headroom | pb.NoAnswer:
        """Return how much more gas a delivery can take with nobody cut for it, or why that is not known.

        Args:
            delivery_id: The delivery's id, such as "18" or "delivery:18".
            start: The start of the window. The default is now.
            end: Its end. The default is that of the horizon.
        """
        request = pb.GetHeadroomRequest(
            delivery_id=delivery_id.removeprefix("delivery:"),
            start_time=timestamp_of(start) if start else None,
            end_time=timestamp_of(end) if end else None,
        )
        with as_input_error({"delivery_id": delivery_id}):
            answer = self.stub.GetHeadroom(request)
        return answer.headroom if answer.HasField("headroom") else answer.no_answer

    def _joined_plan(self, request: pb.GetPlanInPartsRequest, timeout: float | None) -> pb.Plan:
        answers = self.stub.GetPlanInParts(request, timeout=timeout)
        return pb.Plan.FromString(b"".join(answer.part for answer in answers))

    def _requests(
        self, source: "Source", kind: str | None, zone: tzinfo | None, hints: "SeriesHints | None"
    ) -> Requests:
        from gasservice.messages.inputs import requests_for  # it loads the gas model, which other callers are spared

        network = self.stub.GetNetwork(pb.GetNetworkRequest(), timeout=TIMEOUT_S).network
        requests = requests_for(source, kind, network, self.state(), zone, hints)
        return replace(requests, warnings=requests.warnings + replacement_warnings(requests.outages, self.outages()))

    def close(self) -> None:
        """Close the channels, which cancels any call that is under way."""
        for channel in self._channels:
            channel.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if kind is KeyboardInterrupt:  # it may have left a call half made, which closing would await for ever
            threading.Thread(target=self.close, daemon=True).start()
        else:
            self.close()


def connect(address: str = DEFAULT_ADDRESS, credentials: Credentials | None = None) -> Connection:
    """Return a connection to a service. Nothing is sent until the first call.

    Args:
        address: HOST:PORT. With several, between commas, each call goes to the one that is the writer.
        credentials: The token and TLS files. None takes them from the environment.

    Raises:
        InputError: The address or the credentials are malformed.
    """
    credentials = credentials or Credentials.from_environment()
    return Connection(
        address, [open_channel(each, credentials) for each in split_addresses(address)], credentials.token
    )
