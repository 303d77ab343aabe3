"""Finding the caller behind a token, and ending the calls of one that has been revoked."""

import asyncio
import hashlib
from collections.abc import AsyncIterator, Iterable, Sequence
from contextlib import asynccontextmanager

import grpc

from gasservice.errors import Problem, did_you_mean, raise_errors
from gasservice.network import Network
from gasservice.server.access.callers import ANYONE, Caller
from gasservice.server.access.refusals import RefusalError
from gasservice.server.configuration.settings import Credential


def token_hash(token: str) -> str:
    """Return a token's SHA-256 in hexadecimal. Tokens are long and random, so a slow hash would be no safer."""
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()


class Authenticator:
    """Finds the caller that a bearer token belongs to. With no credentials in the settings, anyone is an operator."""

    def __init__(self, credentials: Sequence[Credential], network: Network) -> None:
        self._network = network
        self._callers: dict[str, Caller] = {}
        self._open_calls: dict[asyncio.Timeout, tuple[str, Caller]] = {}  # each with the hash of its token
        self.replace(credentials)

    def replace(self, credentials: Sequence[Credential]) -> None:
        """Put other credentials in force, and end the open calls of any that has gone or changed.

        Raises InputError, and changes nothing, if they do not suit the network.
        """
        raise_errors(_unknown_deliveries(credentials, self._network))
        self._callers = {credential.token_sha256: Caller.of(credential) for credential in credentials}
        for call, (digest, caller) in self._open_calls.items():
            if self._caller_of(digest) != caller and not call.expired():
                call.reschedule(0)

    @asynccontextmanager
    async def call(self, authorization: str | None) -> AsyncIterator[Caller]:
        """Yield the caller behind an `authorization` header, for as long as its credential stands.

        Raises RefusalError if its token is not known, or once that is revoked or changed.
        """
        scheme, _, token = (authorization or "").partition(" ")
        digest = token_hash(token.strip()) if scheme.lower() == "bearer" else ""
        if (caller := self._caller_of(digest)) is None:
            raise RefusalError(grpc.StatusCode.UNAUTHENTICATED, 'send a valid token, as "authorization: Bearer TOKEN".')
        try:
            async with asyncio.timeout(None) as call:
                self._open_calls[call] = digest, caller
                yield caller
        except TimeoutError:
            if not call.expired():
                raise
            if self._caller_of(digest) is None:
                raise RefusalError(grpc.StatusCode.UNAUTHENTICATED, "your token has been revoked.") from None
            raise RefusalError(grpc.StatusCode.UNAVAILABLE, "your credential has changed. Call again.") from None
        finally:
            del self._open_calls[call]

    def _caller_of(self, digest: str) -> Caller | None:
        return self._callers.get(digest) if self._callers else ANYONE


def _unknown_deliveries(credentials: Sequence[Credential], network: Network) -> Iterable[Problem]:
    known = [delivery.id for delivery in network.deliveries]
    for credential in credentials:
        for delivery in sorted(credential.deliveries.difference(known)):
            hint = did_you_mean(delivery, known)
            yield Problem(f'credential "{credential.name}"', f"the network has no delivery {delivery}.{hint}")
