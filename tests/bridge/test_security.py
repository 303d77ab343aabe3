"""The security of OPC UA, right and wrong."""

from dataclasses import replace

import pytest
from asyncua import ua
from asyncua.common.utils import ServiceError
from asyncua.crypto.security_policies import SecurityPolicyNone
from asyncua.crypto.validator import CertificateValidator

from gasservice.cli.control_room.bridge import OpcOptions
from gasservice.errors import InputError
from tests.bridge.peers import PASSWORD, USER, make_identity
from tests.bridge.rig import arrival

URL = "opc.tcp://127.0.0.1:4840"


@pytest.fixture
def secure(identities, tmp_path):
    """The options of a user on an encrypted channel."""
    (tmp_path / "password").write_text(f"{PASSWORD}\n", encoding="utf-8")
    return OpcOptions(
        opc_certificate_file=identities["bridge"].certificate,
        opc_key_file=identities["bridge"].key,
        opc_server_certificate_file=identities["server"].certificate,
        opc_user=USER,
        opc_password_file=tmp_path / "password",
    )


def refusal(running):
    assert isinstance(running.fault(), InputError)
    assert running.events("server away") == []
    return str(running.fault())


@pytest.mark.parametrize("mode", ["sign", "sign-and-encrypt"])
@pytest.mark.parametrize("policy", [None, "Aes128_Sha256_RsaOaep", "Aes256_Sha256_RsaPss"])
def test_each_policy_and_mode_hides_what_it_should(bridge, scada, service, relay, secure, monkeypatch, policy, mode):
    monkeypatch.setattr(scada.server.iserver, "certificate_validator", CertificateValidator())  # compares the URI
    link = relay(scada.port)
    bridge(url=link.url, opc=replace(secure, opc_security=mode, opc_policy=policy))
    arrival(service, 45e5)
    assert scada.logins == [(USER, PASSWORD)]
    assert f"#{policy or 'Basic256Sha256'}".encode() in link.sent
    assert PASSWORD.encode() not in link.sent
    assert (b"gasservice bridge" in link.sent) == (mode == "sign")


def test_another_server_than_the_pinned_one_is_told_nothing(bridge, scada, secure, identities):
    pinned = identities["stranger"].certificate
    message = refusal(bridge(opc=replace(secure, opc_server_certificate_file=pinned)))
    assert message.startswith(f"{scada.url}: its certificate is not the one in {pinned}. It shows one whose SHA-256")
    assert scada.logins == []


def test_a_server_that_shows_the_pinned_certificate_without_its_key_is_told_nothing(
    bridge, scada, secure, identities, monkeypatch
):
    pinned = identities["stranger"].certificate
    for endpoint in scada.server.iserver.endpoints:
        monkeypatch.setattr(endpoint, "ServerCertificate", pinned.read_bytes())
    running = bridge(opc=replace(secure, opc_server_certificate_file=pinned), patience_s=1.0)
    running.logged("server away")
    assert scada.logins == []


def test_lesser_security_is_never_taken_in_place_of_what_was_asked(bridge, scada, secure, monkeypatch):
    lesser = [
        one for one in scada.server.iserver.endpoints if one.SecurityMode != ua.MessageSecurityMode.SignAndEncrypt
    ]
    monkeypatch.setattr(scada.server.iserver, "endpoints", lesser)
    assert "not offer the security sign-and-encrypt with Basic256Sha256, but none, sign " in refusal(bridge(opc=secure))
    assert scada.logins == []


def test_a_certificate_that_the_server_does_not_trust_ends_the_bridge(bridge, scada, secure, monkeypatch):
    async def distrust(certificate, description):
        raise ServiceError(ua.StatusCodes.BadCertificateUntrusted)

    monkeypatch.setattr(scada.server.iserver, "certificate_validator", distrust)
    assert "refuses the bridge's certificate or policy (BadCertificateUntrusted)" in refusal(bridge(opc=secure))


def test_a_wrong_password_is_tried_once_and_no_user_is_refused_too(bridge, scada, secure, monkeypatch):
    monkeypatch.setattr(scada, "admits_anonymous", False)
    secure.opc_password_file.write_text("wrong")
    assert "it refuses the user gas (BadUserAccessDenied)" in refusal(bridge(opc=secure))
    assert scada.logins == [(USER, "wrong")]
    assert "it refuses an anonymous user" in refusal(bridge())


def test_a_password_goes_in_clear_on_a_signed_channel_only_if_told(bridge, scada, service, relay, secure, monkeypatch):
    for endpoint in scada.server.iserver.endpoints:
        for token in endpoint.UserIdentityTokens:
            monkeypatch.setattr(token, "SecurityPolicyUri", SecurityPolicyNone.URI)
    link = relay(scada.port)
    signed = replace(secure, opc_security="sign")
    assert "would take the password in clear" in refusal(bridge(url=link.url, opc=signed))
    assert PASSWORD.encode() not in link.sent
    bridge(url=link.url, opc=replace(signed, opc_insecure_password=True))
    arrival(service, 45e5)
    assert PASSWORD.encode() in link.sent


def test_a_password_goes_on_an_open_channel_only_if_told(bridge, scada, service, secure):
    exposed = OpcOptions(opc_security="none", opc_user=USER, opc_password_file=secure.opc_password_file)
    with pytest.raises(InputError, match="others could read the password"):
        bridge(opc=exposed)
    bridge(opc=replace(exposed, opc_insecure_password=True))
    arrival(service, 45e5)
    assert scada.logins == [(USER, PASSWORD)]


def test_bad_options_and_files_are_refused_before_any_connection(secure, identities, tmp_path):
    expired = make_identity(tmp_path, "expired", days_left=-1)
    nameless = make_identity(tmp_path, "nameless", has_uri=False)
    (tmp_path / "empty").touch()
    faults = {
        "must be one of sign-and-encrypt, sign, none": {"opc_security": "encrypt"},
        "must be one of Basic256Sha256": {"opc_policy": "Basic128Rsa15"},
        "no policy or certificate has any effect": {"opc_security": "none"},
        "needs .* --opc-server-certificate-file": {"opc_server_certificate_file": None},
        "expired.der: it is valid only from": {"opc_server_certificate_file": expired.certificate},
        "needs a URI": {"opc_certificate_file": nameless.certificate, "opc_key_file": nameless.key},
        "stranger.pem: it is not the key": {"opc_key_file": identities["stranger"].key},
        "holds no certificate": {"opc_certificate_file": secure.opc_key_file},
        "must hold a private key": {"opc_key_file": secure.opc_certificate_file},
        "give both a user and": {"opc_password_file": None},
        "empty: it": {"opc_password_file": tmp_path / "empty"},
    }
    for message, changes in faults.items():
        with pytest.raises(InputError, match=message):
            replace(secure, **changes).access(URL)
    assert PASSWORD not in repr(secure.access(URL))


@pytest.mark.parametrize(
    "url", ["opc.tcp://gas:secret@127.0.0.1", "http://127.0.0.1", "127.0.0.1:4840", "opc.tcp://127.0.0.1:secret", ""]
)
def test_a_bad_url_is_refused_and_not_quoted(secure, url):
    with pytest.raises(InputError, match="the server's URL") as caught:
        secure.access(url)
    assert "secret" not in str(caught.value)


def test_the_port_is_4840_by_default(secure):
    assert secure.access("opc.tcp://[::1]/path").url == "opc.tcp://[::1]:4840/path"
