"""Credentials and certificates are replaced while the service runs: all of them, or none."""

import signal
import ssl
from datetime import UTC, datetime, timedelta

import pytest
import trustme

from tests.server.access.test_callers import CREDENTIALS, credential, token_of
from tests.server.calls import eventually, refusal
from tests.server.launch import STEPPED
from tests.server.test_tls import AUTHORITY, STRANGER, reaches, tls  # noqa: F401 (fixtures)
from tests.server.tiny import PLANT, RIVAL, demand

CONTROL, _, PLANTS, RIVALS, _ = CREDENTIALS
EXPIRY = "gasservice_certificate_expiry_timestamp_seconds{file=certificate}"


def toml(*credentials):
    tables = ("".join(f"{key} = {value!r}\n" for key, value in one.items()) for one in credentials)
    return "".join(f"[[credentials]]\n{table}" for table in tables)


def install(certificate, files):
    certificate.cert_chain_pems[0].write_to_path(files["certificate"])
    certificate.private_key_pem.write_to_path(files["key"])


@pytest.mark.skipif(not hasattr(signal, "SIGHUP"), reason="the platform has no SIGHUP")
def test_sighup_revokes_and_adds_tokens_and_a_bad_file_changes_nothing(spawn, connect, tmp_path):
    def hang_up(text, event):
        count = len(service.events(event))
        file.write_text(text)
        for process in (service.process, *service.process.children()):  # as a terminal does
            if "resource_tracker" not in " ".join(process.cmdline()):
                process.send_signal(signal.SIGHUP)
        return eventually(lambda: service.events(event)[count:])[0]

    file = tmp_path / "gas.toml"
    file.write_text(toml(CONTROL, PLANTS))
    service = spawn(config=file, token=token_of("control"), **STEPPED)
    plant, rival = (connect(service, token=token_of(name)) for name in ("plant", "rival"))
    own, revoked = service.outcomes(), plant.outcomes()
    assert next(own).revision == next(revoked).revision == 1
    workers = service.process.children()

    for bad, cause in [("[[credentials", "gas.toml"), ("", "empty"), ("port = 0", "anyone could call")]:
        assert cause in hang_up(bad, "settings not reloaded")["causes"][0]
        assert (plant.plan().revision, refusal(rival.plan).code) == (1, "UNAUTHENTICATED")
        assert service.metrics()["gasservice_reload_failed"] == 1

    with plant.demand_stream() as send:
        send(demand(19))
        warning = hang_up('retention = "1d"\n' + toml(CONTROL, RIVALS), "changed settings need a restart")
        refusals = refusal(next, revoked), refusal(send, demand(1)), refusal(plant.plan)
    assert {refused.code for refused in refusals} == {"UNAUTHENTICATED"}
    assert (warning["settings"], service.metrics()["gasservice_reload_failed"]) == (["retention"], 0)
    assert (rival.replan().revision, next(own).revision, service.process.children()) == (2, 2, workers)


def test_a_changed_credential_ends_its_streams_so_that_they_resume_under_the_new_terms(start, connect):
    service = start(credentials=CREDENTIALS, token=token_of("control"))
    plant = connect(service, token=token_of("plant"))
    watch = plant.outcomes()
    assert [one.delivery_id for one in next(watch).deliveries] == [PLANT]
    service.reload(credentials=[CONTROL, credential("plant", "shipper", deliveries=["nowhere"])])
    assert plant.update(demand(19)) == 2
    service.reload(credentials=[CONTROL, credential("plant", "shipper", deliveries=[RIVAL])])
    assert refusal(next, watch).code == "UNAVAILABLE"
    assert [one.delivery_id for one in plant.outcome(1).deliveries] == [RIVAL]


def test_both_ports_take_a_new_certificate_and_keep_it_through_bad_ones(start, tls, reaches):  # noqa: F811
    service = start(**{f"tls.{name}": path for name, path in tls.items()})
    assert reaches(service) == (True, True)
    next_week = datetime.now(UTC).replace(microsecond=0) + timedelta(days=7)
    install(STRANGER.issue_cert("127.0.0.1", not_after=next_week), tls)
    service.reload()
    assert (reaches(service, trusting=STRANGER), reaches(service)) == ((True, True), (False, False))

    for spoil in (
        lambda: install(AUTHORITY.issue_cert("127.0.0.1", not_after=next_week - timedelta(days=8)), tls),
        lambda: trustme.CA().private_key_pem.write_to_path(tls["key"]),
        tls["certificate"].unlink,
    ):
        spoil()
        service.reload()
        assert (service.running.reloader.has_failed, reaches(service, trusting=STRANGER)) == (True, (True, True))
    context = ssl.create_default_context()
    STRANGER.configure_trust(context)
    assert service.metrics(context)[EXPIRY] == next_week.timestamp()


def test_both_ports_take_a_new_authority_for_clients(start, tls, reaches, tmp_path):  # noqa: F811
    service = start(**{f"tls.{name}": path for name, path in (tls | {"client_ca": tmp_path / "ca.pem"}).items()})
    STRANGER.cert_pem.write_to_path(tmp_path / "ca.pem")
    service.reload()
    service.reload(**{"tls.client_ca": None})  # which takes a restart
    assert reaches(service, certified_by=STRANGER) == (True, True)
    assert reaches(service, certified_by=AUTHORITY) == reaches(service) == (False, False)
