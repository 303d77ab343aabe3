"""The console in a browser over TLS: the service's own, and that of nginx, set up as the manual says."""

import base64
import hashlib
import re
import shutil
import socket
import subprocess

import pytest
import trustme
from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat
from playwright.sync_api import expect

from tests.deploy.tools import ROOT, need
from tests.server.access.test_callers import CREDENTIALS, token_of
from tests.server.calls import PATIENCE_S, eventually
from tests.server.console.test_in_a_browser import section, sign_in
from tests.server.tiny import TOO_MUCH_KG_PER_S, demand

CERTIFICATE = trustme.CA().issue_cert("127.0.0.1")
NGINX = """
daemon off;
master_process off;
pid nginx.pid;
events {{}}
http {{
    access_log off;
    client_body_temp_path body; proxy_temp_path proxy;
    fastcgi_temp_path fast; uwsgi_temp_path uwsgi; scgi_temp_path scgi;
    server {{
        listen 127.0.0.1:{port} ssl;
        ssl_certificate certificate.pem;
        ssl_certificate_key key.pem;
        {location}
    }}
}}
"""


@pytest.fixture(scope="module")
def browser_arguments():
    """Trusts the one key, so that a certificate is still checked."""
    key = x509.load_pem_x509_certificate(CERTIFICATE.cert_chain_pems[0].bytes()).public_key()
    digest = hashlib.sha256(key.public_bytes(Encoding.DER, PublicFormat.SubjectPublicKeyInfo)).digest()
    return [f"--ignore-certificate-errors-spki-list={base64.b64encode(digest).decode()}"]


@pytest.fixture
def tls(tmp_path):
    CERTIFICATE.cert_chain_pems[0].write_to_path(tmp_path / "certificate.pem")
    CERTIFICATE.private_key_pem.write_to_path(tmp_path / "key.pem")
    return {"tls.certificate": tmp_path / "certificate.pem", "tls.key": tmp_path / "key.pem"}


@pytest.fixture
def proxy(tls, tmp_path, cleanup):
    """Starts nginx before a service, and returns the console's address there."""
    program = shutil.which("nginx") or shutil.which("nginx", path="/usr/sbin")
    need(program, "nginx")

    def proxy(service):
        with socket.create_server(("127.0.0.1", 0)) as free:
            port = free.getsockname()[1]
        manual = re.search(r"```nginx\n(.*?)```", (ROOT / "docs" / "console.md").read_text(), re.DOTALL)[1]
        location = manual.replace("http://127.0.0.1:9464", service.url)
        (tmp_path / "nginx.conf").write_text(NGINX.format(port=port, location=location))
        process = subprocess.Popen([program, "-p", tmp_path, "-c", "nginx.conf", "-e", "stderr"])
        cleanup.callback(process.wait, PATIENCE_S)
        cleanup.callback(process.terminate)
        eventually(lambda: process.poll() is not None or (tmp_path / "nginx.pid").exists())
        assert process.poll() is None
        return f"https://127.0.0.1:{port}/gas/"

    return proxy


def test_the_service_s_own_tls_carries_the_sign_in_and_the_charts(start, tls, visit):
    page = visit(start(credentials=CREDENTIALS, **tls).url)
    sign_in(page, token_of("screen"))
    expect(section(page, "Pressures").locator(".trace").first).to_be_attached()
    assert page.url.startswith("https://")


def test_behind_nginx_it_follows_plans_under_a_path_and_says_when_the_service_is_gone(start, proxy, visit):
    service = start(credentials=CREDENTIALS, token=token_of("control"))
    url = proxy(service)
    page, addresses = visit(url), []
    page.on("request", lambda sent: addresses.append(sent.url))
    sign_in(page, token_of("screen"))
    expect(section(page, "Status")).to_contain_text("ETC")
    service.update(demand(TOO_MUCH_KG_PER_S, hours=(3, 4)))
    service.replan()
    expect(section(page, "Cuts")).to_be_visible()
    assert all(address.startswith(url) for address in addresses)

    service.stop()
    expect(page.get_by_role("alert")).to_contain_text("Connection lost The answer is 502")
    start(credentials=CREDENTIALS, http_port=service.url.rpartition(":")[2])
    expect(section(page, "Status")).to_contain_text("ETC")
    expect(page.get_by_role("alert")).to_be_hidden()
