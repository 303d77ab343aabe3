"""`gasservice token`: a new bearer token."""

import secrets

import typer

_TOKEN_BYTES = 32


def token() -> None:
    """Make a bearer token, and the hash of it that goes in the settings.

    Give the token to its owner. It is not kept anywhere, and cannot be recovered from the hash.
    """
    from gasservice.server.access.authentication import token_hash

    secret = secrets.token_urlsafe(_TOKEN_BYTES)
    typer.echo(f'token = "{secret}"\ntoken_sha256 = "{token_hash(secret)}"')
