"""A client's token and certificates, and the choice between TLS and clear text."""

import os
import re
import ssl
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Self

import grpc

from gasservice.client.addresses import is_loopback
from gasservice.errors import InputError

_File = str | PathLike[str]
_TOKEN = re.compile(r"[!-~]+")  # what a header can carry


@dataclass(frozen=True, kw_only=True)
class Credentials:
    """A bearer token and PEM files, each optional.

    TLS is used if a file is given. It is also used, with the public authorities, if the token would otherwise leave
    this machine in clear text, unless `insecure` allows that.

    Attributes:
        token: The bearer token itself.
        ca_file: The certificate of the authority that signed the service's certificate.
        certificate_file: The client's own certificate, for mutual TLS.
        key_file: The private key of that certificate, with no passphrase.
        insecure: Whether the token may go to another machine without TLS.

    Raises:
        InputError: The token is malformed, or a file cannot be used.
    """

    token: str | None = field(default=None, repr=False)
    ca_file: _File | None = None
    certificate_file: _File | None = None
    key_file: _File | None = None
    insecure: bool = False

    def __post_init__(self) -> None:
        if self.token is not None and not _TOKEN.fullmatch(self.token):
            raise InputError.at("token", "it must be the token alone: one word, with no name, space or accent.")
        if (self.certificate_file is None) != (self.key_file is None):
            raise InputError.at(str(self.certificate_file or self.key_file), "give both a certificate and its key.")
        for file in (self.ca_file, self.certificate_file, self.key_file):
            _contents(file)
        self._check_pem()

    @classmethod
    def from_environment(
        cls,
        *,
        token: str | None = None,
        ca_file: _File | None = None,
        certificate_file: _File | None = None,
        key_file: _File | None = None,
        insecure: bool = False,
    ) -> Self:
        """Return credentials in which environment variables supply whatever is not given.

        Args:
            token: The bearer token, in place of GASSERVICE_TOKEN.
            ca_file: The authority's certificate, in place of GASSERVICE_CA_FILE.
            certificate_file: The client's certificate, in place of GASSERVICE_CERTIFICATE_FILE.
            key_file: The client's private key, in place of GASSERVICE_KEY_FILE.
            insecure: Whether the token may go to another machine without TLS.
        """
        return cls(
            token=_variable("TOKEN") if token is None else token,
            ca_file=ca_file or _variable("CA_FILE"),
            certificate_file=certificate_file or _variable("CERTIFICATE_FILE"),
            key_file=key_file or _variable("KEY_FILE"),
            insecure=insecure,
        )

    def _check_pem(self) -> None:
        """Refuse a file that is not valid PEM, for which gRPC would say only that it cannot connect."""
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        try:
            if self.ca_file is not None:
                context.load_verify_locations(self.ca_file)
        except OSError:
            raise InputError.at(str(self.ca_file), "it holds no certificate in PEM form.") from None
        try:
            if self.certificate_file is not None:
                context.load_cert_chain(self.certificate_file, self.key_file, password="")
        except OSError:
            rule = "they must be PEM, and the key must be the certificate's own, with no passphrase."
            raise InputError.at(f"{self.certificate_file} and {self.key_file}", rule) from None


def tls_for(address: str, credentials: Credentials) -> grpc.ChannelCredentials | None:
    """Return the TLS credentials for a channel to `address`, or None if it is to be in clear text."""
    files = credentials.ca_file, credentials.key_file, credentials.certificate_file
    exposed = credentials.token is not None and not is_loopback(address) and not credentials.insecure
    return grpc.ssl_channel_credentials(*map(_contents, files)) if exposed or any(files) else None


def _variable(name: str) -> str | None:
    return os.environ.get(f"GASSERVICE_{name}", "").strip() or None


def _contents(file: _File | None) -> bytes | None:
    try:
        return None if file is None else Path(file).read_bytes()
    except OSError as error:
        raise InputError.at(str(file), f"it cannot be read: {error.strerror}.") from None
