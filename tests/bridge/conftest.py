from contextlib import ExitStack

import pytest
from structlog.testing import capture_logs

from gasservice.cli.control_room.bridge import OpcOptions
from gasservice.client import Credentials, connect
from gasservice.tables.exports.mapping import read_mapping
from tests.bridge.peers import Relay, Scada, make_identity
from tests.bridge.rig import CREDENTIALS, NETWORK, RunningBridge, write_mapping
from tests.server.launch import TINY, InProcess

OPEN = OpcOptions(opc_security="none")


@pytest.fixture
def ending():
    with ExitStack() as stack:
        yield stack


@pytest.fixture(scope="session")
def identities(tmp_path_factory):
    folder = tmp_path_factory.mktemp("identities")
    return {name: make_identity(folder, name) for name in ("server", "bridge", "stranger")}


@pytest.fixture(scope="session")
def _scada(identities):
    scada = Scada(identities["server"])
    yield scada
    scada.stop()


@pytest.fixture
def scada(_scada):
    """A server with every kind of security, and a new namespace in which the node PT is 45."""
    _scada.new_namespace()
    _scada.logins.clear()
    _scada.set("PT", 45.0)
    return _scada


@pytest.fixture
def start_service(ending):
    """Starts the tiny network's service on the wall clock, with a credential of each role."""

    def start(**settings):
        service = InProcess(TINY | {"credentials": CREDENTIALS} | settings, token="token-of-operator")
        ending.callback(service.stop)
        return service

    return start


@pytest.fixture
def service(start_service):
    return start_service()


@pytest.fixture
def relay(ending):
    def relay(port):
        made = Relay(int(port))
        ending.callback(made.stop)
        return made

    return relay


@pytest.fixture
def bridge(scada, service, ending, tmp_path):
    """Starts a bridge from `scada` to `service` with a telemetry credential. Other keywords change its pace."""
    log = ending.enter_context(capture_logs())

    def start(names=None, *, top="", url=None, opc=OPEN, address=None, credentials=None, network=NETWORK, **pace):
        mapping = read_mapping(write_mapping(tmp_path, names or {"PT": "junction:3 [bar]"}, top))
        credentials = credentials or Credentials(token="token-of-telemetry")
        connection = ending.enter_context(connect(address or service.address, credentials))
        running = RunningBridge(log, opc.access(url or scada.url), connection, mapping, scada.uri, network, pace)
        ending.callback(running.stop)
        return running

    return start
