"""Each tutorial as a reader follows it: its files are saved, its commands are run, and they print what it shows."""

import re
import shlex
import subprocess
import sys
from contextlib import ExitStack

import pytest

from tests.server.launch import ROOT, Process, command, environment

TUTORIALS = sorted((ROOT / "docs").glob("tutorial-*.md"))
BLOCK = re.compile(r"`(?P<file>[\w/.]+)`:\n\n```\w+\n(?P<content>.*?)```|```console\n(?P<session>.*?)```", re.DOTALL)
FIGURE = re.compile(r"\d+[,.:][\d,.:]*\d|\d+(?= kg\b)")  # its last digits depend on the processor


def follow(tutorial, folder):
    """Yields each command, the lines that the page shows under it, and what it printed."""
    address = []
    with ExitStack() as stack:
        for block in BLOCK.finditer(tutorial.read_text()):
            if block["file"]:
                (folder / block["file"]).parent.mkdir(exist_ok=True)
                (folder / block["file"]).write_text(block["content"])
            for step in re.split(r"^\$ ", block["session"] or "", flags=re.MULTILINE)[1:]:
                typed, *shown = step.splitlines()
                words = [sys.executable, "-m", *shlex.split(typed)]
                if "serve" in words:  # on free ports, which the later commands are then given
                    service = stack.enter_context(Process([*words, "--port=0", "--http-port=0"], folder / "log"))
                    address = ["--address", service.address]
                    continue
                result = subprocess.run(
                    [*words, *address], cwd=folder, env=environment(), capture_output=True, text=True
                )
                assert result.returncode == 0, f"{typed}\n{result.stdout}{result.stderr}"
                yield typed, shown, result.stdout.replace(address[1], "127.0.0.1:50051") if address else result.stdout


@pytest.mark.parametrize("tutorial", TUTORIALS, ids=lambda path: path.stem)
def test_its_commands_print_what_it_shows(tutorial, tmp_path):
    compared = 0
    for typed, shown, printed in follow(tutorial, tmp_path):
        lines = iter(FIGURE.sub("#", printed).splitlines())
        for line in (FIGURE.sub("#", line) for line in shown if line.strip() != "…"):
            pattern = re.escape(line).replace("…", ".*")
            assert any(re.fullmatch(pattern, one) for one in lines), f"{typed} printed\n{printed}"
            compared += 1
    assert compared > 5


def test_the_python_page_s_client_declares_a_trip_and_fetches_its_plan(tmp_path):
    example = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "python.md").read_text(), re.DOTALL)[2]
    with Process(command({"port": 0, "http_port": 0}), tmp_path / "log") as service:
        program = [sys.executable, "-c", example.replace("127.0.0.1:50051", service.address)]
        result = subprocess.run(program, cwd=tmp_path, env=environment(), capture_output=True, text=True)
    assert result.stdout.startswith("VERDICT_VERIFIED"), result.stderr
    assert "compressor:4" in (tmp_path / "out" / "plan_outages.csv").read_text()
