"""Naming many components in one message."""

from collections.abc import Iterable

_SHOWN = 6  # enough to find them, and fits on a line


def listed(things: Iterable[object]) -> str:
    """Return the first few names and a count of the rest, such as "pipe 1, pipe 2 and 40 more"."""
    names = list(map(str, things))
    more = f" and {len(names) - _SHOWN:,} more" if len(names) > _SHOWN else ""
    return ", ".join(names[:_SHOWN]) + more
