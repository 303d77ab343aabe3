"""TLS on both ports, and the refusal to face a network without it."""

import ssl
from http.client import HTTPException

import grpc
import pytest
import trustme

from gasservice.errors import InputError
from gasservice.server.configuration.loading import load_settings
from gasservice.server.listening import check_exposure
from tests.server.access.test_callers import CREDENTIALS
from tests.server.calls import Client, refusal
from tests.server.launch import STEPPED

AUTHORITY, STRANGER = trustme.CA(), trustme.CA()


@pytest.fixture
def tls(tmp_path):
    certificate = AUTHORITY.issue_cert("127.0.0.1")
    certificate.cert_chain_pems[0].write_to_path(tmp_path / "certificate.pem")
    certificate.private_key_pem.write_to_path(tmp_path / "key.pem")
    AUTHORITY.cert_pem.write_to_path(tmp_path / "ca.pem")
    return {"certificate": tmp_path / "certificate.pem", "key": tmp_path / "key.pem"}


@pytest.fixture
def reaches(connect):
    def reaches(service, trusting=AUTHORITY, certified_by=None):
        """Whether a client gets an answer from gRPC, and from HTTP."""
        context, pair = ssl.create_default_context(), ()
        trusting.configure_trust(context)
        if certified_by:
            own = certified_by.issue_cert("client.example.org")
            own.configure_cert(context)
            pair = own.private_key_pem.bytes(), own.cert_chain_pems[0].bytes()
        client = connect(service, tls=grpc.ssl_channel_credentials(trusting.cert_pem.bytes(), *pair))
        return succeeds(client.state), succeeds(lambda: client.metrics(context))

    return reaches


def succeeds(call):
    try:
        return bool(call())
    except (grpc.RpcError, OSError, HTTPException):
        return False


def test_with_tls_both_ports_answer_only_in_tls(start, tls, reaches):
    service = start(**{f"tls.{name}": path for name, path in tls.items()})
    assert reaches(service) == (True, True)
    assert reaches(service, trusting=STRANGER) == (False, False)
    plain = Client(service.address, service.url.replace("https", "http"))
    with plain.channel:
        assert (refusal(plain.state).code, succeeds(plain.metrics)) == ("UNAVAILABLE", False)


def test_with_mutual_tls_both_ports_need_a_certificate_from_the_authority(spawn, tls, reaches, tmp_path):
    (tmp_path / "gas.toml").write_text('[tls]\ncertificate = "certificate.pem"\nkey = "key.pem"\nclient_ca = "ca.pem"')
    service = spawn(config=tmp_path / "gas.toml", **STEPPED)
    assert reaches(service) == reaches(service, certified_by=STRANGER) == (False, False)
    assert reaches(service, certified_by=AUTHORITY) == (True, True)
    assert service.events("listening")  # failed handshakes have left nothing in the log that is not JSON


def test_unusable_tls_files_are_refused_with_the_cause(start, tls):
    settings = {f"tls.{name}": path for name, path in tls.items()}
    with pytest.raises(InputError, match=r"tls\.client_ca: there is no file"):
        start(**settings, **{"tls.client_ca": "missing.pem"})
    STRANGER.private_key_pem.write_to_path(tls["key"])
    with pytest.raises(InputError, match="the key must be the certificate's own"):
        start(**settings)


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "192.0.2.1", "gas.example.org"])
def test_an_address_beyond_loopback_needs_tls_and_credentials_or_the_flag(tls, host):
    def check(**settings):
        check_exposure(load_settings(None, {"host": host, **settings}, {}))

    for settings, missing in (
        ({"tls": tls}, r"no \[\[credentials\]\]\."),
        ({"credentials": CREDENTIALS}, r"no \[tls\]\."),
    ):
        with pytest.raises(InputError, match=missing):
            check(**settings)
    check(tls=tls, credentials=CREDENTIALS)
    check(insecure=True)


def test_by_default_it_listens_on_loopback(service):
    assert (service.address.partition(":")[0], service.url.rpartition(":")[0]) == ("127.0.0.1", "http://127.0.0.1")
