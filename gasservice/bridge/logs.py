"""Where the bridge's log goes."""

import logging
import sys

import structlog


def configure_bridge_logs(*, as_json: bool) -> None:
    """Send the log to standard output as JSON lines, or else to standard error as text."""
    stream = sys.stdout if as_json else sys.stderr
    as_text = structlog.dev.ConsoleRenderer(colors=stream.isatty(), sort_keys=False)
    processors: list[structlog.typing.Processor] = [
        structlog.processors.add_log_level,
        structlog.processors.TimeStamper("iso", utc=True),
        structlog.processors.JSONRenderer() if as_json else as_text,
    ]
    structlog.configure(processors, logger_factory=structlog.WriteLoggerFactory(stream))
    logging.getLogger("asyncua").setLevel(logging.CRITICAL + 1)  # it would log every failed attempt, with a traceback
