"""Submitting, reading, cancelling and deleting batches, and paging their results."""

from contextlib import suppress
from typing import Annotated, cast

from fastapi import APIRouter, Query, Request, Response
from redis import RedisError

from service.api import request_examples
from service.api.batch_results import results_page
from service.api.problems import documented
from service.api.replies import Batch, BatchResults
from service.api.requests import BatchRequest
from service.api.routes.accepting import ACCEPTED, accept, json_request, work_response
from service.api.routes.dependencies import BackendDep, IdempotencyKey, OwnStore, Paging, WaitSeconds
from worker.records import BatchRecord
from worker.store import NotFoundError

router = APIRouter(prefix="/v1/batches", tags=["batches"], responses=documented(401, 403, 422, 503))


@router.post(
    "",
    status_code=202,
    response_model=Batch,
    responses=ACCEPTED,
    openapi_extra=json_request(BatchRequest, request_examples.BATCHES),
)
async def submit_batch(
    request: Request, store: OwnStore, backend: BackendDep, wait: WaitSeconds, key: IdempotencyKey = ""
) -> Response:
    """Check every job, and queue all of them or none."""
    batch = cast("BatchRecord", await accept(request, BatchRequest, key, store, backend))
    if wait:
        with suppress(RedisError, NotFoundError):  # it is accepted whatever happens now
            batch = await backend.waiters.until_ended(batch.id, lambda: store.batch(batch.id), wait)
    return _response(batch, location=f"{router.prefix}/{batch.id}")


@router.get("/{batch_id}", response_model=Batch, responses=documented(404))
async def get_batch(batch_id: str, store: OwnStore, backend: BackendDep, wait: WaitSeconds) -> Response:
    """Read a batch's status and counts."""
    return _response(await backend.waiters.until_ended(batch_id, lambda: store.batch(batch_id), wait))


@router.get("/{batch_id}/results", response_model=BatchResults, responses=documented(404))
async def get_batch_results(
    batch_id: str, paging: Annotated[Paging, Query()], store: OwnStore, backend: BackendDep, wait: WaitSeconds
) -> Response:
    """Page through a batch's jobs, with headline p-values adjusted across it once it has ended."""
    batch = await backend.waiters.until_ended(batch_id, lambda: store.batch(batch_id), wait)
    body = await backend.compute(
        lambda: results_page(store, batch, paging.cursor, paging.limit), is_large=False
    )
    return Response(body, media_type="application/json")


@router.post("/{batch_id}/cancel", response_model=Batch, responses=documented(404))
def cancel_batch(batch_id: str, store: OwnStore) -> Response:
    """Stop the jobs that have not ended. The others keep their results."""
    store.cancel("batch", batch_id)
    return _response(store.batch(batch_id))


@router.delete("/{batch_id}", status_code=204, responses=documented(404))
def delete_batch(batch_id: str, store: OwnStore) -> None:
    """Stop a batch if need be, and remove it with all its jobs."""
    store.remove("batch", batch_id)


def _response(batch: BatchRecord, *, location: str | None = None) -> Response:
    return work_response(Batch.of(batch).model_dump_json(), batch, location=location)
