"""Structured logs on standard error: a line of JSON for each event, or readable text on a terminal."""

import logging
import sys
from contextlib import suppress
from typing import TextIO, cast

import structlog

from gasservice.operations.cycles.outcomes import Outcome, PublishedPlan

_log = structlog.get_logger()


class _Stderr:
    """Standard error, which drops what cannot be written. A full disk or a closed pipe must not stop the service."""

    def write(self, text: str) -> None:
        with suppress(OSError):
            sys.stderr.write(text)

    def flush(self) -> None:
        with suppress(OSError):
            sys.stderr.flush()


def configure_logs(log_format: str) -> None:
    """Send the service's and its libraries' logs to standard error. `log_format` is "json", "text" or "auto"."""
    as_text = log_format == "text" or (log_format == "auto" and sys.stderr.isatty())
    stamps: list[structlog.typing.Processor] = [
        structlog.processors.add_log_level,
        structlog.processors.TimeStamper("iso", utc=True),
        structlog.processors.format_exc_info,  # a plain traceback, as local variables may hold secrets
    ]
    renderer = (
        structlog.dev.ConsoleRenderer(colors=sys.stderr.isatty()) if as_text else structlog.processors.JSONRenderer()
    )
    stream = cast(TextIO, _Stderr())
    structlog.configure([*stamps, renderer], logger_factory=structlog.WriteLoggerFactory(stream))
    libraries = logging.StreamHandler(stream)
    libraries.setFormatter(structlog.stdlib.ProcessorFormatter(processor=renderer, foreign_pre_chain=stamps))
    logging.basicConfig(handlers=[libraries], level=logging.WARNING, force=True)
    logging.getLogger("gasservice").setLevel(logging.INFO)  # the planner's fallbacks
    logging.getLogger("aiohttp.server").setLevel(logging.CRITICAL)  # it would quote a malformed request, token and all


def log_cycle(outcome: Outcome, seconds: float) -> None:
    """Log a cycle's outcome, and each alarm of its plan."""
    cycle = outcome.cycle
    log = _log.bind(
        revision=cycle.revision,
        forecast_revision=cycle.forecast_revision,
        trigger=cycle.trigger.value,
        seconds=round(seconds, 2),
    )
    if not isinstance(outcome, PublishedPlan):
        log.error("cycle failed", reason=outcome.reason.value, message=outcome.message)
        return
    plan = outcome.plan
    log.info(
        "plan published",
        verdict=plan.verdict.value,
        mode=plan.mode.value,
        curtailed_kg=round(plan.curtailed_kg),
        provisional=plan.provisional,
    )
    for alarm in plan.alarms:
        log.warning("alarm", kind=alarm.kind.value, message=alarm.message)
