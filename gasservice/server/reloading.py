"""Putting new credentials and certificates in force while the service runs: all of them, or none."""

from collections.abc import Callable
from datetime import UTC, datetime

import structlog

from gasservice.errors import InputError
from gasservice.network.times import iso
from gasservice.server.access.authentication import Authenticator
from gasservice.server.certificates import Certificates, TlsFiles
from gasservice.server.configuration.settings import ServiceSettings

_log = structlog.get_logger()

_RELOADED = ("credentials", "tls")


class Reloader:
    """Reads the settings again, and applies those that can change without a restart.

    Attributes:
        certificates: Those of both ports, or None without TLS.
        has_failed: Whether the last attempt left the old settings in force.
    """

    def __init__(
        self, settings: ServiceSettings, authenticator: Authenticator, certificates: Certificates | None
    ) -> None:
        self._started_with = settings
        self._has_credentials = bool(settings.credentials)
        self._authenticator = authenticator
        self.certificates = certificates
        self.has_failed = False

    def reload(self, read_settings: Callable[[], ServiceSettings]) -> None:
        """Apply new settings or, if anything is wrong with them, log that and keep the old ones."""
        try:
            settings = read_settings()
            self._apply(settings)
        except InputError as error:
            self.has_failed = True
            causes = list(map(str, error.problems))
            _log.error("settings not reloaded", causes=causes, effect="the old settings stay in force")
            return
        self.has_failed = False
        _log.info("settings reloaded", credentials=[credential.name for credential in settings.credentials])
        old = self._started_with
        if waiting := [name for name, value in settings if name not in _RELOADED and value != getattr(old, name)]:
            _log.warning("changed settings need a restart", settings=waiting)

    def _apply(self, settings: ServiceSettings) -> None:
        if self._has_credentials and not settings.credentials:
            raise InputError.at("credentials", "there are none, so anyone could call. To mean that, restart.")
        files = TlsFiles.read(settings.tls) if settings.tls else None
        if (files and files.is_mutual) != (self.certificates and self.certificates.files.is_mutual):
            raise InputError.at("tls", "turning TLS or mutual TLS on or off takes a restart.")
        if files and self.certificates:
            _refuse_expired(files, self.certificates.files)
        self._authenticator.replace(settings.credentials)
        self._has_credentials = bool(settings.credentials)
        if self.certificates and files:
            self.certificates.files = files


def _refuse_expired(new: TlsFiles, old: TlsFiles) -> None:
    """Refuse to bring in an expired certificate. One that is in force already must not stop a token's revocation."""
    expiry = new.expiries["certificate"]
    if expiry < datetime.now(UTC) and expiry != old.expiries["certificate"]:
        raise InputError.at("tls.certificate", f"it expired at {iso(expiry)}.")
