"""What the daemon answers over HTTP."""

import functools

from ivwatch.config import Config
from ivwatch.health import Health
from ivwatch.outputs.metrics.service import Metrics
from ivwatch.web.server import Request, Respond, Response


def routes(config: Config, health: Health, metrics: Metrics) -> Respond:
    @functools.cache
    def site() -> Respond:
        from ivwatch.web.site import Site  # a daemon that nobody looks at need not load the templates

        return Site(config, health).respond

    def respond(request: Request) -> Response:
        if request.path == "/metrics":
            return Response(200, metrics.exposition(), "text/plain; version=0.0.4; charset=utf-8")
        if request.path == "/healthz":
            return Response(200, b"alive\n") if health.alive else Response(503, b"the pipeline is stuck\n")
        if request.path == "/readyz":
            problems = health.problems()
            return Response(503 if problems else 200, "".join(f"{line}\n" for line in problems or ["ready"]).encode())
        return site()(request)

    return respond
