"""The alerts and the dashboard, against a real Prometheus that scrapes the real service as deploy/ sets it up to."""

import json
import re
import shutil
import socket
import ssl
import subprocess
import time
from contextlib import suppress
from datetime import UTC, timedelta
from urllib.parse import urlencode, urlsplit
from urllib.request import HTTPSHandler, ProxyHandler, Request, build_opener

import grpc
import pytest

from gasservice.client import connect, step_series
from gasservice.v1 import gas_service_pb2 as pb
from tests.client.live import Service, Site, eventually
from tests.deploy.tools import DEPLOY, ROOT, need, run
from tests.server.test_measurements import pressure

RULES = (DEPLOY / "prometheus" / "alerts.yml").read_text()
ALERTS = set(re.findall(r"- alert: (\w+)", RULES))
DASHBOARD = json.loads((DEPLOY / "grafana" / "dashboard.json").read_text())
OPERATIONS = ROOT / "docs" / "operations.md"
SELECTOR = re.compile(r"\b((?:gasservice|process)_\w+|up)\b(?:\{([^}]*)\})?")


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    """After a shortage that cuts firm gas, a refused message, and a measurement."""
    site = Site(tmp_path_factory.mktemp("monitoring") / "secrets", "mutual")
    with Service(site, clock="stepped") as service, connect(service.address, site.credentials()) as connection:
        now = service.planned().state().time.ToDatetime(UTC)
        too_much = pb.Demand(delivery_id="9", desired_kg_per_s=step_series([now, now + timedelta(days=1)], [20]))
        messages = pb.StreamDemandsRequest(demands=[too_much]), pb.StreamDemandsRequest()
        assert [each.HasField("refusal") for each in connection.stub.StreamDemands(iter(messages))] == [False, True]
        junction = service.state().state.junctions[1]
        reading = pressure(junction.junction_id, 0, junction.pressure_pa + 1e3)
        reading.time.FromDatetime(now)
        reports = connection.stub.ReportMeasurements(iter([pb.ReportMeasurementsRequest(measurements=[reading])]))
        assert next(reports).tally.stored_count == 1
        assert connection.stub.Replan(pb.ReplanRequest()).plan.mode == pb.MODE_MLS
        yield service


@pytest.fixture(scope="module")
def prometheus(service):
    """Calls Prometheus's API, once it has scraped twice. Only the target and the pace differ from the shipped file."""
    need(shutil.which("prometheus"), "prometheus")
    folder = service.site.folder
    shipped = (DEPLOY / "prometheus" / "prometheus.yml").read_text()
    target = urlsplit(service.metrics_url).netloc
    (folder / "prometheus.yml").write_text(shipped.replace("gasservice:9464", target).replace("15s", "1s"))
    (folder / "alerts.yml").write_text(RULES)
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = f"127.0.0.1:{free.getsockname()[1]}"

    def api(path, **parameters):
        url = f"http://{address}/api/v1/{path}?{urlencode(parameters)}"
        with build_opener(ProxyHandler({})).open(url) as response:
            return json.load(response)["data"]

    def has_scraped():
        assert process.poll() is None, "Prometheus has stopped"
        with suppress(OSError):
            return api("query", query="sum_over_time(up[5m]) >= 2")["result"]

    with subprocess.Popen(
        ["prometheus", "--config.file=prometheus.yml", "--storage.tsdb.path=data", f"--web.listen-address={address}"],
        cwd=folder,
    ) as process:
        try:
            eventually(has_scraped)
            yield api
        finally:
            process.kill()


def dashboard_queries():
    queries = [target["expr"] for panel in DASHBOARD["panels"] for target in panel["targets"]]
    return [query.replace("$job", "gasservice").replace("$__rate_interval", "5m") for query in queries]


def rules(prometheus):
    return [rule for group in prometheus("rules")["groups"] for rule in group["rules"]]


def has_series(prometheus, query):
    # Over a range, as one scrape that a busy machine makes late would hide every series from an instant.
    now = time.time()
    return bool(prometheus("query_range", query=query, start=now - 120, end=now, step=0.25)["result"])


def test_every_metric_and_label_that_the_alerts_and_the_dashboard_use_exists(prometheus):
    queries = [*dashboard_queries(), *(rule["query"] for rule in rules(prometheus))]
    assert all(map(SELECTOR.search, queries))
    selectors = {f"{name}{{{labels}}}" for query in queries for name, labels in SELECTOR.findall(query)}
    # A status code has a series only once a call has ended with it, so codes are checked against gRPC's own.
    codes = {code for each in selectors for found in re.findall(r'code=~?"(.*?)"', each) for code in found.split("|")}
    assert codes <= {code.name for code in grpc.StatusCode}
    selectors = {re.sub(r'code=~?".*?"', 'code!=""', selector) for selector in selectors}
    assert [selector for selector in selectors if not has_series(prometheus, selector)] == []


def test_every_panel_has_something_to_show(prometheus):
    assert [query for query in dashboard_queries() if not has_series(prometheus, query)] == []


def test_a_real_cut_of_firm_gas_fires_its_alert(prometheus):
    def firing():
        return {each["labels"]["alertname"]: each for each in prometheus("alerts")["alerts"]}.get("GasFirmLoadCut")

    alert = eventually(firing)
    assert alert["state"] == "firing"
    assert alert["annotations"]["summary"] == "gasservice: a firm delivery or a receipt is cut."
    assert {rule["name"] for rule in rules(prometheus)} == ALERTS


def test_promtool_finds_no_fault_in_the_metrics_and_the_docs_list_them_all(service):
    files = service.site.files()
    context = ssl.create_default_context(cafile=files["ca_file"])
    context.load_cert_chain(files["certificate_file"], files["key_file"])
    request = Request(service.metrics_url, headers={"Authorization": f"Bearer {service.site.token('prometheus')}"})
    with build_opener(ProxyHandler({}), HTTPSHandler(context=context)).open(request) as response:
        text = response.read().decode()
    remarks = run("promtool", "check", "metrics", input=text, check=False).stderr.splitlines()
    # Prometheus would have grams. The contract, the files and the plans are all in SI, and so are the metrics.
    assert {remark.partition(" ")[2] for remark in remarks} == {'use base unit "grams" instead of "kilograms"'}
    served = set(re.findall(r"^# TYPE (gasservice_\w+)", text, re.M))
    assert set(re.findall(r"^\| `(gasservice_\w+)`", OPERATIONS.read_text(), re.M)) == served


def test_every_alert_passes_a_unit_test_and_has_a_remedy_in_the_docs():
    tests = DEPLOY / "prometheus" / "alerts_test.yml"
    run("promtool", "test", "rules", tests)
    assert set(re.findall(r'alertname="(\w+)"', tests.read_text())) == ALERTS
    assert set(re.findall(r"^\| `(Gas[A-Z]\w+)`", OPERATIONS.read_text(), re.M)) == ALERTS
