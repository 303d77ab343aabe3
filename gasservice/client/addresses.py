"""Service addresses: one HOST:PORT, or several for a writer and its standbys."""

import re
from ipaddress import ip_address

from gasservice.errors import InputError

DEFAULT_ADDRESS = "127.0.0.1:50051"

_ADDRESS = re.compile(r"(?:[\w.-]+|\[[\w:.%]+\]):(?P<port>[0-9]{1,5})")
_HIGHEST_PORT = 65_535


def split_addresses(text: str, place: str = "address") -> list[str]:
    """Return the distinct addresses in a comma-separated list. Raise InputError, at `place`, for a bad one."""
    addresses = [part.strip() for part in text.split(",")]
    for address in addresses:
        match = _ADDRESS.fullmatch(address)
        if not match or not 0 < int(match["port"]) <= _HIGHEST_PORT:
            raise InputError.at(place, f'"{address}" is not HOST:PORT, such as {DEFAULT_ADDRESS} or [::1]:50051.')
    return list(dict.fromkeys(addresses))


def is_loopback(address: str) -> bool:
    host = address.rpartition(":")[0].strip("[]")
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"
