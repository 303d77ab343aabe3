import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import islice

import grpc
import pytest

from gasservice.client import connect
from gasservice.v1 import gas_service_pb2 as pb, gas_service_pb2_grpc as rpc


def plan(revision):
    return pb.WatchPlansResponse(plan=pb.Plan(revision=revision))


class Scripted(rpc.GasServiceServicer):
    """Plays one script for each watch. A status aborts the stream, and None holds it open."""

    def __init__(self, *scripts):
        self.scripts = list(scripts)
        self.resumed_after = []
        self.hung_up = threading.Event()

    def WatchPlans(self, request, context):  # noqa: N802
        self.resumed_after.append(request.after_revision if request.HasField("after_revision") else None)
        context.add_callback(self.hung_up.set)
        for step in self.scripts.pop(0):
            if isinstance(step, grpc.StatusCode):
                context.abort(step, "scripted")
            elif step is None:
                ended = threading.Event()
                if context.add_callback(ended.set):
                    ended.wait()
            else:
                yield step

    def GetPlan(self, request, context):  # noqa: N802
        return pb.GetPlanResponse(plan=pb.Plan(warnings=["x" * 5_000_000]))


@contextmanager
def serving(servicer, address="127.0.0.1:0"):
    server = grpc.server(ThreadPoolExecutor(4))
    rpc.add_GasServiceServicer_to_server(servicer, server)
    port = server.add_insecure_port(address)
    server.start()
    try:
        yield f"127.0.0.1:{port}"
    finally:
        server.stop(None).wait()


def test_a_watch_resumes_from_the_last_revision_of_any_kind():
    failed = pb.WatchPlansResponse(failed_cycle=pb.FailedCycle(revision=4))
    heartbeat = pb.WatchPlansResponse(heartbeat=pb.Heartbeat(revision=4))
    lost = grpc.StatusCode.UNAVAILABLE
    servicer = Scripted([plan(3), lost], [lost], [failed, pb.WatchPlansResponse()], [heartbeat, lost], [plan(5), None])
    with serving(servicer) as address, connect(address) as connection:
        assert list(islice(connection.watch(), 4)) == [plan(3), failed, heartbeat, plan(5)]
    assert servicer.resumed_after == [None, 3, 3, 4, 4]


def test_a_watch_outlives_a_restart():
    with serving(Scripted([plan(1), None])) as address:
        connection = connect(address)
        events = connection.watch(after_revision=0)
        assert next(events) == plan(1)
    restarted = Scripted([plan(2), None])
    with serving(restarted, address), connection:
        assert next(events) == plan(2)
    assert restarted.resumed_after == [1]


def test_lost_history_is_raised_and_not_retried():
    with serving(Scripted([grpc.StatusCode.OUT_OF_RANGE])) as address, connect(address) as connection:
        with pytest.raises(grpc.RpcError) as caught:
            next(connection.watch(after_revision=9))
        assert caught.value.code() is grpc.StatusCode.OUT_OF_RANGE


def test_a_caller_can_ask_to_hear_of_a_lost_connection():
    with serving(Scripted([plan(1)])) as address, connect(address) as connection, pytest.raises(ConnectionError):
        list(connection.watch(reconnect=False))


def test_a_watch_ends_at_its_timeout_whether_or_not_the_service_is_there():
    with serving(Scripted([None], [None])) as address, connect(address) as connection:
        assert list(connection.watch(timeout=0.3)) == []
    with connect(address) as connection:
        assert list(connection.watch(timeout=0.3)) == []


def test_closing_a_watch_frees_its_stream():
    servicer = Scripted([plan(1), None])
    with serving(servicer) as address, connect(address) as connection:
        events = connection.watch()
        next(events)
        events.close()
        assert servicer.hung_up.wait(60)


def test_a_plan_past_the_default_size_limit_arrives_and_no_proxy_is_asked(monkeypatch):
    with serving(Scripted()) as stopped:
        monkeypatch.setenv("grpc_proxy", f"http://{stopped}")
    monkeypatch.setenv("no_grpc_proxy", "")
    with serving(Scripted()) as address, connect(address) as connection:
        assert connection.stub.GetPlan(pb.GetPlanRequest()).ByteSize() > 4 * 2**20


def test_the_client_does_not_load_numpy():
    check = "import sys, gasservice.client; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check]).returncode == 0
