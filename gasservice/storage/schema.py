"""The store's tables, as the newest migration leaves them. Each `body` holds one of the records."""

import sqlalchemy as sa

FORMAT_VERSION = 3
OPERATION_PART = "operation"

metadata = sa.MetaData()

# One row. Every write first updates it on condition that `term` is the writer's own, which fences out a former writer.
# The first five columns keep their names in every format: by them an older release learns that it has been replaced.
service = sa.Table(
    "service",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True, autoincrement=False),
    sa.Column("format_version", sa.Integer, nullable=False),
    sa.Column("term", sa.BigInteger, nullable=False),  # raised by each instance that becomes the writer
    sa.Column("pulse", sa.BigInteger, nullable=False, key="heartbeat"),  # raised by each write
    sa.Column("holds_lock", sa.Boolean, nullable=False),  # whether the writer has the lock that its death releases
    sa.Column("network_id", sa.Integer, nullable=False),
    sa.Column("forecast_revision", sa.BigInteger, nullable=False),
    sa.Column("revision", sa.BigInteger, nullable=False),
    sa.Column("plan_revision", sa.BigInteger, nullable=False),
    sa.Column("time", sa.BigInteger),  # POSIX seconds, from which a stepped clock resumes
    sa.Column("state", sa.LargeBinary),
)

networks = sa.Table(
    "networks",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True, autoincrement=False),
    sa.Column("body", sa.LargeBinary, nullable=False),
)

forecasts = sa.Table(
    "forecasts",
    metadata,
    sa.Column("key", sa.Text, primary_key=True),  # a SeriesName, or the name of a bid
    sa.Column("body", sa.LargeBinary, nullable=False),
)

outages = sa.Table(
    "outages",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("body", sa.LargeBinary, nullable=False),
)

# The readings that the kept state may yet need. `sensor` is a SensorName, and times are POSIX seconds.
readings = sa.Table(
    "readings",
    metadata,
    sa.Column("slot", sa.BigInteger, primary_key=True, autoincrement=False),
    sa.Column("sensor", sa.Text, primary_key=True),
    sa.Column("time", sa.Double, nullable=False),
    sa.Column("value", sa.Double, nullable=False),
    sa.Column("accuracy", sa.Double),
)

# The ids of recent updates, so that a retry gets the first answer.
requests = sa.Table(
    "requests",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("digest", sa.Text, nullable=False),
    sa.Column("forecast_revision", sa.BigInteger, nullable=False, index=True),
)

outcomes = sa.Table(
    "outcomes",
    metadata,
    sa.Column("revision", sa.BigInteger, primary_key=True, autoincrement=False),
    sa.Column("time", sa.BigInteger, nullable=False, index=True),
    sa.Column("is_plan", sa.Boolean, nullable=False),
    sa.Column("network_id", sa.Integer, nullable=False),
    sa.Column("body", sa.LargeBinary, nullable=False),
    sa.Column("size", sa.BigInteger, nullable=False, server_default="0", index=True),  # bytes, with the plan's parts
)

# A plan's series. Those of a revision that is not in `outcomes` are left from a save that was cut short.
plan_parts = sa.Table(
    "plan_parts",
    metadata,
    sa.Column("revision", sa.BigInteger, primary_key=True, autoincrement=False),
    sa.Column("name", sa.Text, primary_key=True),  # OPERATION_PART, or the SeriesName of a delivery
    sa.Column("body", sa.LargeBinary, nullable=False),
)
