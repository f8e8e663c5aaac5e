"""The routes that jobs and batches share: submit, read, cancel and delete."""

import logging
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Path, Request, Response
from redis import RedisError

from service.api.bodies import ByteLimit, raw_body
from service.api.parsing import RequestModel, parse_in_a_helper
from service.api.problems import documented
from service.api.replies import Reply
from service.api.routes.dependencies import BackendDep, IdempotencyKey, OwnStore, StoreInTurn, WaitSeconds
from service.api.submission import submit
from service.api.waiting import watching
from worker.records import WorkRecord
from worker.store import NotFoundError, Store

log = logging.getLogger(__name__)

VARY = {"Vary": "Prefer"}
"""For a reply that may have waited (RFC 7240)."""

_HEADERS = {
    "Location": {"description": "Where to poll.", "schema": {"type": "string"}},
    "Retry-After": {
        "description": "Seconds before the next poll, if unfinished.",
        "schema": {"type": "integer"},
    },
}


@dataclass(frozen=True, kw_only=True)
class Resource:
    """What differs between jobs and batches. `descriptions` has one for each route, by its verb."""

    kind: Literal["job", "batch"]
    path: str
    request: RequestModel
    examples: dict[str, Any]
    reply: type[Reply]
    render: Callable[[Store, Any], bytes]
    """The reply's JSON for a record."""
    descriptions: dict[str, str]

    def response(self, store: Store, record: WorkRecord, status: int = 200) -> Response:
        headers = VARY if record.finished_at else VARY | {"Retry-After": "1"}
        return Response(self.render(store, record), status, headers, "application/json")


def work_router(work: Resource) -> APIRouter:
    router = APIRouter(prefix=f"/v1/{work.path}", tags=[work.path], responses=documented(401, 403, 422, 503))
    kind, one = work.kind, f"/{{{work.kind}_id}}"
    id_in_path = Path(alias=f"{kind}_id")
    # The route reads the body for itself, to bound its size and parse it off the loop.
    media = {"schema": {"$ref": f"#/components/schemas/{work.request.__name__}"}, "examples": work.examples}

    def named(verb: str) -> dict[str, Any]:
        return {"name": f"{verb}_{kind}", "description": work.descriptions[verb]}

    @router.post(
        "",
        status_code=202,
        response_model=work.reply,
        responses={202: {"description": "Accepted.", "headers": _HEADERS}} | documented(409, 413, 429),
        openapi_extra={"requestBody": {"required": True, "content": {"application/json": media}}},
        **named("submit"),
    )
    async def post(
        request: Request, store: OwnStore, backend: BackendDep, wait: WaitSeconds, key: IdempotencyKey = ""
    ) -> Response:
        settings = backend.settings
        limit = ByteLimit("max_json_bytes", settings.max_json_bytes, "Upload the table as a dataset instead.")
        async with raw_body(request, limit) as body:
            submission = await backend.turns.bodies(is_large=body.is_large).run(
                store.account, lambda: parse_in_a_helper(backend.readers, work.request, body.read())
            )
        async with watching(request) as is_gone:
            record = await submit(submission, key, store, backend, is_gone)
        del submission  # it holds the inline tables
        log.info("accepted", extra={f"{kind}_id": record.id})
        response = await backend.turns.records.run(store.account, work.response, store, record, 202)
        if wait and not record.finished_at:
            with suppress(RedisError, NotFoundError):  # it is accepted whatever happens now
                record = await backend.waiters.until_ended(request, store, kind, record.id, wait)
                response = await backend.turns.records.run(store.account, work.response, store, record, 202)
        response.headers["Location"] = f"{settings.root_path}{router.prefix}/{record.id}"
        return response

    @router.get(one, response_model=work.reply, responses=documented(404), **named("get"))
    async def get(
        record_id: Annotated[str, id_in_path],
        request: Request,
        store: OwnStore,
        backend: BackendDep,
        wait: WaitSeconds,
    ) -> Response:
        record = await backend.waiters.until_ended(request, store, kind, record_id, wait)
        return await backend.turns.records.run(store.account, work.response, store, record)

    @router.post(f"{one}/cancel", response_model=work.reply, responses=documented(404), **named("cancel"))
    def cancel(record_id: Annotated[str, id_in_path], store: StoreInTurn) -> Response:
        store.cancel(kind, record_id)
        return work.response(store, store.work(kind, record_id))

    @router.delete(one, status_code=204, responses=documented(404), **named("delete"))
    def delete(record_id: Annotated[str, id_in_path], store: StoreInTurn) -> None:
        store.remove(kind, record_id)

    return router
