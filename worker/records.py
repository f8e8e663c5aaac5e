"""What is stored about jobs, batches and datasets. docs/internals.md lists the keys."""

import secrets
import time
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, Field, Json

Kind = Literal["job", "batch", "dataset"]
Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]
CallbackStatus = Literal["pending", "delivered", "abandoned"]

FORMAT = 4
"""The latest. Only a job on several datasets needs it, and every other record is written in format 3.

2 added a job's `actuals`, a dataset's suggestion, and the files that a zipped table's rows came from.
3 added compressed results, queues and usage by owner, and lists of datasets and batches.
4 added a job on several datasets, whose ids are joined by commas.
"""

_EPOCH = datetime.fromtimestamp(0, UTC)
_Moment = Annotated[datetime, BeforeValidator(lambda stored: _EPOCH + timedelta(milliseconds=int(stored)))]


def new_ids(kind: Kind, count: int) -> list[str]:
    """Unguessable ids that sort by the time they were made, and in the order returned."""
    microseconds = time.time_ns() // 1000
    return [f"{kind}_{microseconds:014x}{position:06x}{secrets.token_hex(8)}" for position in range(count)]


def new_id(kind: Kind) -> str:
    return new_ids(kind, 1)[0]


def table_name(dataset_ids: Sequence[str]) -> str:
    """What a job's record calls the table that these datasets make up."""
    return ",".join(dataset_ids)


def datasets_in(table: str | None) -> list[str]:
    return [] if table is None else table.split(",")


class JobError(BaseModel):
    """Why a job failed."""

    code: str = Field(description="A stable name for the kind of fault.")
    message: str = Field(description="The cause and the remedy.")
    field: str | None = Field(default=None, description="The analysis field or the limit at fault.")


class Record(BaseModel):
    format: int = Field(le=FORMAT)
    id: str
    owner: str
    created_at: _Moment
    expires_at: _Moment | None = None


class Shape(BaseModel):
    """What a table holds, and how it was read."""

    rows: int
    columns: list[str]
    notes: list[str]
    suggested_analysis: dict[str, Any] | None = None
    suggestion_notes: list[str] = []


class DatasetRecord(Record):
    shape: Json[Shape]


class WorkRecord(Record):
    """What jobs and batches have in common."""

    labels: Json[dict[str, str]]
    request_id: str | None = None
    started_at: _Moment | None = None
    finished_at: _Moment | None = None
    callback_url: str | None = None
    callback_status: CallbackStatus = "pending"
    callback_attempts: int = 0


class JobRecord(WorkRecord):
    status: Status
    progress: float
    attempts: int
    batch_id: str | None = None
    position: int | None = None
    error: Json[JobError] | None = None


class BatchRecord(WorkRecord):
    queued: int
    running: int
    succeeded: int
    failed: int
    cancelled: int

    @property
    def status(self) -> Status:
        if self.finished_at is None:
            return "running" if self.started_at else "queued"
        if self.cancelled:
            return "cancelled"
        return "failed" if self.failed else "succeeded"


RECORDS: dict[Kind, type[Record]] = {"job": JobRecord, "batch": BatchRecord, "dataset": DatasetRecord}


class Claim(BaseModel):
    """One attempt at a job. Only the holder of the current `lease` may change the record."""

    format: int
    id: str
    lease: str
    attempts: int
    dataset: str
    actuals: str | None = None
    analysis: str
    request_id: str | None = None


class Statistics(BaseModel):
    """The state of the whole installation. A histogram's counters are `NAME:BOUND` and `NAME:sum`."""

    queued: int
    oldest_queued_ms: int
    running: int
    workers: int
    callbacks_pending: int
    used_bytes: int
    max_bytes: int
    buckets_ms: list[int]
    counters: dict[str, int]


class Condition(BaseModel):
    """What decides whether a new job could be accepted and run."""

    workers: int
    queued: int
    stalled_ms: int
    """How long no job has started, though one could and a worker was idle."""
    has_room: bool
    may_publish: bool


class Holdings(BaseModel):
    """What one caller has in the store."""

    stored_bytes: int = Field(description="Tables and results as compressed, and about 1 kB for each record.")
    datasets: int
    batches: int
    jobs: int
    waiting_jobs: int
    running_jobs: int
