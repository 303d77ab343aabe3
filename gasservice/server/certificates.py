"""The certificates of both ports, which can be replaced while the service runs."""

import ssl
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any, cast

import grpc
from cryptography import x509

from gasservice.errors import InputError
from gasservice.server.configuration.settings import TlsSettings


@dataclass(frozen=True)
class TlsFiles:
    """The files of the [tls] table, as each port takes them.

    Attributes:
        context: For the HTTP port.
        configuration: For the gRPC port.
        is_mutual: Whether clients must show a certificate.
        expiries: When the first certificate in each file expires, by the file's setting.
    """

    context: ssl.SSLContext
    configuration: grpc.ServerCertificateConfiguration
    is_mutual: bool
    expiries: dict[str, datetime]

    @classmethod
    def read(cls, tls: TlsSettings) -> "TlsFiles":
        """Read and check the files, for which gRPC gives no useful error. Raises InputError."""
        contents = {name: _contents(name, path) for name, path in tls if path is not None}
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        try:
            context.load_cert_chain(tls.certificate, tls.key, password="")
            if tls.client_ca is not None:
                context.load_verify_locations(tls.client_ca)
                context.verify_mode = ssl.CERT_REQUIRED
            expiries = {name: _first_expiry(pem) for name, pem in contents.items() if name != "key"}
        except (OSError, ValueError) as error:
            cause = "they must be PEM, and the key must be the certificate's own, with no passphrase"
            reason = getattr(error, "strerror", "a certificate is malformed")
            raise InputError.at("tls", f"the files cannot be used ({reason}): {cause}.") from None
        pair = contents["key"], contents["certificate"]
        configuration = grpc.ssl_server_certificate_configuration([pair], contents.get("client_ca"))
        return cls(context, configuration, tls.client_ca is not None, expiries)


class Certificates:
    """Gives each new connection to either port the newest files. Connections that are open keep theirs.

    Attributes:
        files: The files in force. Others may take their place, if `is_mutual` stays as it is.
    """

    def __init__(self, files: TlsFiles) -> None:
        self.files = files
        self._given_to_grpc = files

    def http_context(self) -> ssl.SSLContext:
        """Return the context for the HTTP port to listen with."""

        def switch(connection: ssl.SSLSocket | ssl.SSLObject, server_name: str | None, context: object) -> None:
            connection.context = self.files.context

        self.files.context.sni_callback = switch  # it is called in every handshake, with a server's name or without
        return self.files.context

    def grpc_credentials(self) -> grpc.ServerCredentials:
        """Return the credentials for the gRPC port to listen with."""
        fetch = cast(Any, self._if_new)  # gRPC takes None for no change, which its type stubs do not know
        return grpc.dynamic_ssl_server_credentials(self.files.configuration, fetch, self.files.is_mutual)

    def _if_new(self) -> grpc.ServerCertificateConfiguration | None:
        files = self.files
        is_new = files is not self._given_to_grpc
        self._given_to_grpc = files
        return files.configuration if is_new else None


def _contents(name: str, path: Path) -> bytes:
    if not path.is_file():
        raise InputError.at(f"tls.{name}", f"there is no file {path}.")
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError.at(f"tls.{name}", f"{path} cannot be read: {error.strerror}.") from None


def _first_expiry(pem: bytes) -> datetime:
    return min(certificate.not_valid_after_utc for certificate in x509.load_pem_x509_certificates(pem))
