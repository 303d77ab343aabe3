"""The options by which any command connects, so that `gasservice` and `powerlink` spell them alike."""

from pathlib import Path
from typing import Annotated, Any

import typer

from gasservice.client.addresses import split_addresses
from gasservice.client.credentials import Credentials
from gasservice.errors import InputError
from gasservice.tables import read_text


def _checked_address(text: str) -> str:
    try:
        return ",".join(split_addresses(text))
    except InputError as error:
        raise typer.BadParameter(error.problems[0].message) from None


def _file(meaning: str, variable: str) -> Any:
    return typer.Option(metavar="FILE", help=f"{meaning}  [default: ${variable}]", readable=False)


Address = Annotated[
    str,
    typer.Option(
        metavar="HOST:PORT", callback=_checked_address, help="Where the gas service listens. Add standbys after commas."
    ),
]
TokenFile = Annotated[Path | None, _file("Holds the bearer token.", "GASSERVICE_TOKEN, which is the token itself")]
CaFile = Annotated[Path | None, _file("Use TLS, and trust this authority.", "GASSERVICE_CA_FILE")]
CertificateFile = Annotated[
    Path | None, _file("This client's certificate, for mutual TLS.", "GASSERVICE_CERTIFICATE_FILE")
]
KeyFile = Annotated[Path | None, _file("That certificate's key.", "GASSERVICE_KEY_FILE")]
Insecure = Annotated[bool, typer.Option("--insecure", help="Let the token leave this machine without TLS.")]


def credentials_from(
    token_file: Path | None, ca_file: Path | None, certificate_file: Path | None, key_file: Path | None, insecure: bool
) -> Credentials:
    """Return the credentials that the flags give, with environment variables for the rest.

    No flag takes the token itself, as any user of a machine can read a command line.
    """
    return Credentials.from_environment(
        token=read_text(token_file).strip() if token_file else None,
        ca_file=ca_file,
        certificate_file=certificate_file,
        key_file=key_file,
        insecure=insecure,
    )
