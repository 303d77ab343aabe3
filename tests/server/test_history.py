"""Watching, resuming, retention, and what a store remembers of other networks and formats."""

import re
import socket
from datetime import UTC

import pytest
import sqlalchemy as sa

from gasservice.errors import InputError
from gasservice.formats import read_network, write_state
from gasservice.network import Series, SeriesKey, SeriesKind, SeriesSet
from gasservice.physics import simulate
from gasservice.storage.postgres import Postgres
from gasservice.storage.schema import service as service_table
from gasservice.storage.sqlite import SQLITE_FILE, Sqlite
from gasservice.v1 import gas_service_pb2 as pb
from tests.server.calls import lasting, refusal
from tests.server.tiny import (
    NETWORK,
    PLANT,
    START,
    TOO_MUCH_KG_PER_S,
    WITH_A_LOOP,
    at,
    demand,
    edited_network,
    flows,
    steps,
)


def test_a_watch_begins_with_the_plan_in_force_and_then_sends_heartbeats(start):
    service = start(heartbeat="50ms")
    service.replan()
    watch = service.watch(view=pb.PLAN_VIEW_CURTAILMENTS, delivery_ids=[PLANT])
    plan, heartbeat = next(watch), next(watch)
    assert (plan.revision, [one.delivery_id for one in plan.deliveries], len(plan.compressors)) == (2, [PLANT], 0)
    assert (type(heartbeat), heartbeat.revision, heartbeat.time.ToDatetime(UTC)) == (pb.Heartbeat, 2, START)
    service.replan()
    assert next(event for event in watch if event != heartbeat).effective_time == plan.effective_time


def test_a_restart_keeps_everything_and_a_watch_resumes_with_no_gap_or_repeat(start, store):
    before = start(**store)
    before.update(demand(TOO_MUCH_KG_PER_S, hours=(2, 48)))
    before.advance(at(1))
    before.planner.tamper = lambda plan: 1 / 0
    before.advance(at(2.5))
    outcomes, plan, state = [before.outcome(revision) for revision in (1, 2, 3)], before.plan(), before.state()
    assert (plan.revision, plan.mode, plan.HasField("outlook")) == (2, pb.MODE_MLS, True)
    before.stop()

    after = start(**store)
    assert (after.plan(), after.state()) == (plan, state)
    watch = after.outcomes(after_revision=1)
    outcomes.append(after.replan())
    assert [next(watch) for _ in range(3)] == outcomes[1:]
    assert set(flows(outcomes[-1]).desired_kg_per_s.values) == {TOO_MUCH_KG_PER_S}


def test_a_watch_from_a_revision_that_was_never_reached_is_refused(service):
    refused = refusal(service.outcome, 3)
    assert (refused.code, refused.fields) == ("OUT_OF_RANGE", ["after_revision"])


def test_history_is_pruned_and_a_watch_says_when_it_is_gone(start, store):
    before = start(**store, retention="2h")
    before.advance(at(5))
    assert [plan.revision for plan in before.plans().plans] == [6, 5, 4]
    before.stop()
    service = start(**store, retention="2h")
    assert (refusal(service.plan, revision=3).code, service.outcome(4).revision) == ("NOT_FOUND", 4)
    refused = refusal(service.outcome, 3)
    assert (refused.code, "no longer kept" in refused.message) == ("OUT_OF_RANGE", True)


def test_the_plan_in_force_outlasts_the_retention(start, tmp_path):
    before = start(state_dir=tmp_path, retention="0s")
    before.outcome(1)
    before.planner.tamper = lambda plan: 1 / 0
    before.advance(at(3))
    before.stop()
    watch = start(state_dir=tmp_path, retention="0s").outcomes()
    assert [next(watch).revision for _ in range(4)] == [1, 2, 3, 4]


def test_a_stalled_watcher_holds_up_nobody_is_sent_little_and_misses_nothing(start, connect):
    service = start()
    minutes = [minute / 60 for minute in range(241)]
    service.update(pb.Demand(delivery_id=PLANT, desired_kg_per_s=steps(minutes, [20] * 240)))
    plan = service.replan()
    # With no probing of the bandwidth, the client's window stays at 64 kB.
    stalled = connect(service, options=[("grpc.http2.bdp_probe", 0)]).outcomes(after_revision=1)
    assert next(stalled).revision == 2
    prompt = service.outcomes(after_revision=2)
    for revision in range(3, 23):
        assert service.replan().revision == next(prompt).revision == revision
    assert 20 * plan.ByteSize() > 4 * 2**16
    service.advance(at(0.5))
    late = [next(stalled) for _ in range(20)]
    assert [one.revision for one in late] == list(range(3, 23))
    # A message's age tells when it was made, so those with none are all that were held for the watcher.
    assert sum(one.ByteSize() for one in late if one.age.seconds == 0) < 2 * 2**16


