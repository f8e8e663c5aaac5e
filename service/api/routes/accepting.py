"""The steps that submitting a job and submitting a batch share."""

import logging
from typing import Any

from fastapi import Request, Response
from pydantic import BaseModel

from service.api.backend import Backend
from service.api.bodies import ByteLimit, raw_body
from service.api.parsing import RequestModel, parse_submission
from service.api.problems import documented
from service.api.requests import JobRequest
from service.api.submission import submit
from worker.records import BatchRecord, JobRecord, WorkRecord
from worker.store import Store

log = logging.getLogger(__name__)

_HEADERS = {
    "Location": {"description": "Where to poll.", "schema": {"type": "string"}},
    "Retry-After": {
        "description": "Seconds before the next poll, if unfinished.",
        "schema": {"type": "integer"},
    },
}
ACCEPTED = {202: {"description": "Accepted.", "headers": _HEADERS}} | documented(413, 429)


def json_request(model: type[BaseModel], examples: dict[str, Any]) -> dict[str, Any]:
    """The OpenAPI of a body that the route reads for itself, to bound its size and parse it off the loop."""
    media = {"schema": {"$ref": f"#/components/schemas/{model.__name__}"}, "examples": examples}
    return {"requestBody": {"required": True, "content": {"application/json": media}}}


async def accept(
    request: Request, model: RequestModel, key: str, store: Store, backend: Backend
) -> JobRecord | BatchRecord:
    settings = backend.settings
    limit = ByteLimit("max_json_bytes", settings.max_json_bytes, "Upload the table as a dataset instead.")
    async with raw_body(request, limit) as body:
        record = await backend.compute(
            lambda: submit(parse_submission(model, body.read(), settings), key, store, backend),
            is_large=body.is_large,
        )
    log.info("accepted", extra={"job_id" if model is JobRequest else "batch_id": record.id})
    return record


def work_response(body: bytes | str, record: WorkRecord, *, location: str | None = None) -> Response:
    """A 202 if there is a `location`."""
    headers = {} if record.finished_at else {"Retry-After": "1"}
    if location:
        headers["Location"] = location
    return Response(body, 202 if location else 200, headers, "application/json")
