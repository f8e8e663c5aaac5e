"""Submitting, reading, listing, cancelling and deleting jobs."""

from contextlib import suppress
from typing import Annotated, cast

from anyio import to_thread
from fastapi import APIRouter, Query, Request, Response
from pydantic import Field
from redis import RedisError

from service.api import request_examples
from service.api.problems import documented
from service.api.replies import Job, JobPage, JobSummary, with_stored
from service.api.requests import JobRequest
from service.api.routes.accepting import ACCEPTED, accept, json_request, work_response
from service.api.routes.dependencies import BackendDep, IdempotencyKey, OwnStore, Paging, WaitSeconds
from worker.records import JobRecord, Status, StoredJob
from worker.store import NotFoundError

router = APIRouter(prefix="/v1/jobs", tags=["jobs"], responses=documented(401, 403, 422, 503))


class JobFilters(Paging):
    status: Status | None = None
    label: list[Annotated[str, Field(pattern=r"^[^=]+=", max_length=321)]] = Field(
        default=[], max_length=16, description="`NAME=VALUE`. Repeat it to ask for several at once."
    )
    batch: str | None = Field(default=None, max_length=100, description="The id of a batch.")


@router.post(
    "",
    status_code=202,
    response_model=Job,
    responses=ACCEPTED,
    openapi_extra=json_request(JobRequest, request_examples.JOBS),
)
async def submit_job(
    request: Request, store: OwnStore, backend: BackendDep, wait: WaitSeconds, key: IdempotencyKey = ""
) -> Response:
    """Check the data and the analysis, and queue a job. Once the reply is 202, the job is on disk."""
    record = cast("JobRecord", await accept(request, JobRequest, key, store, backend))
    job = StoredJob(record)
    if record.finished_at:  # a repeat
        job = await to_thread.run_sync(store.job, record.id)
    elif wait:
        with suppress(RedisError, NotFoundError):  # it is accepted whatever happens now
            job = await backend.waiters.until_ended(record.id, lambda: store.job(record.id), wait)
    return _response(job, location=f"{router.prefix}/{record.id}")


@router.get("")
def list_jobs(filters: Annotated[JobFilters, Query()], store: OwnStore) -> JobPage:
    """List your jobs, newest first and without their results."""
    page = store.list_jobs(
        status=filters.status,
        batch_id=filters.batch,
        labels=[label.partition("=")[::2] for label in filters.label],
        cursor=filters.cursor,
        limit=filters.limit,
    )
    return JobPage(items=[JobSummary.of(job.record) for job in page.jobs], next_cursor=page.next_cursor)


@router.get("/{job_id}", response_model=Job, responses=documented(404))
async def get_job(job_id: str, store: OwnStore, backend: BackendDep, wait: WaitSeconds) -> Response:
    """Read a job in any state."""
    return _response(await backend.waiters.until_ended(job_id, lambda: store.job(job_id), wait))


@router.post("/{job_id}/cancel", response_model=Job, responses=documented(404))
def cancel_job(job_id: str, store: OwnStore) -> Response:
    """Stop a job. One that has already ended is returned as it is."""
    store.cancel("job", job_id)
    return _response(store.job(job_id))


@router.delete("/{job_id}", status_code=204, responses=documented(404))
def delete_job(job_id: str, store: OwnStore) -> None:
    """Stop a job if need be, and remove it with its result."""
    store.remove("job", job_id)


def _response(job: StoredJob, *, location: str | None = None) -> Response:
    body = with_stored(JobSummary.of(job.record), "result", job.result)
    return work_response(body, job.record, location=location)
