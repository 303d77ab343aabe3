"""TLS, mutual TLS and tokens, against the real service."""

import grpc
import pytest

from gasservice.client import Credentials, connect
from gasservice.client.failures import cause_of
from gasservice.errors import InputError
from gasservice.v1 import gas_service_pb2 as pb
from tests.client.live import Service, Site

# It reaches a service on loopback, but a client cannot know that, and treats it as another machine.
NOT_LOOPBACK = "0.0.0.0"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    return Site(tmp_path_factory.mktemp("mutual") / "secrets", "mutual")


@pytest.fixture(scope="module")
def mutual(site):
    with Service(site, clock="stepped") as service:
        yield service


@pytest.fixture(scope="module")
def clear(tmp_path_factory):
    with Service(Site(tmp_path_factory.mktemp("clear") / "secrets", "none"), clock="stepped") as service:
        yield service


@pytest.fixture(autouse=True)
def no_proxy(monkeypatch):
    monkeypatch.setenv("no_grpc_proxy", NOT_LOOPBACK)


def deliveries(address, credentials=None):
    with connect(address, credentials) as connection:
        return [each.id for each in connection.stub.GetNetwork(pb.GetNetworkRequest(), 60).network.deliveries]


def failure(address, credentials):
    with pytest.raises(grpc.RpcError) as caught:
        deliveries(address, credentials)
    return cause_of(caught.value)


def test_the_token_decides_what_a_caller_sees(site, mutual):
    assert deliveries(mutual.address, site.credentials("operator")) == ["7", "8", "9"]
    assert deliveries(mutual.address, site.credentials("shipper")) == ["7", "8"]


def test_the_token_goes_with_every_kind_of_call(site, mutual):
    with connect(mutual.address, site.credentials("shipper")) as connection:
        stub, request = connection.stub, pb.GetStateRequest()
        assert stub.GetState.future(request).result().clock == pb.CLOCK_STEPPED
        assert stub.GetState.with_call(request, metadata=[("trace", "1")])[0].clock == pb.CLOCK_STEPPED
        (answer,) = stub.StreamDemands(request_iterator=iter([pb.StreamDemandsRequest()]))
        assert answer.refusal.code == grpc.StatusCode.INVALID_ARGUMENT.value[0]
        assert next(event for event in connection.watch() if event.HasField("plan")).plan.revision == 1


def test_variables_apply_unless_credentials_are_given(site, mutual, monkeypatch):
    for name, value in site.variables("shipper").items():
        monkeypatch.setenv(name, value)
    assert deliveries(mutual.address) == ["7", "8"]
    assert deliveries(mutual.address, Credentials.from_environment(token=site.token("operator"))) == ["7", "8", "9"]
    assert "need TLS" in failure(mutual.address, Credentials())


def test_each_missing_or_wrong_credential_is_named(site, mutual, clear):
    token, files, stranger = site.token("operator"), site.files(), clear.site.folder / "ca.pem"
    assert "valid token" in failure(mutual.address, Credentials(**files))
    assert "valid token" in failure(mutual.address, Credentials(token="wrong", **files))
    assert "client certificate" in failure(mutual.address, Credentials(token=token, ca_file=files["ca_file"]))
    assert "not trusted" in failure(mutual.address, Credentials(token=token, **files | {"ca_file": stranger}))
    assert "not for this host name" in failure(f"{NOT_LOOPBACK}:{mutual.port}", site.credentials())
    assert "does not use TLS" in failure(clear.address, site.credentials())


def test_a_token_leaves_the_machine_in_clear_text_only_when_asked(clear):
    token, elsewhere = clear.site.token("shipper"), f"{NOT_LOOPBACK}:{clear.port}"
    assert deliveries(clear.address, Credentials(token=token)) == ["7", "8"]
    assert "--insecure" in failure(elsewhere, Credentials(token=token))
    assert deliveries(elsewhere, Credentials(token=token, insecure=True)) == ["7", "8"]


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"ca_file": "absent.pem"}, "absent.pem: it cannot be read"),
        ({"ca_file": "."}, "it cannot be read"),
        ({"ca_file": "ca.key"}, "ca.key: it holds no certificate"),
        ({"certificate_file": "client.pem"}, "both a certificate and its key"),
        ({"key_file": "client.key"}, "both a certificate and its key"),
        ({"certificate_file": "client.pem", "key_file": "server.key"}, "the certificate's own"),
    ],
)
def test_a_file_that_cannot_work_is_refused_before_any_call(site, files, cause):
    with pytest.raises(InputError, match=cause):
        Credentials(**{key: site.folder / name for key, name in files.items()})


@pytest.mark.parametrize("token", ['token = "s3cret"', "s3cret\nmore", "s3cretü", ""])
def test_a_malformed_token_is_refused_and_not_shown(token):
    with pytest.raises(InputError, match="the token alone") as caught:
        Credentials(token=token)
    assert "s3cret" not in str(caught.value) + repr(Credentials(token="s3cret"))


@pytest.mark.parametrize("address", ["localhost", "localhost:0", "localhost:70000", "http://localhost:1", "::1", ","])
def test_a_malformed_address_is_refused(address):
    with pytest.raises(InputError, match="is not HOST:PORT"):
        connect(address)
