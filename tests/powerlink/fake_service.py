"""A gas service with no pipeline: it keeps the contract, and a rule decides what it grants."""

import math
import threading
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from functools import partial

import grpc

from gasservice.client import linear_series, series_points, step_series
from gasservice.v1 import gas_service_pb2 as pb, gas_service_pb2_grpc as rpc

# ruff: noqa: N802

START = datetime(2027, 1, 15, tzinfo=UTC)
HOUR = timedelta(hours=1)
HEATING_VALUE = 50e6
HEATING_VALUES = defaultdict(lambda: HEATING_VALUE)


def at_most(**limits):
    """A rule that grants up to a flow at some deliveries."""
    return lambda delivery, time, asked: min(asked, limits.get(delivery, math.inf))


class FakeService(rpc.GasServiceServicer):
    def __init__(self, rule=None, *, stepped=True, replan_every=timedelta(days=7), horizon=2 * HOUR):
        self.rule = rule or at_most()
        self.stepped = stepped
        self.replan_every = replan_every
        self.horizon = horizon
        self.has_answer = lambda time: True
        self.fails = lambda: False
        self.interim_rule = None  # if there is one, each cycle first publishes an interim plan by it
        self.on_message = lambda context: None
        self.refusal = None
        self.compressor_w = 0
        self.heating_value = HEATING_VALUE
        self.verdict = pb.VERDICT_VERIFIED
        self.messages = []
        self.replans = 0
        self.port = 0
        self._changed = threading.Condition()
        self.forget()

    def forget(self):
        self.time = START
        self.next_cycle = START + self.replan_every
        self.forecast_revision = 1
        self.outcomes = []
        self.asked = {}

    def start(self):
        self._server = grpc.server(ThreadPoolExecutor(8))
        rpc.add_GasServiceServicer_to_server(self, self._server)
        self.port = self._server.add_insecure_port(f"127.0.0.1:{self.port}")
        self.address = f"127.0.0.1:{self.port}"
        self._server.start()

    def stop(self):
        self._server.stop(None).wait()

    def now(self):
        return self.time if self.stepped else datetime.now(UTC)

    def cycle(self):
        with self._changed:
            if self.interim_rule:
                self.outcomes.append(self._plan(self.interim_rule, provisional=True, interim=True))
            if self.fails():
                failed = pb.FailedCycle(
                    **self._numbers(), message="the solver crashed", plan_revision=self._plan_revision()
                )
                self.outcomes.append(pb.WatchPlansResponse(failed_cycle=failed))
            else:
                self.outcomes.append(self._plan(self.rule))
            self._changed.notify_all()

    def _numbers(self):
        return {"revision": len(self.outcomes) + 1, "forecast_revision": self.forecast_revision}

    def _plan(self, rule, **marks):
        plan = pb.Plan(**self._numbers(), **marks, mode=pb.MODE_ETC, verdict=self.verdict, cut_tolerance_kg_per_s=0.01)
        plan.effective_time.FromDatetime(self.now())
        plan.prediction.times.add().FromDatetime(self.now())
        plan.prediction.compressors.add(compressor_id="c1", power_w=[self.compressor_w])
        for delivery, asked in self.asked.items():
            plan.deliveries.add(delivery_id=delivery, granted_kg_per_s=self._granted(rule, delivery, asked))
        return pb.WatchPlansResponse(plan=plan)

    def _plan_revision(self):
        return max((outcome.plan.revision for outcome in self.outcomes), default=0)

    def _granted(self, rule, delivery, asked):
        now, points = self.now(), series_points(asked)
        times, flows = [], []
        for (start, flow), (end, _) in zip(points[::2], points[1::2], strict=True):
            if end > now:
                times += [max(start, now), end]
                flows += [rule(delivery, start, flow)] * 2
        return linear_series(times, flows)

    def GetNetwork(self, request, context):
        deliveries = [pb.Delivery(id=name, contract=pb.CONTRACT_INTERRUPTIBLE) for name in ("north", "south")]
        gas = pb.Gas(higher_heating_value_j_per_kg=self.heating_value)
        return pb.GetNetworkResponse(
            network=pb.Network(gas=gas, deliveries=deliveries, compressors=[pb.Compressor(id="c1")])
        )

    def GetState(self, request, context):
        return pb.GetStateResponse(
            time=self.now(),
            clock=pb.CLOCK_STEPPED if self.stepped else pb.CLOCK_WALL,
            horizon=self.horizon,
            state=pb.GasState(time=self.time),
            state_json=self.time.isoformat(),
            next_cycle_time=self.next_cycle,
            latest_revision=len(self.outcomes),
            plan_revision=self._plan_revision(),
        )

    def StreamDemands(self, requests, context):
        for request in requests:
            self.on_message(context)
            if refusal := self.refusal or self._refusal_of(request):
                yield pb.StreamDemandsResponse(request_id=request.request_id, refusal=refusal)
                continue
            if not self.stepped:
                self.cycle()  # one that was already running, and has not seen this message
            self.messages.append({demand.delivery_id: demand for demand in request.demands})
            for demand in request.demands:
                settled = demand.HasField("accepted_kg_per_s")
                self.asked[demand.delivery_id] = demand.accepted_kg_per_s if settled else demand.desired_kg_per_s
            self.forecast_revision += 1
            if not self.stepped:
                self.cycle()
            yield pb.StreamDemandsResponse(request_id=request.request_id, forecast_revision=self.forecast_revision)

    @staticmethod
    def _refusal_of(request):
        for demand in request.demands:
            pairs = zip(demand.accepted_kg_per_s.values, demand.desired_kg_per_s.values, strict=False)
            if any(not 0 <= accepted <= desired for accepted, desired in pairs):
                return pb.Refusal(code=3, message="accepted is above desired")
        return None

    def Replan(self, request, context):
        self.replans += 1
        self.cycle()
        return pb.ReplanResponse()

    def EvaluateScenario(self, request, context):
        """Its state is only a time, and it grants by the hour."""
        start = datetime.fromisoformat(request.initial_state_json)
        if not self.has_answer(start):
            return pb.EvaluateScenarioResponse(no_answer=pb.NoAnswer(message="the pipes are empty"))
        plan = pb.Plan(mode=pb.MODE_ETC, verdict=self.verdict, cut_tolerance_kg_per_s=0.01)
        for demand in request.demands:
            asked = demand.accepted_kg_per_s if demand.HasField("accepted_kg_per_s") else demand.desired_kg_per_s
            points = series_points(asked)
            edges = [points[0][0] + hour * HOUR for hour in range((points[-1][0] - points[0][0]) // HOUR + 1)]
            flows = [[flow for time, flow in points if time <= edge][-1] for edge in edges[:-1]]
            granted = step_series(edges, map(partial(self.rule, demand.delivery_id), edges, flows))
            plan.deliveries.add(delivery_id=demand.delivery_id, granted_kg_per_s=granted)
        end = start + request.run_duration.ToTimedelta()
        return pb.EvaluateScenarioResponse(plan=plan, final_state_json=end.isoformat())

    def GetPlan(self, request, context):
        return pb.GetPlanResponse(plan=[outcome.plan for outcome in self.outcomes if outcome.HasField("plan")][-1])

    def AdvanceTime(self, request, context):
        while self.next_cycle <= request.time.ToDatetime(UTC):
            self.time = self.next_cycle
            self.next_cycle += self.replan_every
            self.cycle()
        self.time = request.time.ToDatetime(UTC)
        return pb.AdvanceTimeResponse()

    def WatchPlans(self, request, context):
        sent = request.after_revision
        if sent > len(self.outcomes):
            context.abort(grpc.StatusCode.OUT_OF_RANGE, "no such revision")
        yield pb.WatchPlansResponse(heartbeat=pb.Heartbeat(revision=sent))
        while context.is_active():
            with self._changed:
                due = self.outcomes[sent:] or (self._changed.wait(0.05) and self.outcomes[sent:]) or []
            yield from due
            sent += len(due)
