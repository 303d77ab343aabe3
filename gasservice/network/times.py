"""Single instants are aware datetimes. Arrays of instants are POSIX seconds."""

from datetime import UTC, datetime

MINUTE_S = 60.0
HOUR_S = 3600.0
DAY_S = 86400.0


def instant(seconds: float) -> datetime:
    """Return POSIX seconds as a datetime in UTC."""
    return datetime.fromtimestamp(seconds, UTC)


def iso(time: datetime | float) -> str:
    """Return a datetime, or POSIX seconds, as ISO 8601 in UTC, such as 2027-01-15T06:00:00Z."""
    moment = time.astimezone(UTC) if isinstance(time, datetime) else instant(time)
    return moment.isoformat().replace("+00:00", "Z")
