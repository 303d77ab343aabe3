"""The gasservice command. Each command imports what is heavy only when it runs, so that --help is quick."""

import os
from collections.abc import Callable
from importlib.metadata import version
from typing import Annotated

import typer

from gasservice.cli.check import check
from gasservice.cli.compare import compare
from gasservice.cli.control_room.bridge import bridge
from gasservice.cli.control_room.federate import federate
from gasservice.cli.control_room.outage import cancel, declare, list_outages
from gasservice.cli.control_room.questions import fetch, headroom, what_if
from gasservice.cli.control_room.status import status
from gasservice.cli.control_room.updates import advance, replan, send
from gasservice.cli.control_room.watch import watch
from gasservice.cli.convert import convert
from gasservice.cli.plan import plan
from gasservice.cli.replay import replay
from gasservice.cli.screen import screen
from gasservice.cli.serve import serve
from gasservice.cli.simulate import simulate
from gasservice.cli.token import token

app = typer.Typer(
    help="Plan a gas pipeline's compression and curtailment, check each plan by simulation, and serve it over gRPC.",
    epilog="Exit codes: 0 done, with or without curtailment; 1 no verified plan, or no physical solution; 2 bad input.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
outage = typer.Typer(help="Declare, list or cancel a running service's outages.", no_args_is_help=True)
app.add_typer(outage, name="outage")


def _add(group: typer.Typer, command: Callable[..., None], name: str | None = None) -> None:
    # Left to itself, typer would cut the summary line short.
    group.command(name, short_help=str(command.__doc__).partition("\n")[0])(command)


for _command in (check, convert, simulate, plan, compare, screen, replay, serve, token):
    _add(app, _command)
for _command in (status, watch, send, replan, fetch, what_if, headroom, advance, bridge, federate):
    _add(app, _command)
_add(outage, declare)
_add(outage, list_outages, "list")
_add(outage, cancel)


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"gasservice {version('gasservice')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version and exit.")
    ] = False,
) -> None:
    pass


def main() -> None:
    """Run the command that the process's arguments name."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the dense blocks are too small for threads to pay
    app(prog_name="gasservice")
