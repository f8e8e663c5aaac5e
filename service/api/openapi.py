"""The parts of the OpenAPI document that FastAPI cannot infer from the routes."""

import json
import re
from functools import cache
from typing import Any

from fastapi import FastAPI
from pydantic.json_schema import models_json_schema

from inference.suggestions import Wishes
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
            [(model, "validation") for model in (JobRequest, BatchRequest, Wishes, Problem, Event)],
            ref_template="#/components/schemas/{model}",
        )
        schemas = dict(sorted((whole["components"]["schemas"] | more["$defs"]).items()))
        _keep_defaults_optional(schemas)
        whole["components"]["schemas"] = schemas
        whole["webhooks"] = {"ended": {"post": _CALLBACK}}
        return whole

    app.openapi = document  # type: ignore[method-assign]


def _keep_defaults_optional(schemas: dict[str, Any]) -> None:
    """Move the `default` of each field that callers send to `x-default` and to its description.

    openapi-typescript makes a field with a `default` required, and other generators reject one that is
    an object. The tag of a union keeps its own, since it must indeed be sent.
    """
    sent = _reachable(schemas, {JobRequest.__name__, BatchRequest.__name__, Wishes.__name__})
    tags = set(re.findall(r'"propertyName": "(\w+)"', json.dumps(schemas)))
    for model, schema in schemas.items():
        for name, field in schema.get("properties", {}).items():
            is_optional = model in sent and not (name in tags and "const" in field)
            if is_optional or isinstance(field.get("default"), dict):
                _put_default_in_words(field)


def _reachable(schemas: dict[str, Any], names: set[str]) -> set[str]:
    used = set(re.findall(r'"#/components/schemas/([^"]+)"', json.dumps([schemas[name] for name in names])))
    return names if used <= names else _reachable(schemas, names | used)


def _put_default_in_words(field: dict[str, Any]) -> None:
    if (default := field.pop("default", None)) is None:
        return
    if isinstance(default, dict):
        default = {name: value for name, value in default.items() if value is not None}
    field["x-default"] = default
    field["description"] = f"{field.get('description', '')} Default: `{json.dumps(default)}`.".strip()
