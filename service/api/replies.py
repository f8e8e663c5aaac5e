"""The bodies that the API sends, and how records become them."""

from datetime import datetime
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field

from inference import Result
from worker.accounts import Account
from worker.records import (
    BatchRecord,
    CallbackStatus,
    DatasetRecord,
    Holdings,
    JobError,
    JobRecord,
    Status,
    WorkRecord,
)


class Reply(BaseModel):
    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True)


class Dataset(Reply):
    """An uploaded table."""

    id: str
    rows: int
    columns: list[str]
    notes: list[str]
    """How the file was read."""
    suggested_analysis: dict[str, Any] | None = None
    """An `analysis` that suits the table, if it has the layout of a well-known forecasting tool."""
    suggestion_notes: list[str] = []
    """What the suggestion chose, and what it left for other runs."""
    created_at: datetime
    expires_at: datetime

    @classmethod
    def of(cls, record: DatasetRecord) -> Self:
        return cls.model_validate({**vars(record), **vars(record.shape)})


class SuggestedAnalysis(Reply):
    """An analysis for a dataset."""

    analysis: dict[str, Any] | None
    """`null` if the table's layout is not recognised."""
    notes: list[str]
    """What it chose, and what it left for other runs. Without an `analysis`, they may hold a draft."""


class DatasetPage(Reply):
    """Datasets, newest first."""

    items: list[Dataset]
    next_cursor: str | None
    """Send it as `cursor` for the next page. `null` on the last."""


class Callback(Reply):
    """The delivery of a callback."""

    url: str
    status: CallbackStatus
    attempts: int


class Work(Reply):
    id: str
    status: Status
    progress: float = Field(ge=0, le=1)
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    expires_at: datetime | None
    """Set at the end. The jobs of a batch expire with it."""
    labels: dict[str, str]
    callback: Callback | None


def _work_fields(record: WorkRecord) -> dict[str, Any]:
    callback = record.callback_url and Callback(
        url=record.callback_url, status=record.callback_status, attempts=record.callback_attempts
    )
    return {**vars(record), "callback": callback}


class JobSummary(Work):
    """A job without its result."""

    attempts: int
    """How often a worker has started it. More than one means that a worker died."""
    batch_id: str | None
    error: JobError | None

    @classmethod
    def of(cls, record: JobRecord, **more: object) -> Self:
        return cls.model_validate({**_work_fields(record), **more})


class Job(JobSummary):
    """A job. It has a `result` if it succeeded and an `error` if it failed."""

    result: Result | None


class BatchJob(Job):
    """A job of a batch, with its headline p-value."""

    position: int
    """Its place in the request's `jobs`, from 0."""
    p_value: float | None
    """That of the result's first test, or 1 if its claim is withheld."""
    p_value_holm: float | None
    """Bounds the chance of any false rejection in the batch. `null` until the batch has ended."""
    p_value_benjamini_hochberg: float | None
    """Bounds the expected share of false rejections. `null` until the batch has ended."""


class JobPage(Reply):
    """Jobs, newest first."""

    items: list[JobSummary]
    next_cursor: str | None
    """Send it as `cursor` for the next page. `null` on the last."""


class Counts(Reply):
    """A batch's jobs by status."""

    queued: int
    running: int
    succeeded: int
    failed: int
    cancelled: int


class Batch(Work):
    """A batch ends as `cancelled` if any job was, else as `failed` if any job did, else as `succeeded`."""

    total: int
    counts: Counts

    @classmethod
    def of(cls, record: BatchRecord) -> Self:
        counts = Counts.model_validate(vars(record))
        total = sum(vars(counts).values())
        progress = (total - counts.queued - counts.running) / total
        more = {"status": record.status, "progress": progress, "total": total, "counts": counts}
        return cls.model_validate({**_work_fields(record), **more})


class BatchPage(Reply):
    """Batches, newest first."""

    items: list[Batch]
    next_cursor: str | None
    """Send it as `cursor` for the next page. `null` on the last."""


class BatchResults(Reply):
    """A batch's jobs in the order submitted."""

    status: Status
    family_size: int | None
    """How many p-values were adjusted together. `null` until the batch has ended."""
    items: list[BatchJob]
    next_cursor: str | None
    """Send it as `cursor` for the next page. `null` on the last."""


class Usage(Reply, Holdings):
    """What the caller has stored and queued. A tenant's keys share it."""

    tenant: str | None
    """`null` for a key that is no tenant's."""
    max_stored_bytes: int | None
    """The quota, if there is one. While results hold `stored_bytes` above it, no more jobs start."""
    max_waiting_jobs: int | None
    """The quota, if there is one."""

    @classmethod
    def of(cls, account: Account, holdings: Holdings) -> Self:
        return cls.model_validate({**vars(account), **vars(holdings)})


class Health(Reply):
    """The process is alive."""

    status: Literal["ok"]


class Readiness(Health):
    """A new job could be accepted and run."""

    workers: int
    """How many jobs can run at once."""


class Event(Reply):
    """The body of a callback. It holds no result: fetch that with your key."""

    type: str = Field(examples=["job.succeeded", "batch.failed"])
    """`job` or `batch`, a full stop, and the final status."""
    timestamp: datetime
    data: JobSummary | Batch


def with_stored(reply: Reply, field: str, stored: bytes | None) -> bytes:
    """The reply's JSON with one field's taken as it is. So a result is served as it was computed."""
    others = reply.model_dump_json(exclude={field}).encode()
    return b'%s,"%s":%s}' % (others[:-1], field.encode(), stored or b"null")
