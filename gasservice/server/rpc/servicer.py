"""The gRPC server: the handlers of the contract's calls, which the proto file documents, with health and reflection.

`CallInterceptor` has identified the caller before each handler runs, and turns what that raises into a status.
"""

from collections.abc import Sequence
from types import SimpleNamespace
from typing import cast

import grpc
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection

from gasservice.operations.contingencies.screener import Screener
from gasservice.operations.scheduler import CycleScheduler
from gasservice.operations.what_if.queries import WhatIfQueries
from gasservice.server import listening
from gasservice.server.access.authentication import Authenticator
from gasservice.server.access.quotas import Quotas
from gasservice.server.configuration.settings import ServiceSettings
from gasservice.server.messages.measurements import MeasurementReader
from gasservice.server.messages.requests import RequestReader
from gasservice.server.monitoring.metrics import EventMetrics
from gasservice.server.plan_files import PlanFiles
from gasservice.server.rpc.interceptor import SERVICE_NAME, CallInterceptor
from gasservice.server.rpc.plan_answers import PlanAnswers
from gasservice.server.rpc.plan_calls import PlanCalls
from gasservice.server.rpc.question_calls import QuestionCalls
from gasservice.server.rpc.state_calls import StateCalls
from gasservice.server.rpc.update_calls import UpdateCalls
from gasservice.tables.times import zone_name
from gasservice.v1 import gas_service_pb2 as pb, gas_service_pb2_grpc

_SPARE_ENTRIES = 2000  # for the other fields of a request, such as its outages
_DRAIN_S = 1.5  # for calls in progress. A cycle is not waited for: it has published nothing, so nothing is lost


class Servicer:
    """Implements GasService.

    Attributes:
        server: The server, which has yet to be given its port and started.
    """

    def __init__(
        self,
        scheduler: CycleScheduler,
        queries: WhatIfQueries,
        screener: Screener,
        plan_files: PlanFiles,
        authenticator: Authenticator,
        quotas: Quotas,
        metrics: EventMetrics,
        settings: ServiceSettings,
    ) -> None:
        network = scheduler.replanner.network
        reader = RequestReader(network, settings.limits.points_per_series)
        measurements = MeasurementReader(network, settings.limits.measurements_per_message)
        answers = PlanAnswers(scheduler, reader)
        self._journal = scheduler.journal
        self._health = health.aio.HealthServicer()
        self._plan_calls = PlanCalls(scheduler, answers, plan_files, quotas, settings.heartbeat)
        groups = (
            self._plan_calls,
            QuestionCalls(scheduler, queries, reader, answers, plan_files, quotas),
            StateCalls(scheduler, screener, zone_name(settings.time_zone)),
            UpdateCalls(scheduler, reader, measurements, quotas, metrics),
        )
        # Each of a series' points is two entries. Shorter lists are refused later, with the limit that they pass.
        most_entries = (
            2 * max(settings.limits.points_per_series, settings.limits.measurements_per_message, reader.longest_list)
            + _SPARE_ENTRIES
        )
        interceptor = CallInterceptor(authenticator, quotas, metrics, scheduler.journal, most_entries)
        self.server = grpc.aio.server(interceptors=[interceptor], options=listening.grpc_options(settings))
        gas_service_pb2_grpc.add_GasServiceServicer_to_server(_as_one(groups), self.server)
        health_pb2_grpc.add_HealthServicer_to_server(self._health, self.server)
        reflection.enable_server_reflection((SERVICE_NAME, health.SERVICE_NAME, reflection.SERVICE_NAME), self.server)

    async def start(self) -> None:
        """Begin to take calls."""
        await self._report_health()
        await self.server.start()

    async def follow_health(self) -> None:
        """Report the health again each time that this instance gains or loses the store, until cancelled."""
        while True:
            reported = self._journal.is_writer
            await self._report_health()
            while self._journal.is_writer == reported:
                await self._journal.changed()

    async def stop(self) -> None:
        """Send watchers elsewhere, and give other calls a moment to end."""
        await self._health.enter_graceful_shutdown()
        self._plan_calls.end_watches()
        await self.server.stop(_DRAIN_S)

    async def _report_health(self) -> None:
        """Report SERVING on the writer and NOT_SERVING on a standby. A writer without its database still serves."""
        statuses = health_pb2.HealthCheckResponse
        for name in ("", SERVICE_NAME):
            await self._health.set(name, statuses.SERVING if self._journal.is_writer else statuses.NOT_SERVING)


def _as_one(groups: Sequence[object]) -> gas_service_pb2_grpc.GasServiceServicer:
    """Return one object with every handler, as gRPC looks them up by the contract's names."""
    names = pb.DESCRIPTOR.services_by_name["GasService"].methods_by_name
    handlers = {name: getattr(group, name) for group in groups for name in names if hasattr(group, name)}
    return cast(gas_service_pb2_grpc.GasServiceServicer, SimpleNamespace(**handlers))
