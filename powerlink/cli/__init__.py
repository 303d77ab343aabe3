"""The powerlink command."""

from powerlink.cli.commands import main

__all__ = ["main"]
