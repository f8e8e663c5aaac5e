"""The parts of the OpenAPI document that FastAPI cannot infer from the routes."""

import json
from functools import cache
from typing import Any

from fastapi import FastAPI
from pydantic.json_schema import models_json_schema

from service.api.problems import Problem
from service.api.replies import Event
from service.api.requests import BatchRequest, JobRequest

DESCRIPTION = """Statistical inference on panel data: forecast comparisons and latent groups.

To try it, open `POST /v1/jobs`, pick an example, set `Prefer` to `wait=30` and execute it.
For your own data, upload a file to `POST /v1/datasets` and send `"data": {"dataset": ID}`.
"""

_CALLBACK = {
    "summary": "A job or batch has ended",
    "description": "Sent to `callback_url`, signed as Standard Webhooks specifies, and retried until a 2xx.",
    "operationId": "receive_callback",
    "requestBody": {"content": {"application/json": {"schema": {"$ref": "#/components/schemas/Event"}}}},
    "responses": {"200": {"description": "Received."}},
}


def install_document(app: FastAPI) -> None:
    inferred = app.openapi

    @cache
    def document() -> dict[str, Any]:
        whole = inferred()
        _, more = models_json_schema(
            [(model, "validation") for model in (JobRequest, BatchRequest, Problem, Event)],
            ref_template="#/components/schemas/{model}",
        )
        schemas = dict(sorted((whole["components"]["schemas"] | more["$defs"]).items()))
        for schema in schemas.values():
            for field in schema.get("properties", {}).values():
                _put_object_default_in_words(field)
        whole["components"]["schemas"] = schemas
        whole["webhooks"] = {"ended": {"post": _CALLBACK}}
        return whole

    app.openapi = document  # type: ignore[method-assign]


def _put_object_default_in_words(field: dict[str, Any]) -> None:
    """Client generators reject a default that is an object."""
    if isinstance(field.get("default"), dict):
        default = {name: value for name, value in field.pop("default").items() if value is not None}
        field["description"] = f"{field.get('description', '')} Default: `{json.dumps(default)}`.".strip()
