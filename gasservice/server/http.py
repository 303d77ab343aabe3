"""The HTTP port, which serves the console, and the metrics to those who may see every delivery."""

from aiohttp import hdrs, web
from prometheus_client import CollectorRegistry
from prometheus_client.exposition import choose_encoder

from gasservice.operations.lookout import Lookout
from gasservice.server.access.callers import Authenticator, Caller
from gasservice.server.access.refusals import RefusalError
from gasservice.server.configuration.settings import Role
from gasservice.server.console.routes import Console


def http_application(
    console: Console, registry: CollectorRegistry, lookout: Lookout, authenticator: Authenticator
) -> web.Application:
    """Return the application that serves /metrics and the console, each to the callers who may see it."""

    def identify(request: web.Request) -> Caller:
        try:
            caller = authenticator.identify(request.headers.get(hdrs.AUTHORIZATION))
        except RefusalError as refusal:
            raise web.HTTPUnauthorized(text=refusal.message, headers={hdrs.WWW_AUTHENTICATE: "Bearer"}) from None
        if caller.role is Role.TELEMETRY:
            raise web.HTTPForbidden(text="a telemetry credential may only report measurements.")
        return caller

    async def metrics(request: web.Request) -> web.Response:
        if identify(request).is_shipper:
            raise web.HTTPForbidden(text="the metrics cover every delivery, so they are for operators and viewers.")
        await lookout.catch_up()
        encode, content_type = choose_encoder(request.headers.get(hdrs.ACCEPT, ""))
        return web.Response(body=encode(registry), headers={hdrs.CONTENT_TYPE: content_type})

    application = web.Application()
    application.router.add_get("/metrics", metrics)
    application.add_routes(console.routes(identify))
    return application
