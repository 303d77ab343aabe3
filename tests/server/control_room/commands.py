"""Running a command against a service."""

import json

from typer.testing import CliRunner

from gasservice.cli import app
from tests.server.access.test_callers import token_of


def run(service, *arguments, who=None):
    words = [*map(str, arguments), "--address", service.address]
    return CliRunner().invoke(app, words, env={"GASSERVICE_TOKEN": who and token_of(who)}, catch_exceptions=False)


def answer(service, *arguments, who=None, exit_code=0):
    """What --json prints. A service in this process logs to the same output."""
    result = run(service, *arguments, "--json", who=who)
    assert result.exit_code == exit_code, result.output
    return json.loads("\n".join(printed_lines(result)))


def printed_lines(result):
    return [line for line in result.stdout.splitlines() if "event='" not in line and line]


def table(folder, text, name="sent.csv"):
    (folder / name).write_text(text)
    return folder / name
