"""Format 2: explicit, versioned records in place of dumps of dataclasses. The tables keep their columns."""

import json
import zlib
from collections.abc import Callable, Iterator
from typing import Any

import sqlalchemy as sa
import structlog
from alembic import op

from gasservice.storage.migrations import format_2_documents as documents
from gasservice.storage.migrations.format_2_documents import Document

revision = "2"
down_revision = "1"

_log = structlog.get_logger()

_COMPRESSION_LEVEL = 1
_OLD_SENSOR_PREFIX = "flow:short pipe:"  # the only name of a sensor that has a label where format 2 has another code
_NEW_SENSOR_PREFIX = "flow:short_pipe:"
_DAMAGE = (zlib.error, ValueError, LookupError, TypeError, AttributeError)  # what converting a damaged row can raise


def upgrade() -> None:
    _convert_rows("networks", "id", "body", documents.network)
    _convert_rows("forecasts", "key", "body", documents.forecast)
    _convert_rows("outages", "id", "body", documents.declared_outage)
    _convert_rows("outcomes", "revision", "body", documents.outcome)
    _convert_rows("service", "id", "state", documents.kept_state)

    readings = sa.table("readings", sa.column("sensor", sa.Text))
    component_id = sa.func.substr(readings.c.sensor, len(_OLD_SENSOR_PREFIX) + 1, type_=sa.Text)
    has_old_prefix = readings.c.sensor.startswith(_OLD_SENSOR_PREFIX)
    op.execute(sa.update(readings).where(has_old_prefix).values(sensor=_NEW_SENSOR_PREFIX + component_id))
    op.execute("UPDATE service SET format_version = 2")


def _convert_rows(table_name: str, key_name: str, body_name: str, convert: Callable[[Document], Document]) -> None:
    """Rewrite each body in a table. A damaged one stays as it is, so that one old plan does not block the upgrade."""
    table = sa.table(table_name, sa.column(key_name), sa.column(body_name, sa.LargeBinary))
    for key, body in _rows_one_by_one(table.c[key_name], table.c[body_name]):
        try:
            document = {"record_version": 2, **convert(documents.parse(zlib.decompress(body)))}
            text = json.dumps(document, allow_nan=False, separators=(",", ":"))
        except _DAMAGE as error:
            _log.warning(
                "damaged row not upgraded", table=table_name, key=key, cause=f"{type(error).__name__}: {error}"
            )
            continue
        converted = zlib.compress(text.encode(), _COMPRESSION_LEVEL)
        op.execute(sa.update(table).where(table.c[key_name] == key).values({body_name: converted}))


def _rows_one_by_one(key: sa.ColumnClause[Any], body: sa.ColumnClause[bytes]) -> Iterator[sa.Row[Any, bytes]]:
    """Fetch each row by a query of its own, so that memory does not grow with the history."""
    first = sa.select(key, body).where(body.is_not(None)).order_by(key).limit(1)
    query = first
    while row := op.get_bind().execute(query).one_or_none():
        yield row
        query = first.where(key > row[0])
