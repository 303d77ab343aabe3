"""The bridge as a whole: one task hears from the server, and another reports to the service."""

import asyncio
import time
from collections.abc import Callable, Sequence
from functools import partial

import structlog

from gasservice.bridge.backlog import ReadingBacklog
from gasservice.bridge.pace import BridgePace
from gasservice.bridge.quality import QualityRules
from gasservice.bridge.reconnecting import Peer, heed_cancellation
from gasservice.bridge.reporting import ServiceReporter
from gasservice.bridge.sampling import Sampler
from gasservice.bridge.security import ServerAccess
from gasservice.bridge.session import session
from gasservice.bridge.subscription import TagSubscription
from gasservice.bridge.tags import Tag, node_addresses, tags_of
from gasservice.client import Connection
from gasservice.network import Network
from gasservice.tables.exports.mapping import ExportMapping

_log = structlog.get_logger()


async def run_bridge(
    access: ServerAccess,
    connection: Connection,
    mapping: ExportMapping,
    *,
    namespace: str | None,
    network: Network | None,
    pace: BridgePace,
    clock: Callable[[], float] = time.time,
) -> None:
    """Stream a server's values to a service until cancelled.

    Args:
        access: How to reach the server.
        connection: The connection to the service.
        mapping: What each node measures.
        namespace: The URI or index of the namespace of names that are not node ids.
        network: The service's network. With None the service is asked for it.
        pace: The intervals.
        clock: Gives the time in POSIX seconds.

    Raises:
        InputError: The mapping is bad, or the server refuses the bridge or is not trusted.
        grpc.RpcError: The service refuses the bridge or is not trusted.
    """
    addresses, warnings = node_addresses(mapping, namespace)
    for warning in warnings:
        _log.warning("names left out", cause=str(warning))
    backlog = ReadingBacklog()
    reporter = ServiceReporter(connection, backlog, pace)
    tags = tags_of(mapping, addresses, network or await reporter.network())
    sampler = Sampler(tags, QualityRules(mapping), pace.repeat_s)
    server = Peer("server", access.url, pace)
    _log.info("started", nodes=len(tags), sensors=len({tag.heading.sensor for tag in tags}))
    try:
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(server.retrying(partial(_listen, server, access, tags, sampler, backlog, pace, clock)))
            tasks.create_task(reporter.run())
    except ExceptionGroup as faults:
        raise faults.exceptions[0] from None
    finally:
        await reporter.flush()
        tally = reporter.tally
        unsent = len(backlog) + backlog.dropped_count
        _log.info(
            "stopped", stored=tally.stored_count, late=tally.late_count, invalid=tally.invalid_count, unsent=unsent
        )


async def _listen(
    server: Peer,
    access: ServerAccess,
    tags: Sequence[Tag],
    sampler: Sampler,
    backlog: ReadingBacklog,
    pace: BridgePace,
    clock: Callable[[], float],
) -> None:
    """Fill the backlog for as long as one session lasts."""
    sampler.start_afresh()
    async with session(access, pace) as client:
        async for publication in TagSubscription(client, tags, pace).publications():
            heed_cancellation()
            server.answered()
            sampler.leave_out(publication.missing)
            backlog.add(sampler.readings(publication.changes, publication.time, clock()))
