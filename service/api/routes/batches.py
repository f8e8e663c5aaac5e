"""Submitting, reading, cancelling and deleting batches, and paging their results."""

from typing import Annotated, cast

from fastapi import Query, Request, Response

from service.api import request_examples
from service.api.batch_results import results_page
from service.api.problems import documented
from service.api.replies import Batch, BatchPage, BatchResults
from service.api.requests import BatchRequest
from service.api.routes.dependencies import (
    BackendDep,
    BatchPaging,
    OwnStore,
    Paging,
    StoreInTurn,
    WaitSeconds,
)
from service.api.routes.work import VARY, Resource, work_router
from worker.records import BatchRecord

router = work_router(
    Resource(
        kind="batch",
        path="batches",
        request=BatchRequest,
        examples=request_examples.BATCHES,
        reply=Batch,
        render=lambda _store, batch: Batch.of(batch).model_dump_json().encode(),
        descriptions={
            "submit": "Check every job, and queue all of them or none.",
            "get": "Read a batch's status and counts.",
            "cancel": "Stop the jobs that have not ended. The others keep their results.",
            "delete": "Stop a batch if need be, and remove it with all its jobs.",
        },
    )
)


@router.get("")
def list_batches(paging: Annotated[BatchPaging, Query()], store: StoreInTurn) -> BatchPage:
    """List your batches, newest first."""
    page = store.page("batch", cursor=paging.cursor, limit=paging.limit)
    return BatchPage(items=[Batch.of(batch) for batch in page.items], next_cursor=page.next_cursor)


@router.get("/{batch_id}/results", response_model=BatchResults, responses=documented(404))
async def get_batch_results(
    batch_id: str,
    request: Request,
    paging: Annotated[Paging, Query()],
    store: OwnStore,
    backend: BackendDep,
    wait: WaitSeconds,
) -> Response:
    """Page through a batch's jobs, with headline p-values adjusted across it once it has ended."""
    batch = cast("BatchRecord", await backend.waiters.until_ended(request, store, "batch", batch_id, wait))
    body = await backend.turns.pages.run(
        store.account, results_page, store, batch, paging.cursor, paging.limit
    )
    return Response(body, headers=VARY, media_type="application/json")