def test_a_changed_limit_needs_only_a_restart_and_keeps_the_state(start, store, tmp_path):
    before = start(**store)
    before.advance(at(1))
    old, state = before.plan(), before.state().state
    before.stop()
    service = start(**store, network=edited_network(tmp_path, ("4 3500000", "4 3400000")))
    plan = service.outcome(3)
    assert (plan.trigger, list(plan.alarms), service.state().state) == (pb.TRIGGER_STARTUP, [], state)
    assert plan.compression_energy_j < old.compression_energy_j
    assert service.plan(revision=2) == old


def test_an_added_pipe_is_refused_until_it_is_adopted_and_then_keeps_the_history(start, store, tmp_path):
    before = start(**store)
    before.update(demand(15))
    old = before.replan()
    edited = store | {"network": edited_network(tmp_path, WITH_A_LOOP)}
    for _ in ("as a standby", "as the writer"):
        with pytest.raises(InputError, match=r"another network \(tiny.*--adopt-network"):
            start(**edited)
        before.stop()

    adopting = start(**edited, adopt_network=True)
    plan = adopting.outcome(3)
    assert (plan.verdict, set(flows(plan).desired_kg_per_s.values)) == (pb.VERDICT_VERIFIED, {15})
    assert [(alarm.kind, "edited" in alarm.message) for alarm in plan.alarms] == [(pb.ALARM_KIND_STATE_UNCERTAIN, True)]
    adopting.stop()
    service = start(**edited)
    assert (service.plan(revision=2), lasting(service.plan())) == (old, lasting(plan))


def test_a_given_state_begins_a_new_store_or_an_adopted_one_and_no_other(start, tmp_path):
    def first_ratio(network, ratio, revision, **settings):
        held = {SeriesKey(SeriesKind.COMPRESSOR, "1"): Series.constant(ratio, at(0).timestamp(), at(1).timestamp())}
        write_state(tmp_path / "s.json", simulate(read_network(network), SeriesSet(at(0), at(1), held)).final_state)
        service = start(state_dir=tmp_path, network=network, initial=tmp_path / "s.json", **settings)
        plan = service.outcome(revision)
        service.stop()
        return plan.compressors[0].ratio.values[0]

    edited = edited_network(tmp_path, WITH_A_LOOP)
    ratios = first_ratio(NETWORK, 1.2, 1), first_ratio(NETWORK, 1.3, 1), first_ratio(edited, 1.1, 2, adopt_network=True)
    assert ratios == pytest.approx((1.2, 1.2, 1.1))


def test_a_changed_segment_length_moves_the_kept_state_to_the_new_mesh(start, tmp_path):
    before = start(state_dir=tmp_path)
    before.outcome(1)
    before.stop()
    service = start(state_dir=tmp_path, **{"planning.segment_length_m": 30e3})
    service.advance(at(1))
    assert service.state().state.line_pack_kg == pytest.approx(service.plan().prediction.line_pack_kg[0], rel=1e-9)


def test_a_store_of_a_newer_format_is_refused_with_the_remedy(start, store):
    start(**store).stop()
    database = Sqlite(store["state_dir"]) if "state_dir" in store else Postgres(store["database_url"])
    with database.engine.begin() as connection:
        connection.execute(sa.update(service_table).values(format_version=99))
    database.engine.dispose()
    with pytest.raises(InputError, match=r"version 99.*Upgrade gasservice"):
        start(**store)


def test_what_cannot_be_a_store_is_refused_at_the_start(start, tmp_path):
    (tmp_path / SQLITE_FILE).write_text("time,delivery:1\n")
    with pytest.raises(InputError, match="not a SQLite database"):
        start(state_dir=tmp_path)
    with pytest.raises(InputError, match="cannot be the state folder"):
        start(state_dir=tmp_path / SQLITE_FILE)
    with pytest.raises(InputError, match="must look like postgresql://") as caught:
        start(database_url="mysql://gas:hush@127.0.0.1/gas")
    assert "hush" not in str(caught.value)


@pytest.mark.parametrize("setting", ["port", "http_port"])
def test_a_port_that_is_taken_is_refused_by_its_flag(start, setting):
    flag = re.escape(f"--{setting.replace('_', '-')}.")
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(InputError, match=f"already in use.*{flag}"):
        start(**{setting: taken.getsockname()[1]})
