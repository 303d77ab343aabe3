"""Format 3: a plan's row holds only its summary, and its series are in parts. Each outcome's size is on record."""

import json
import zlib
from typing import Any

import sqlalchemy as sa
import structlog
from alembic import op

revision = "3"
down_revision = "2"

_log = structlog.get_logger()

_COMPRESSION_LEVEL = 1
_DAMAGE = (zlib.error, ValueError, LookupError, TypeError, AttributeError)  # what converting a damaged row can raise
_PLAN_DEFAULTS = {"set_points": {}, "provisional": False, "prices": {}}
_SUMMARY_KEYS = (
    "commitment_end",
    "curtailments",
    "cut_tolerance_kg_per_s",
    "compression_energy_j",
    "fuel_kg",
    "verification",
    "alarms",
    "warnings",
    "effort",
    "provisional",
)


def upgrade() -> None:
    op.add_column("outcomes", sa.Column("size", sa.BigInteger, nullable=False, server_default="0"))
    plan_parts = op.create_table(
        "plan_parts",
        sa.Column("revision", sa.BigInteger, primary_key=True, autoincrement=False),
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("body", sa.LargeBinary, nullable=False),
    )
    outcomes = sa.table(
        "outcomes", sa.column("revision"), sa.column("is_plan"), sa.column("body", sa.LargeBinary), sa.column("size")
    )
    first = sa.select(outcomes).order_by(outcomes.c.revision).limit(1)  # one at a time, so that memory does not grow
    query = first
    while row := op.get_bind().execute(query).one_or_none():
        body, parts = _split_body(row.revision, row.body) if row.is_plan else (row.body, {})
        if parts:
            rows = [{"revision": row.revision, "name": name, "body": part} for name, part in parts.items()]
            op.get_bind().execute(sa.insert(plan_parts), rows)
        size = len(body) + sum(map(len, parts.values()))
        op.execute(sa.update(outcomes).where(outcomes.c.revision == row.revision).values(body=body, size=size))
        query = first.where(outcomes.c.revision > row.revision)
    op.create_index("ix_outcomes_size", "outcomes", ["size"])
    op.execute("UPDATE service SET format_version = 3")


def _split_body(key: int, body: bytes) -> tuple[bytes, dict[str, bytes]]:
    """Return a plan's summary and parts. A damaged body stays as it is, so that it does not block the upgrade."""
    try:
        summary, parts = _split(json.loads(zlib.decompress(body)))
        return _encoded(summary), {name: _encoded(part) for name, part in parts.items()}
    except _DAMAGE as error:
        _log.warning("damaged row not upgraded", table="outcomes", key=key, cause=f"{type(error).__name__}: {error}")
        return body, {}


def _split(published: dict[str, Any]) -> tuple[dict[str, Any], dict[str, dict[str, Any]]]:
    """Move each value to its new record. Whatever no other record takes is left in the operation's."""
    operation = _PLAN_DEFAULTS | published.pop("plan")
    schedule = operation["schedule"]
    summary = {"is_interim": False, **published, **{key: operation.pop(key) for key in _SUMMARY_KEYS}}
    summary |= {"start": schedule["start"], "end": schedule["end"], "points": list(operation["allocations"])}
    parts = {"operation": operation}
    for name in (name for name in summary["points"] if name.startswith("delivery:")):
        parts[name] = {
            "flows": _without_repeats(operation["allocations"].pop(name)),
            "scheduled": schedule["series"].pop(name, None),
            "price": operation["prices"].pop("price:" + name.removeprefix("delivery:"), None),
        }
    return summary, parts


def _without_repeats(flows: dict[str, Any]) -> dict[str, Any]:
    return flows | {
        "accepted": None if flows["accepted"] == flows["desired"] else flows["accepted"],
        "granted": None if flows["granted"] == flows["accepted"] else flows["granted"],
    }


def _encoded(document: dict[str, Any]) -> bytes:
    text = json.dumps(document | {"record_version": 3}, allow_nan=False, separators=(",", ":"))
    return zlib.compress(text.encode(), _COMPRESSION_LEVEL)
