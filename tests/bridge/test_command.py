"""`gasservice bridge` in a process of its own."""

import json
import signal
import subprocess
import sys

import pytest

from tests.bridge.peers import PASSWORD, USER, free_port
from tests.bridge.rig import arrival, write_mapping
from tests.server import tiny
from tests.server.calls import PATIENCE_S, eventually
from tests.server.launch import environment


@pytest.fixture
def launch(scada, service, ending, tmp_path):
    def launch(
        *flags, url=scada.url, target="junction:3 [bar]", token="token-of-telemetry", program=("-m", "gasservice")
    ):
        mapping = write_mapping(tmp_path, {"PT": target})
        usual = [f"--mapping={mapping}", f"--namespace={scada.index}", f"--network={tiny.NETWORK}"]
        process = subprocess.Popen(
            [sys.executable, *program, "bridge", url, *usual, f"--address={service.address}", *flags],
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            env=environment(GASSERVICE_TOKEN=token),
        )
        ending.enter_context(process)
        ending.callback(process.kill)
        return process

    return launch


def outcome(process):
    output, errors = process.communicate(timeout=PATIENCE_S)
    return process.returncode, output, errors


def test_it_streams_securely_prints_json_lines_and_stops_at_sigterm(launch, service, identities, tmp_path):
    (tmp_path / "password").write_text(PASSWORD, encoding="utf-8")
    process = launch(
        "--json",
        f"--opc-certificate-file={identities['bridge'].certificate}",
        f"--opc-key-file={identities['bridge'].key}",
        f"--opc-server-certificate-file={identities['server'].certificate}",
        f"--opc-user={USER}",
        f"--opc-password-file={tmp_path / 'password'}",
    )
    arrival(service, 45e5)
    process.terminate()

    code, output, errors = outcome(process)
    events = [json.loads(line) for line in output.splitlines()]
    assert (code, errors) == (0, "")
    names = sorted(event["event"] for event in events)
    assert names == ["server connected", "service connected", "started", "stopped", "stopping"]
    assert events[-1]["stored"] >= 1


def test_ctrl_c_stops_it_while_the_server_is_frozen_and_the_service_is_away(launch, scada, relay):
    link = relay(scada.port)
    link.freeze()
    process = launch("--opc-security=none", f"--address=127.0.0.1:{free_port()}", url=link.url)
    eventually(lambda: link.connection_count)
    process.send_signal(signal.SIGINT)

    code, output, errors = outcome(process)
    assert (code, output) == (0, "")
    assert "stopped" in errors.splitlines()[-1]
    assert "Traceback" not in errors


def test_a_refused_token_is_exit_code_1(launch, service):
    code, output, errors = outcome(launch("--opc-security=none", "--json", token="unknown"))
    assert code == 1
    assert errors.startswith(f"error: {service.address}: it needs a valid token.")
    assert len(errors.splitlines()) == 1
    assert "valid token" in json.loads(output.splitlines()[-1])["error"]


def test_a_bad_mapping_is_exit_code_2(launch, tmp_path):
    code, _, errors = outcome(launch("--opc-security=none", target="junction:9 [bar]"))
    assert (code, errors) == (2, f'error: {tmp_path / "tags.toml"}, [names] "PT": the network has no junction 9.\n')


def test_without_the_extra_it_says_what_to_install(launch):
    without = "import sys; sys.modules['asyncua'] = None; from gasservice.cli import main; main()"
    code, _, errors = outcome(launch(program=("-c", without)))
    assert (code, errors) == (2, "error: bridge: it needs asyncua. Install it with: pip install 'gasservice[opcua]'\n")


def test_other_commands_import_neither_asyncua_nor_numpy():
    code = "import sys, gasservice.cli; print({'asyncua', 'numpy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
