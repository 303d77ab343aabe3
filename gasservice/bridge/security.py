"""The server's address, and the policy, certificates and user with which the bridge connects, checked as they enter."""

from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from urllib.parse import urlsplit

from asyncua import ua
from asyncua.crypto import security_policies
from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.rsa import RSAPrivateKey, RSAPublicKey

from gasservice.errors import InputError
from gasservice.tables.text import quoted, read_bytes, read_text

MODES = {
    "sign-and-encrypt": ua.MessageSecurityMode.SignAndEncrypt,
    "sign": ua.MessageSecurityMode.Sign,
    "none": ua.MessageSecurityMode.None_,
}
# Basic128Rsa15 and Basic256 are left out, as they rest on SHA-1 and are deprecated.
POLICIES: dict[str, type[security_policies.SecurityPolicy]] = {
    "Basic256Sha256": security_policies.SecurityPolicyBasic256Sha256,
    "Aes128_Sha256_RsaOaep": security_policies.SecurityPolicyAes128Sha256RsaOaep,
    "Aes256_Sha256_RsaPss": security_policies.SecurityPolicyAes256Sha256RsaPss,
}
_DEFAULT_POLICY = "Basic256Sha256"
_DEFAULT_PORT = 4840
_PEM = b"-----BEGIN"
_FILE_FLAGS = "--opc-certificate-file, --opc-key-file and --opc-server-certificate-file"


@dataclass(frozen=True)
class ChannelSecurity:
    """What signs, and perhaps encrypts, a channel. Only a server that holds the key of `pinned` can open it."""

    mode: ua.MessageSecurityMode
    policy: type[security_policies.SecurityPolicy]
    certificate: x509.Certificate
    key: RSAPrivateKey = field(repr=False)
    application_uri: str
    pinned: x509.Certificate
    pinned_file: Path


@dataclass(frozen=True)
class OpcLogin:
    """A user and a password, and whether the password may be sent where others could read it."""

    user: str
    password: str = field(repr=False)
    may_be_exposed: bool


@dataclass(frozen=True)
class ServerAccess:
    """How to reach a server. With no `security` the channel is open, and with no `login` the user is anonymous."""

    url: str
    security: ChannelSecurity | None
    login: OpcLogin | None

    def __post_init__(self) -> None:
        # A server may offer to encrypt the password by itself, but to a certificate that nothing has vouched for.
        if self.security is None:
            self.check_exposure("with --opc-security none, others could read the password")

    def check_exposure(self, cause: str) -> None:
        """Raise InputError with this cause if there is a password, unless it may be exposed."""
        if self.login and not self.login.may_be_exposed:
            remedy = "Use --opc-security sign-and-encrypt, or to send it all the same, add --opc-insecure-password."
            raise InputError.at(self.url, f"{cause}. {remedy}")


def server_url(text: str) -> str:
    """Return a server's URL with its port. Raise InputError for a bad one, without quoting any secret in it."""
    if "@" in text:
        raise InputError.at("the server's URL", "it may not name a user. Give --opc-user and --opc-password-file.")
    try:
        url = urlsplit(text)
        if url.scheme == "opc.tcp" and url.hostname and url.hostname.encode("idna") and url.port != 0:
            return text if url.port else url._replace(netloc=f"{url.netloc.rstrip(':')}:{_DEFAULT_PORT}").geturl()
    except ValueError:
        pass
    raise InputError.at("the server's URL", f"it must be like opc.tcp://scada.example:{_DEFAULT_PORT}.")


def channel_security(
    mode: str, policy: str | None, certificate_file: Path | None, key_file: Path | None, pinned_file: Path | None
) -> ChannelSecurity | None:
    """Return the security that the options ask for, or None for the mode "none". Raise InputError for a bad option."""
    if mode not in MODES:
        raise InputError.at("--opc-security", f"it must be one of {', '.join(MODES)}, not {quoted(mode)}.")
    if mode == "none":
        if policy or certificate_file or key_file or pinned_file:
            raise InputError.at("--opc-security", "with none, no policy or certificate has any effect. Leave them out.")
        return None
    if (policy := policy or _DEFAULT_POLICY) not in POLICIES:
        raise InputError.at("--opc-policy", f"it must be one of {', '.join(POLICIES)}, not {quoted(policy)}.")
    if not (certificate_file and key_file and pinned_file):
        remedy = "To connect with no security, give --opc-security none."
        raise InputError.at("--opc-security", f"{mode} needs {_FILE_FLAGS}. {remedy}")
    certificate = _certificate(certificate_file)
    key = _key(key_file, certificate)
    uri = _application_uri(certificate, certificate_file)
    return ChannelSecurity(MODES[mode], POLICIES[policy], certificate, key, uri, _certificate(pinned_file), pinned_file)


def login_from(user: str | None, password_file: Path | None, may_be_exposed: bool) -> OpcLogin | None:
    """Return the login that the options give, or None for an anonymous one. Raise InputError for a bad option."""
    if user is None and password_file is None:
        return None
    if not user or password_file is None:
        raise InputError.at("--opc-user", "give both a user and --opc-password-file, or neither.")
    password = read_text(password_file).rstrip("\n")
    if not password or "\n" in password:
        raise InputError.at(str(password_file), "it must hold the password alone, on one line.")
    return OpcLogin(user, password, may_be_exposed)


def _certificate(path: Path) -> x509.Certificate:
    data = read_bytes(path)
    try:
        certificate = (x509.load_pem_x509_certificate if _PEM in data else x509.load_der_x509_certificate)(data)
        has_rsa_key = isinstance(certificate.public_key(), RSAPublicKey)
    except (ValueError, UnsupportedAlgorithm):
        raise InputError.at(str(path), "it holds no certificate in PEM or DER form.") from None
    if not has_rsa_key:
        raise InputError.at(str(path), "its key is not RSA, which the security policies need.")
    start, end = certificate.not_valid_before_utc, certificate.not_valid_after_utc
    if not start <= datetime.now(UTC) <= end:
        raise InputError.at(str(path), f"it is valid only from {start:%Y-%m-%d %H:%M} to {end:%Y-%m-%d %H:%M} UTC.")
    return certificate


def _key(path: Path, certificate: x509.Certificate) -> RSAPrivateKey:
    data = read_bytes(path)
    try:
        key = (serialization.load_pem_private_key if _PEM in data else serialization.load_der_private_key)(data, None)
    except (ValueError, TypeError, UnsupportedAlgorithm):
        raise InputError.at(str(path), "it must hold a private key in PEM or DER form, with no passphrase.") from None
    if not isinstance(key, RSAPrivateKey) or key.public_key() != certificate.public_key():
        raise InputError.at(str(path), "it is not the key of the certificate in --opc-certificate-file.")
    return key


def _application_uri(certificate: x509.Certificate, path: Path) -> str:
    """Return the URI by which the bridge must name itself, as servers compare that with its certificate."""
    for extension in certificate.extensions:
        if isinstance(extension.value, x509.SubjectAlternativeName):
            for uri in extension.value.get_values_for_type(x509.UniformResourceIdentifier):
                return uri
    raise InputError.at(str(path), "OPC UA needs a URI in its subjectAltName, such as URI:urn:example:gasservice.")
