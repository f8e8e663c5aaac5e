"""What every request passes through: an id, the origin check, a log line, a timing, and a last resort."""

import logging
import re
import secrets
import time

from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from service.api.backend import Backend
from service.api.problems import ProblemError
from worker import logs

log = logging.getLogger(__name__)

_PLAIN_ID = re.compile(r"[A-Za-z0-9_.:-]{1,100}")
_PROBES = ("/healthz", "/readyz", "/metrics")


class RequestMiddleware:
    def __init__(self, app: ASGIApp, backend: Backend) -> None:
        self._app = app
        self._backend = backend

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        method, scope = scope["method"], self._for_the_routes(scope)
        headers, started, status = Headers(scope=scope), time.perf_counter(), 0
        given = headers.get("x-request-id", "")
        request_id = given if _PLAIN_ID.fullmatch(given) else secrets.token_hex(8)
        logs.request_id.set(request_id)

        async def send_with_id(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                MutableHeaders(scope=message).update(
                    {"X-Request-ID": request_id, "X-Content-Type-Options": "nosniff"}
                )
            await send(message)

        try:
            self._backend.access.check_origin(headers)
            if scope["path"].endswith("\n"):  # the router would overlook it, where a proxy's rules do not
                raise ProblemError(404, "not_found", "No route ends in a line break. /docs lists the routes.")
            await self._app(scope, receive, send_with_id)
        except ProblemError as error:
            await error.response()(scope, receive, send_with_id)
        except Exception:
            log.exception("the request failed")
            if not status:
                detail = f"The service met a fault of its own. Its log has it under request {request_id}."
                await ProblemError(500, "internal_error", detail).response()(scope, receive, send_with_id)
        self._record(scope, method, status, time.perf_counter() - started)

    def _for_the_routes(self, scope: Scope) -> Scope:
        """A proxy may strip the path's prefix or not. HEAD is GET, and the server leaves out the body."""
        prefix, path = self._backend.settings.root_path, scope["path"]
        return {
            **scope,
            "method": "GET" if scope["method"] == "HEAD" else scope["method"],
            "root_path": prefix,
            "path": path if f"{path}/".startswith(f"{prefix}/") else prefix + path,
        }

    def _record(self, scope: Scope, method: str, status: int, seconds: float) -> None:
        operation = getattr(scope.get("route"), "name", None) or "other"
        self._backend.metrics.requests.labels(operation, status).observe(seconds)
        fields = {"method": method, "path": scope["path"][:200], "status": status}
        level = logging.DEBUG if scope["path"].endswith(_PROBES) else logging.INFO
        log.log(level, "request", extra={**fields, "seconds": round(seconds, 4)})
