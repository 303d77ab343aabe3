"""The powerlink command."""

from powerlink.cli.commands import main as main
