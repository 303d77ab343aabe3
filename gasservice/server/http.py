"""The HTTP port, which serves the console, and the metrics to those who may see every delivery."""

from functools import partial

import grpc
from aiohttp import hdrs, web
from prometheus_client import CollectorRegistry
from prometheus_client.exposition import choose_encoder

from gasservice.operations.lookout import Lookout
from gasservice.operations.pacing import Account
from gasservice.server.access.authentication import Authenticator
from gasservice.server.access.callers import Caller
from gasservice.server.access.quotas import Quotas
from gasservice.server.access.refusals import RefusalError
from gasservice.server.configuration.settings import Role
from gasservice.server.console.routes import Console, PrivateHandler


def http_application(
    console: Console, registry: CollectorRegistry, lookout: Lookout, authenticator: Authenticator, quotas: Quotas
) -> web.Application:
    """Return the application that serves /metrics and the console, each to the callers who may see it."""

    async def admitted(handler: PrivateHandler, request: web.Request) -> web.Response:
        """Answer a request that needs a token. It counts as one of its caller's reads."""
        try:
            async with authenticator.call(request.headers.get(hdrs.AUTHORIZATION)) as caller:
                if caller.role is Role.TELEMETRY:
                    raise web.HTTPForbidden(text="a telemetry credential may only report measurements.")
                account = quotas.account(caller.name)
                with quotas.call(caller):
                    await account.begin_call()
                    return await account.metered(handler(caller, account, request))
        except RefusalError as refusal:
            if refusal.code is grpc.StatusCode.UNAUTHENTICATED:
                raise web.HTTPUnauthorized(text=refusal.message, headers={hdrs.WWW_AUTHENTICATE: "Bearer"}) from None
            is_past_limit = refusal.code is grpc.StatusCode.RESOURCE_EXHAUSTED
            raise (web.HTTPTooManyRequests if is_past_limit else web.HTTPServiceUnavailable)(
                text=refusal.message
            ) from None

    async def metrics(caller: Caller, account: Account, request: web.Request) -> web.Response:
        if caller.is_shipper:
            raise web.HTTPForbidden(text="the metrics cover every delivery, so they are for operators and viewers.")
        await lookout.catch_up()
        await account.give_way()
        encode, content_type = choose_encoder(request.headers.get(hdrs.ACCEPT, ""))
        return web.Response(body=encode(registry), headers={hdrs.CONTENT_TYPE: content_type})

    application = web.Application()
    application.router.add_get("/metrics", partial(admitted, metrics))
    application.add_routes(console.routes(admitted))
    return application
