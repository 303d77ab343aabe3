"""What can be checked of deploy/ with no Docker engine and no running systemd."""

import re
import shutil
import sys
import tomllib
from datetime import timedelta
from pathlib import Path

import pytest
import yaml

from gasservice.server.certificates import TlsFiles
from gasservice.server.configuration.loading import load_settings
from gasservice.server.listening import check_exposure
from tests.deploy.tools import DEPLOY, ROOT, make_secrets, run


@pytest.fixture(scope="module")
def deploy(tmp_path_factory):
    """A copy of the folder, with secrets made in it."""
    copy = tmp_path_factory.mktemp("checkout") / "deploy"
    shutil.copytree(DEPLOY, copy, ignore=shutil.ignore_patterns("secrets"))
    make_secrets(copy / "secrets", "gas.example.org", "192.0.2.7")
    return copy


def test_the_settings_may_face_a_network_and_hold_no_token(deploy):
    file = deploy / "secrets" / "gasservice.toml"
    settings = load_settings(file, {}, {})
    check_exposure(settings)
    assert (settings.host, settings.insecure) == ("0.0.0.0", False)
    assert "certificate" in TlsFiles.read(settings.tls).expiries
    assert [(each.name, each.role) for each in settings.credentials] == [
        ("operator", "operator"),
        ("prometheus", "viewer"),
    ]
    assert (deploy / "secrets" / "operator.token").read_text().strip() not in file.read_text()
    assert (deploy / "secrets").stat().st_mode & 0o077 == 0


def test_the_settings_that_are_commented_out_load_too(tmp_path):
    text = re.sub(r"^# (\w+ = |\[\[)", r"\1", (DEPLOY / "gasservice.toml").read_text(), flags=re.M)
    (tmp_path / "all.toml").write_text(text.replace("HASH", "0" * 64).replace("replan_every", "# replan_every"))
    settings = load_settings(tmp_path / "all.toml", {}, {})
    assert (len(settings.replan_cron), settings.credentials[0].deliveries) == (5, {"18", "24"})
    assert (settings.tls.client_ca, settings.retention) == (tmp_path / "ca.pem", timedelta(days=30))


@pytest.mark.parametrize(
    "host", [("-verify_hostname", "gas.example.org"), ("-verify_ip", "192.0.2.7"), ("-verify_hostname", "gasservice")]
)
def test_the_certificate_is_for_each_host_given_and_for_the_compose_service(deploy, host):
    options = "-x509_strict", "-purpose", "sslserver", "-CAfile", "ca.pem"
    assert run("openssl", "verify", *options, *host, "server.pem", cwd=deploy / "secrets").stdout == "server.pem: OK\n"


def test_secrets_are_never_overwritten(deploy):
    key = (deploy / "secrets" / "ca.key").read_text()
    assert run(DEPLOY / "make-secrets", deploy / "secrets", check=False).returncode == 2
    assert (deploy / "secrets" / "ca.key").read_text() == key


def test_the_compose_file_is_valid_and_each_file_that_it_mounts_is_there_to_read(deploy):
    resolved = run("docker-compose", "config", cwd=deploy).stdout
    mounted = [Path(path) for path in re.findall(r"- (/\S+?):/\S+:ro", resolved)]
    assert len(mounted) == (DEPLOY / "compose.yaml").read_text().count(":ro")
    assert [path for path in mounted if not path.is_file()] == []
    assert [path for path in mounted if path.parent.name == "secrets" and not path.stat().st_mode & 0o004] == []
    password = re.search(r"POSTGRES_PASSWORD: '?(\w+)", resolved)[1]
    assert f"GASSERVICE_DATABASE_URL: postgresql://gasservice:{password}@postgres/gasservice" in resolved


def test_the_dask_services_are_shut_off_from_everything_else_and_the_image_has_dask(deploy):
    resolved = yaml.safe_load(run("docker-compose", "--profile", "cluster", "config", cwd=deploy).stdout)
    inside = {name: one for name, one in resolved["services"].items() if "cluster" in one.get("networks", ())}
    assert inside.keys() == {"dask-scheduler", "dask-worker", "screen"}
    assert all(list(one["networks"]) == ["cluster"] and "ports" not in one for one in inside.values())
    assert resolved["networks"]["cluster"]["internal"]
    assert "cluster" in re.search(r"pip install .*\[(.*)\]", (DEPLOY / "Dockerfile").read_text())[1].split(",")


def test_the_image_is_given_all_that_the_wheel_needs_and_does_not_run_as_root():
    dockerfile = (DEPLOY / "Dockerfile").read_text()
    copied = {source for line in re.findall(r"^COPY (?!--)(.*)", dockerfile, re.M) for source in line.split()[:-1]}
    pyproject = tomllib.loads((ROOT / "pyproject.toml").read_text())
    project, wheel = pyproject["project"], pyproject["tool"]["hatch"]["build"]["targets"]["wheel"]
    assert copied == {"pyproject.toml", project["readme"], *project["license-files"], *wheel["packages"]}
    assert copied == set(re.findall(r"^!(.*)", (ROOT / ".dockerignore").read_text(), re.M))
    assert int(re.findall(r"^USER (\d+)", dockerfile.rpartition("\nFROM ")[2], re.M)[-1]) > 0


def test_systemd_has_no_complaint_about_the_unit(tmp_path):
    unit = tmp_path / "gasservice.service"
    unit.write_text((DEPLOY / unit.name).read_text().replace("/opt/gasservice/bin", str(Path(sys.executable).parent)))
    # A misspelt key is only a warning, which leaves the exit code at 0.
    assert unit.name not in run("systemd-analyze", "verify", unit).stderr
