"""A client with gRPC's defaults, as a program in another language would have them."""

import queue
import time
import urllib.request
from contextlib import contextmanager
from functools import partial
from types import SimpleNamespace

import grpc
import pytest
from google.rpc import error_details_pb2
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_status import rpc_status
from prometheus_client.parser import text_string_to_metric_families

from gasservice.v1 import gas_service_pb2 as pb
from gasservice.v1.gas_service_pb2_grpc import GasServiceStub

PATIENCE_S = 90  # for what takes a moment, on a machine that is busy with other things
CHANNEL_OPTIONS = (("grpc.enable_http_proxy", 0), ("grpc.use_local_subchannel_pool", 1))


class Client:
    def __init__(self, address, url, token=None, tls=None, options=()):
        self.address, self.url = address, url
        options = (*CHANNEL_OPTIONS, *options)
        self.channel = grpc.secure_channel(address, tls, options) if tls else grpc.insecure_channel(address, options)
        self._headers = {"authorization": f"Bearer {token}"} if token else {}
        defaults = {"metadata": tuple(self._headers.items()), "timeout": PATIENCE_S}
        methods = vars(GasServiceStub(self.channel))
        self.stub = SimpleNamespace(**{name: partial(method, **defaults) for name, method in methods.items()})

    def state(self):
        return self.stub.GetState(pb.GetStateRequest())

    def update(self, *demands, **fields):
        return self.stub.UpdateForecast(pb.UpdateForecastRequest(demands=demands, **fields)).forecast_revision

    def declare(self, outage, **fields):
        return self.stub.DeclareOutage(pb.DeclareOutageRequest(outage=outage, **fields)).forecast_revision

    def cancel(self, outage_id):
        return self.stub.CancelOutage(pb.CancelOutageRequest(outage_id=outage_id)).forecast_revision

    def outages(self):
        return list(self.stub.ListOutages(pb.ListOutagesRequest()).outages)

    def report(self, *measurements):
        """The answer to one message, on a stream of its own."""
        return next(self.stub.ReportMeasurements(iter([pb.ReportMeasurementsRequest(measurements=measurements)])))

    def replan(self, **fields):
        return event_in(self.stub.Replan(pb.ReplanRequest(**fields)), "outcome")

    def plan(self, **fields):
        return self.stub.GetPlan(pb.GetPlanRequest(**fields)).plan

    def plans(self, **fields):
        return self.stub.ListPlans(pb.ListPlansRequest(**fields))

    def advance(self, to):
        return self.stub.AdvanceTime(pb.AdvanceTimeRequest(time=to))

    def watch(self, timeout=PATIENCE_S, **fields):
        """Plans, failed cycles and heartbeats."""
        responses = self.stub.WatchPlans(pb.WatchPlansRequest(**fields), timeout=timeout)
        return (event_in(response, "event") for response in responses)

    def outcomes(self, **fields):
        return (event for event in self.watch(**fields) if not isinstance(event, pb.Heartbeat))

    def outcome(self, revision):
        """Waits for it."""
        return next(self.outcomes(after_revision=revision - 1))

    @contextmanager
    def demand_stream(self):
        """A function that sends one message and returns its answer."""
        outbox = queue.SimpleQueue()
        answers = self.stub.StreamDemands(iter(outbox.get, None), timeout=None)

        def send(*demands, **fields):
            outbox.put(pb.StreamDemandsRequest(demands=demands, **fields))
            return next(answers)

        try:
            yield send
        finally:
            outbox.put(None)
            answers.cancel()

    def is_serving(self, service=""):
        request = health_pb2.HealthCheckRequest(service=service)
        response = health_pb2_grpc.HealthStub(self.channel).Check(request, timeout=PATIENCE_S)
        return response.status == response.SERVING

    def metrics(self, context=None):
        """Each sample, by a name such as 'gasservice_plans_total{mode=ETC,outcome=verified}'."""
        opener = urllib.request.build_opener(
            urllib.request.ProxyHandler({}), urllib.request.HTTPSHandler(context=context)
        )
        with opener.open(
            urllib.request.Request(f"{self.url}/metrics", headers=self._headers), None, PATIENCE_S
        ) as page:
            families = text_string_to_metric_families(page.read().decode())
        return {_sample_name(sample): sample.value for family in families for sample in family.samples}


def _sample_name(sample):
    labels = ",".join(f"{name}={value}" for name, value in sorted(sample.labels.items()))
    return f"{sample.name}{{{labels}}}" if labels else sample.name


def event_in(response, oneof):
    return getattr(response, response.WhichOneof(oneof))


def refusal(call, *args, **kwargs):
    """The code's name, the message and the fields of a call that must fail."""
    with pytest.raises(grpc.RpcError) as caught:
        call(*args, **kwargs)
    status, request = rpc_status.from_call(caught.value), error_details_pb2.BadRequest()
    for detail in status.details if status else ():
        detail.Unpack(request)
    fields = [violation.field for violation in request.field_violations]
    return SimpleNamespace(code=caught.value.code().name, message=caught.value.details(), fields=fields)


def eventually(condition, within_s=PATIENCE_S):
    """The first true value of a function. An RPC error counts as false."""
    deadline, last = time.monotonic() + within_s, None
    while time.monotonic() < deadline:
        try:
            if last := condition():
                return last
        except grpc.RpcError as error:
            last = error
        time.sleep(0.05)
    raise AssertionError(f"still {last!r} after {within_s} s")


def lasting(plan):
    """A plan without what differs from one reading or one run to the next."""
    for field in (
        ("age", "solve_duration", "verification_duration", "outlook", "outlook_pending")
        if isinstance(plan, pb.Plan)
        else ()
    ):
        plan.ClearField(field)
    return plan
