"""PostgreSQL as it is deployed: behind a pool, and with a schema for each network."""

import shutil
from urllib.parse import quote

import pytest
import sqlalchemy as sa

from gasservice.errors import InputError
from gasservice.storage.postgres import Postgres
from tests.deploy.tools import need
from tests.server import postgres
from tests.server.calls import eventually, lasting
from tests.server.launch import STEPPED
from tests.server.tiny import demand
from tests.storage.stores import NETWORK, fill_with_format_1, transaction


def with_schemas(url, *names):
    with transaction({"database_url": url}) as connection:
        for name in names:
            connection.execute(sa.schema.CreateSchema(name))
    return url


def schemas_with_a_store(url):
    with transaction({"database_url": url}) as connection:
        return set(connection.scalars(sa.text("SELECT schemaname FROM pg_tables WHERE tablename = 'service'")))


def test_through_pgbouncer_a_standby_takes_over_and_the_search_path_holds(spawn, cluster):
    program = shutil.which("pgbouncer") or shutil.which("/usr/sbin/pgbouncer")
    need(program, "pgbouncer")
    direct = with_schemas(cluster.new_database(), "north")
    with postgres.pgbouncer(program, direct) as pooled:
        store = {"database_url": f"{pooled}?options={quote('-c search_path=north')}", **STEPPED}
        writer = spawn(**store)
        eventually(writer.is_serving)
        assert writer.update(demand(15)) == 2
        plan = writer.replan()
        standby = spawn(**store)
        assert not standby.is_serving()
        writer.stop()
        eventually(standby.is_serving, 10)
        assert (lasting(standby.plan()), standby.update(demand(16))) == (lasting(plan), 3)
        assert standby.plan(revision=1).revision == 1
    assert schemas_with_a_store(direct) == {"north"}


def test_two_services_share_a_database_by_their_search_paths(start, cluster):
    url = with_schemas(cluster.new_database(), "north", "south")
    urls = url, f"{url}?options=-csearch_path%3Dnorth", f"{url}?search_path=south"
    assert [start(database_url=one).update(demand(15)) for one in urls] == [2, 2, 2]
    assert schemas_with_a_store(url) == {"public", "north", "south"}


def test_the_urls_options_are_kept_beside_the_services_own(cluster):
    options = quote(r"-c application_name=gas\ north --statement-timeout=7s")
    with transaction({"database_url": f"{cluster.new_database()}?options={options}"}) as connection:
        shown = [
            connection.scalar(sa.text(f"SHOW {name}"))
            for name in ("application_name", "statement_timeout", "lock_timeout")
        ]
    assert shown == ["gas north", "7s", "3s"]
    with pytest.raises(InputError, match="must each look like -c NAME=VALUE"):
        Postgres("postgresql://gas@127.0.0.1/gas?options=search_path%3Dnorth")


def test_a_search_path_that_is_missing_or_would_hide_an_old_store_is_refused(start, cluster):
    url = with_schemas(cluster.new_database(), "north")
    with pytest.raises(InputError, match="no schema of its search_path"):
        start(database_url=f"{url}?search_path=norht")
    fill_with_format_1({"database_url": url})
    with pytest.raises(InputError, match="take the search_path out of the URL"):
        start(database_url=f"{url}?options=-csearch_path%3Dnorth", network=NETWORK)
    assert schemas_with_a_store(url) == {"public"}
