"""Submitting, reading, listing, cancelling and deleting jobs."""

from typing import Annotated

from fastapi import Query
from pydantic import Field

from service.api import request_examples
from service.api.replies import Job, JobPage, JobSummary, with_stored
from service.api.requests import JobRequest
from service.api.routes.dependencies import Paging, StoreInTurn
from service.api.routes.work import Resource, work_router
from worker.records import JobRecord, Status
from worker.store import Store


def _with_result(store: Store, job: JobRecord) -> bytes:
    result = store.job(job.id).result if job.status == "succeeded" else None
    return with_stored(JobSummary.of(job), "result", result)


router = work_router(
    Resource(
        kind="job",
        path="jobs",
        request=JobRequest,
        examples=request_examples.JOBS,
        reply=Job,
        render=_with_result,
        descriptions={
            "submit": "Check the data and the analysis, and queue a job. "
            "Once the reply is 202, the job is on disk.",
            "get": "Read a job in any state.",
            "cancel": "Stop a job. One that has already ended is returned as it is.",
            "delete": "Stop a job if need be, and remove it with its result.",
        },
    )
)


class JobFilters(Paging):
    status: Status | None = None
    label: list[Annotated[str, Field(pattern=r"^[^=]+=", max_length=321)]] = Field(
        default=[], max_length=16, description="`NAME=VALUE`. Repeat it to ask for several at once."
    )
    batch: str | None = Field(default=None, max_length=100, description="The id of a batch.")


@router.get("")
def list_jobs(filters: Annotated[JobFilters, Query()], store: StoreInTurn) -> JobPage:
    """List your jobs, newest first and without their results."""
    page = store.page(
        "job",
        status=filters.status,
        batch_id=filters.batch,
        labels=[label.partition("=")[::2] for label in filters.label],
        cursor=filters.cursor,
        limit=filters.limit,
    )
    return JobPage(items=[JobSummary.of(job) for job in page.items], next_cursor=page.next_cursor)
