"""Either side away: at the start, restarted, cut off or frozen."""

import math
import time

import grpc
import pytest
import trustme
from asyncua import ua

from gasservice.client import Credentials
from tests.bridge.peers import Scada, free_port
from tests.bridge.rig import arrival, stored
from tests.server.calls import eventually


def port_of(service):
    return service.address.rpartition(":")[2]


def test_a_server_that_starts_late_and_restarts_with_other_namespace_indices(bridge, scada, service):
    port = free_port()
    running = bridge(url=f"opc.tcp://127.0.0.1:{port}")
    assert running.logged("server away")["cause"] == "no server answers there. Is it running?"
    for value, others in ((44.0, 0), (43.0, 1)):
        server = Scada(port=port)
        try:
            for _ in range(others):
                server.new_namespace()
            server.new_namespace(scada.uri)
            server.set("PT", value)
            arrival(service, value * 1e5)
        finally:
            server.stop()
    running.logged("server away", 3)
    assert len(running.events("server connected")) == 2


def test_a_service_that_starts_late_and_restarts_gets_what_it_missed(bridge, scada, start_service, tmp_path):
    port, now = free_port(), int(time.time())
    settings = {"port": port, "state_dir": tmp_path / "state"}
    scada.set("PT", 44.0, time=now - 130)
    scada.set("MARK", 40.0)
    running = bridge({"PT": "junction:3 [bar]", "MARK": "junction:4 [bar]"}, address=f"127.0.0.1:{port}")
    assert running.logged("service away")["cause"] == "no service answers there. Is it running?"
    first = start_service(**settings)
    arrival(first, 44e5)
    first.stop()

    running.logged("service away", 2)
    for count, (value, age_s, status) in enumerate([(43.0, 65, "Bad"), (42.0, 0, "Uncertain")], 1):
        scada.set("PT", value, time=now - age_s)
        scada.set("MARK", 40.0, status=status)  # its line in the log shows that the bridge has heard of both
        running.logged("nodes left out", count)
    second = start_service(**settings)
    arrival(second, 42e5)
    assert [one[1:3] for one in stored(second)] == [(now - 130, 44e5), (now - 65, 43e5), (now, 42e5)]
    assert len(running.events("service away")) == 2


@pytest.mark.parametrize("fault", ["cut", "freeze"])
def test_a_server_that_is_lost_gives_no_readings_until_it_is_back(bridge, scada, service, relay, fault):
    link = relay(scada.port)
    running = bridge(url=link.url, repeat_s=0.1, patience_s=1.0, parting_s=0.1)
    arrival(service, 45e5)
    earlier = len(running.events("server away"))
    getattr(link, fault)()
    running.logged("server away", earlier + 1)
    lost_s, attempts = time.time(), link.connection_count

    eventually(lambda: link.connection_count > attempts + 1 and time.time() > math.ceil(lost_s) + 0.3)
    assert stored(service)[-1].time_s <= lost_s
    assert len(running.events("server away")) == earlier + 1
    link.restore()
    eventually(lambda: stored(service)[-1].time_s > lost_s)


def test_a_server_that_says_it_is_not_running_counts_as_away(bridge, scada, service, ending):
    running = bridge()
    arrival(service, 45e5)
    ending.callback(scada.set_state, ua.ServerState.Running)
    scada.set_state(ua.ServerState.CommunicationFault)
    assert running.logged("server away")["cause"] == "it gives its state as CommunicationFault"
    scada.set("PT", 44.0)
    eventually(lambda: len(scada.logins) > 3)
    assert len(running.events("server connected")) == 1
    assert stored(service)[-1].value == 45e5
    scada.set_state(ua.ServerState.Running)
    arrival(service, 44e5)


def test_a_lost_notification_starts_a_new_subscription(bridge, scada, service):
    running = bridge()
    arrival(service, 45e5)
    subscriptions = scada.server.iserver.subscription_service.subscriptions
    subscriptions[max(subscriptions)]._notification_seq += 1
    assert running.logged("server away")["cause"] == "one of its notifications was lost"
    running.logged("server connected", 2)


def test_it_can_be_stopped_at_any_moment_of_connecting(bridge):
    for moment in range(30):
        running = bridge()
        time.sleep(moment / 2000)  # nothing is awaited: this only varies the moment
        running.stop()


def test_what_a_frozen_service_has_not_acknowledged_is_sent_again(bridge, scada, service, relay):
    link = relay(port_of(service))
    running = bridge(address=link.address, patience_s=1.0)
    arrival(service, 45e5)
    link.freeze()
    scada.set("PT", 44.0)
    assert running.logged("service away")["cause"] == "it did not answer in time"
    link.cut()  # so that what was on its way is lost
    link.restore()
    arrival(service, 44e5)


def test_of_several_addresses_the_one_that_serves_is_used(bridge, service):
    bridge(address=f"127.0.0.1:{free_port()},{service.address}")
    arrival(service, 45e5)


def test_what_is_left_is_sent_on_stopping(bridge, scada, service):
    scada.set("MARK", 40.0, status="Bad")
    running = bridge({"PT": "junction:3 [bar]", "MARK": "junction:4 [bar]"}, report_s=3600)
    running.logged("service connected")
    running.logged("nodes left out")
    scada.set("PT", 44.0)
    scada.set("MARK", 40.0)
    running.logged("nodes in use again")
    running.stop()
    assert stored(service)[-1].value == 44e5
    assert running.logged("stopped")["unsent"] == 0


@pytest.mark.parametrize(("token", "code"), [("unknown", "UNAUTHENTICATED"), ("token-of-viewer", "PERMISSION_DENIED")])
def test_a_refused_token_ends_the_bridge(bridge, token, code):
    assert bridge(credentials=Credentials(token=token)).fault().code().name == code


def test_a_service_is_reached_over_tls_only_if_it_is_trusted(bridge, start_service, tmp_path):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    trustme.CA().cert_pem.write_to_path(tmp_path / "other.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(tmp_path / "server.pem")
    secure = start_service(tls={"certificate": tmp_path / "server.pem", "key": tmp_path / "server.pem"})

    def trusting(file):
        credentials = Credentials(token="token-of-telemetry", ca_file=tmp_path / file)
        return bridge(address=secure.address, credentials=credentials)

    assert isinstance(trusting("other.pem").fault(), grpc.RpcError)
    trusting("ca.pem")
    arrival(secure, 45e5)
