"""Liveness, readiness and metrics. They need no key and show no user's data."""

from fastapi import APIRouter, Response
from fastapi.responses import PlainTextResponse, RedirectResponse

from service.api.problems import documented
from service.api.readiness import require_ready
from service.api.replies import Health, Readiness
from service.api.routes.dependencies import BackendDep

router = APIRouter(tags=["operations"], responses=documented(403))


@router.get("/", include_in_schema=False)
async def get_home() -> RedirectResponse:
    return RedirectResponse("docs")


@router.get("/healthz")
async def get_health() -> Health:
    """Whether this API process is alive."""
    return Health(status="ok")


@router.get("/readyz", responses=documented(503))
def get_readiness(backend: BackendDep) -> Readiness:
    """Whether a new job could be accepted and run. If not, the problem says why."""
    return Readiness(status="ok", workers=require_ready(backend.connection, backend.settings))


@router.get("/metrics", response_class=PlainTextResponse)
def get_metrics(backend: BackendDep) -> Response:
    """Metrics in the Prometheus text format."""
    return Response(backend.metrics.render(), media_type="text/plain; version=0.0.4; charset=utf-8")
