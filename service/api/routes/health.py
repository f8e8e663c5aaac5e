"""Liveness, readiness and metrics. They need no key and show no user's data."""

from fastapi import APIRouter, Response
from fastapi.responses import PlainTextResponse, RedirectResponse

from service.api.problems import ProblemError, documented
from service.api.replies import Health, Readiness
from service.api.routes.dependencies import BackendDep
from worker.presence import worker_hosts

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
    """Whether Redis answers and a worker, its kernels compiled, is up."""
    if workers := len(worker_hosts(backend.connection)):
        return Readiness(status="ok", workers=workers)
    detail = "No worker is up. Jobs are accepted and wait; start one with `panelinfer worker`."
    raise ProblemError(503, "no_worker", detail, headers={"Retry-After": "2"})


@router.get("/metrics", response_class=PlainTextResponse)
def get_metrics(backend: BackendDep) -> Response:
    """Metrics in the Prometheus text format."""
    return Response(backend.metrics.render(), media_type="text/plain; version=0.0.4; charset=utf-8")
