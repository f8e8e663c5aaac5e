"""Submitting, reading, cancelling and deleting batches, and paging their results."""

from typing import Annotated, cast

from fastapi import Query, Response

from service.api import request_examples
from service.api.batch_results import results_page
from service.api.problems import documented
from service.api.replies import Batch, BatchResults
from service.api.requests import BatchRequest
from service.api.routes.dependencies import BackendDep, OwnStore, Paging, WaitSeconds
from service.api.routes.work import Work, work_router
from worker.records import BatchRecord

router = work_router(
    Work(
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


@router.get("/{batch_id}/results", response_model=BatchResults, responses=documented(404))
async def get_batch_results(
    batch_id: str, paging: Annotated[Paging, Query()], store: OwnStore, backend: BackendDep, wait: WaitSeconds
) -> Response:
    """Page through a batch's jobs, with headline p-values adjusted across it once it has ended."""
    batch = cast("BatchRecord", await backend.waiters.until_ended(store, "batch", batch_id, wait))
    body = await backend.compute(
        lambda: results_page(store, batch, paging.cursor, paging.limit), is_large=False
    )
    return Response(body, media_type="application/json")
