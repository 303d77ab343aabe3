"""Following the writer among several addresses."""

import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import grpc
import pytest
from grpc_health.v1 import health, health_pb2, health_pb2_grpc

from gasservice.client import connect, routing
from gasservice.v1 import gas_service_pb2 as pb, gas_service_pb2_grpc as rpc
from tests.client.live import Service, Site


def test_calls_and_a_watch_follow_a_takeover(tmp_path):
    site, shared = Site(tmp_path / "secrets"), {"clock": "stepped", "state_dir": tmp_path / "state"}
    with (
        Service(site, **shared) as writer,
        Service(site, **shared) as standby,
        connect(f"{standby.address}, {writer.address}", site.credentials()) as connection,
    ):
        revisions = (event.plan.revision for event in connection.watch(after_revision=0) if event.HasField("plan"))
        assert next(revisions) == 1
        assert connection.stub.Replan(pb.ReplanRequest()).plan.revision == 2
        assert next(revisions) == 2
        writer.kill()
        next(connection.watch())  # waits for the takeover
        assert connection.stub.Replan(pb.ReplanRequest()).plan.revision == 3
        assert next(revisions) == 3


class Instance(rpc.GasServiceServicer):
    def __init__(self, revision):
        self.revision = revision

    def GetState(self, request, context):  # noqa: N802
        if self.revision is None:
            context.abort(grpc.StatusCode.UNAVAILABLE, "a standby")
        return pb.GetStateResponse(latest_revision=self.revision)


@contextmanager
def instance(revision):
    """A writer that has reached `revision`, or with None, a standby."""
    server, checks, statuses = (
        grpc.server(ThreadPoolExecutor(2)),
        health.HealthServicer(),
        health_pb2.HealthCheckResponse,
    )
    checks.set("", statuses.NOT_SERVING if revision is None else statuses.SERVING)
    health_pb2_grpc.add_HealthServicer_to_server(checks, server)
    rpc.add_GasServiceServicer_to_server(Instance(revision), server)
    port = server.add_insecure_port("127.0.0.1:0")
    server.start()
    try:
        yield f"127.0.0.1:{port}"
    finally:
        server.stop(None).wait()


def revision_at(*addresses):
    with connect(",".join(addresses)) as connection:
        return connection.stub.GetState(pb.GetStateRequest(), 60).latest_revision


def test_of_two_that_claim_to_write_the_one_that_is_further_on_is_used(monkeypatch):
    monkeypatch.setattr(routing, "_STRAGGLER_S", 60)  # so that a busy machine cannot decide it
    with instance(4) as replaced, instance(5) as successor:
        assert revision_at(replaced, successor) == revision_at(successor, replaced) == 5


def test_a_frozen_writer_is_passed_over():
    with socket.create_server(("127.0.0.1", 0)) as frozen, instance(5) as successor:
        assert revision_at(f"127.0.0.1:{frozen.getsockname()[1]}", successor) == 5


def test_with_no_writer_the_refusal_is_the_standbys():
    with socket.socket() as closed, instance(None) as standby:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(grpc.RpcError, match="a standby"):
            revision_at(f"127.0.0.1:{closed.getsockname()[1]}", standby)
