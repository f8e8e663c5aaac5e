"""The FastAPI application."""

from importlib.metadata import version

from fastapi import FastAPI
from fastapi_offline import FastAPIOffline
from starlette.middleware.cors import CORSMiddleware

from service.api.backend import Backend
from service.api.middleware import RequestMiddleware
from service.api.openapi import DESCRIPTION, install_document
from service.api.problems import install_handlers
from service.api.routes import batches, datasets, health, jobs, reports, usage


def create_app(backend: Backend) -> FastAPI:
    app = FastAPIOffline(
        title="panelinfer",
        version=version("panelinfer"),
        description=DESCRIPTION,
        lifespan=lambda _app: backend.running(),
        redoc_url=None,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
        # A result's `settings` can be submitted again, so both directions share one schema.
        separate_input_output_schemas=False,
    )
    app.state.backend = backend
    for routes in (datasets, jobs, reports, batches, usage, health):
        app.include_router(routes.router)
    app.add_middleware(RequestMiddleware, backend=backend)
    if origins := backend.settings.cors_origins:
        app.add_middleware(
            CORSMiddleware,
            allow_origins=origins,
            allow_methods=["GET", "HEAD", "POST", "DELETE"],
            allow_headers=["Authorization", "Content-Type", "Idempotency-Key", "Prefer", "X-Request-ID"],
            expose_headers=["Content-Disposition", "Location", "Retry-After", "X-Request-ID"],
        )
    install_handlers(app)
    install_document(app)
    return app
