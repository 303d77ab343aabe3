"""Format 1: the first tables."""

import sqlalchemy as sa
from alembic import op

revision = "1"
down_revision = None


def upgrade() -> None:
    counters = ("term", "pulse", "forecast_revision", "revision", "plan_revision")
    service = op.create_table(
        "service",
        sa.Column("id", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("format_version", sa.Integer, nullable=False),
        *(sa.Column(name, sa.BigInteger, nullable=False) for name in counters),
        sa.Column("holds_lock", sa.Boolean, nullable=False),
        sa.Column("network_id", sa.Integer, nullable=False),
        sa.Column("time", sa.BigInteger),
        sa.Column("state", sa.LargeBinary),
    )
    first_row = {"id": 1, "format_version": 1, "holds_lock": True, "network_id": 0, **dict.fromkeys(counters, 0)}
    op.bulk_insert(service, [first_row])
    op.create_table("networks", sa.Column("id", sa.Integer, primary_key=True, autoincrement=False), _body())
    op.create_table("forecasts", sa.Column("key", sa.Text, primary_key=True), _body())
    op.create_table("outages", sa.Column("id", sa.Text, primary_key=True), _body())
    op.create_table(
        "readings",
        sa.Column("slot", sa.BigInteger, primary_key=True, autoincrement=False),
        sa.Column("sensor", sa.Text, primary_key=True),
        sa.Column("time", sa.Double, nullable=False),
        sa.Column("value", sa.Double, nullable=False),
        sa.Column("accuracy", sa.Double),
    )
    op.create_table(
        "requests",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("digest", sa.Text, nullable=False),
        sa.Column("forecast_revision", sa.BigInteger, nullable=False, index=True),
    )
    op.create_table(
        "outcomes",
        sa.Column("revision", sa.BigInteger, primary_key=True, autoincrement=False),
        sa.Column("time", sa.BigInteger, nullable=False, index=True),
        sa.Column("is_plan", sa.Boolean, nullable=False),
        sa.Column("network_id", sa.Integer, nullable=False),
        _body(),
    )


def _body() -> sa.Column[bytes]:
    return sa.Column("body", sa.LargeBinary, nullable=False)
