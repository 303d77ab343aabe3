"""Opening and closing a session on the server, and telling a fault that may pass from one that will not."""

import asyncio
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress

from asyncua import ua
from asyncua.client.client import Client
from asyncua.crypto.security_policies import SecurityPolicyNone
from asyncua.crypto.uacrypto import x509_from_der
from asyncua.ua.uaerrors import UaError, UaStatusCodeError
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat

from gasservice.bridge.pace import BridgePace
from gasservice.bridge.reconnecting import PeerAwayError
from gasservice.bridge.security import MODES, POLICIES, ChannelSecurity, ServerAccess
from gasservice.errors import InputError

_SESSION_TIMEOUT_MS = 120_000  # a server allows only so many sessions, and keeps one that was cut off for this long
_MODE_NAMES = {mode: name for name, mode in MODES.items()}
_POLICY_URIS = {policy.URI for policy in POLICIES.values()}
# How the names of status codes begin, where a server refuses a session for good.
_REFUSED_USER = ("BadUserAccessDenied", "BadIdentityToken", "BadUserSignature")
_REFUSED_CHANNEL = ("BadCertificate", "BadSecurity", "BadApplicationSignature")


@asynccontextmanager
async def session(access: ServerAccess, pace: BridgePace) -> AsyncIterator[Client]:
    """Yield a client whose session is open.

    Raises:
        PeerAwayError: The server could not be reached, or was lost.
        InputError: The server refuses the bridge, or is not the one that is trusted.
    """
    client = _BridgeClient(access, pace)
    try:
        await _check_endpoints(access, pace)
        await client.open()
        yield client
    except (OSError, UaError) as error:
        raise PeerAwayError(_cause(error)) from error
    finally:
        # In a task of its own, as asyncua would swallow a cancellation of this one.
        closing = asyncio.create_task(client.disconnect())
        try:
            await asyncio.wait([closing], timeout=pace.parting_s)
        finally:
            client.disconnect_socket()


class _BridgeClient(Client):
    def __init__(self, access: ServerAccess, pace: BridgePace) -> None:
        # The watchdog's interval is also how long its probe waits, which by default a busy server would miss.
        super().__init__(access.url, timeout=pace.patience_s, watchdog_intervall=pace.patience_s)
        self._access = access
        self.name = self.description = "gasservice bridge"
        self.product_uri = "urn:gasservice"
        self.application_uri = access.security.application_uri if access.security else "urn:gasservice:bridge"
        self.session_timeout = _SESSION_TIMEOUT_MS
        if access.login:
            self.set_user(access.login.user)
            self.set_password(access.login.password)

    async def open(self) -> None:
        """Connect, with just the security that was asked for. Raise InputError if the server refuses that."""
        if security := self._access.security:
            await self.set_security(
                security.policy,
                security.certificate.public_bytes(Encoding.DER),
                security.key.private_bytes(Encoding.DER, PrivateFormat.PKCS8, NoEncryption()),
                server_certificate=security.pinned.public_bytes(Encoding.DER),
                mode=security.mode,
            )
        try:
            await self.connect()
        except UaStatusCodeError as error:
            if fault := _refusal(ua.StatusCode(error.code).name, self._access):
                raise InputError.at(self._access.url, fault) from None
            raise

    async def activate_session(
        self, username: str | None = None, password: str | None = None, certificate: x509.Certificate | None = None
    ) -> ua.ActivateSessionResult:
        """Log in, unless the server has just asked for the password in clear on a channel that is only signed."""
        is_only_signed = self.security_policy.Mode == ua.MessageSecurityMode.Sign
        if is_only_signed and self.server_policy(ua.UserTokenType.UserName).SecurityPolicyUri not in _POLICY_URIS:
            self._access.check_exposure("the server would take the password in clear, or under a deprecated policy")
        return await super().activate_session(username, password, certificate)


async def _check_endpoints(access: ServerAccess, pace: BridgePace) -> None:
    """Raise InputError if the server's list of endpoints shows that no session can be opened.

    Nothing vouches for that list, so nothing is chosen by it. It explains what a server would just hang up on.
    """
    endpoints: Sequence[ua.EndpointDescription] = ()
    with suppress(UaError, ConnectionError):  # some servers show it only on a secure channel
        endpoints = await Client(access.url, timeout=pace.patience_s).connect_and_get_server_endpoints()
    if not endpoints:
        return
    security = access.security
    wanted = (security.mode, security.policy.URI) if security else (MODES["none"], SecurityPolicyNone.URI)
    matching = [one for one in endpoints if (one.SecurityMode, one.SecurityPolicyUri) == wanted]
    if not matching:
        offers = ", ".join(dict.fromkeys(_described(one.SecurityMode, one.SecurityPolicyUri) for one in endpoints))
        remedy = "Choose with --opc-security and --opc-policy."
        raise InputError.at(access.url, f"it does not offer the security {_described(*wanted)}, but {offers}. {remedy}")
    if security:
        _check_certificate(access.url, matching, security)


def _check_certificate(url: str, endpoints: Sequence[ua.EndpointDescription], security: ChannelSecurity) -> None:
    shown = []
    for endpoint in endpoints:
        with suppress(ValueError):
            shown.append(x509_from_der(endpoint.ServerCertificate))  # type: ignore[no-untyped-call]
    if security.pinned not in shown and (other := next(filter(None, shown), None)):
        message = (
            f"its certificate is not the one in {security.pinned_file}. It shows one whose SHA-256 fingerprint is "
            f"{other.fingerprint(hashes.SHA256()).hex(':').upper()}. If the server's administrator has replaced the "
            "certificate, get the new one from them."
        )
        raise InputError.at(url, message)


def _described(mode: ua.MessageSecurityMode, policy_uri: str | None) -> str:
    name = _MODE_NAMES.get(mode, mode.name)
    return name if name == "none" else f"{name} with {str(policy_uri).rpartition('#')[2]}"


def _refusal(status: str, access: ServerAccess) -> str | None:
    """Return the message for a status that refuses the bridge for good, or None for any other."""
    if status.startswith(_REFUSED_USER) and access.login:
        return (
            f"it refuses the user {access.login.user} ({status}). Check the name, the password and the user's rights."
        )
    if status.startswith(_REFUSED_USER):
        return f"it refuses an anonymous user ({status}). Give --opc-user and --opc-password-file."
    if status.startswith(_REFUSED_CHANNEL) and access.security:
        return f"it refuses the bridge's certificate or policy ({status}). Have it trust --opc-certificate-file."
    if status.startswith(_REFUSED_CHANNEL):
        return f"it refuses a connection with no security ({status}). Choose another --opc-security."
    return None


def _cause(error: OSError | UaError) -> str:
    if isinstance(error, TimeoutError):
        return "it did not answer in time"
    if isinstance(error, ConnectionRefusedError):
        return "no server answers there. Is it running?"
    if isinstance(error, UaStatusCodeError):
        return f"it answered {ua.StatusCode(error.code).name}"
    return str(error) or type(error).__name__
