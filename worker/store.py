"""One owner's jobs, batches and datasets: what the API may do on a caller's behalf."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any, cast

from worker import logs
from worker.connection import PREFIX, Connection, milliseconds
from worker.records import BatchRecord, DatasetRecord, JobRecord, Kind, Status, StoredJob
from worker.tables import StagedTable


class NotFoundError(LookupError):
    """The record never existed, has expired, was deleted or is another owner's."""

    def __init__(self, kind: Kind, record_id: str) -> None:
        super().__init__(kind, record_id)
        self.kind = kind
        self.record_id = record_id


class QueueFullError(Exception):
    """The submission would leave too many jobs waiting."""


class RepeatError(Exception):
    """The idempotency key is taken."""


@dataclass(frozen=True, kw_only=True)
class NewJob:
    """`analysis` and `labels` are JSON."""

    id: str
    dataset: str
    analysis: str
    labels: str
    callback_url: str | None
    actuals: str | None = None


@dataclass(frozen=True, kw_only=True)
class NewBatch:
    id: str
    labels: str
    callback_url: str | None


@dataclass(frozen=True)
class Idempotency:
    """Digests of the caller's key and of the request that it goes with."""

    key: str
    fingerprint: str


@dataclass(frozen=True)
class Page:
    jobs: list[StoredJob]
    next_cursor: str | None


def _fields(new: NewJob | NewBatch) -> dict[str, str]:
    return {name: value for name, value in vars(new).items() if value is not None}


@dataclass(frozen=True)
class Store:
    connection: Connection
    owner: str
    retention_seconds: float

    def add_dataset(self, table: StagedTable) -> DatasetRecord:
        reply = self._call(
            "add_dataset", dataset=asdict(table), retention=milliseconds(self.retention_seconds)
        )
        return DatasetRecord.model_validate_json(reply)

    def submit(
        self,
        jobs: Sequence[NewJob],
        *,
        batch: NewBatch | None,
        inline: Sequence[StagedTable],
        idempotency: Idempotency | None,
        max_waiting_jobs: int,
    ) -> JobRecord | BatchRecord:
        """Store the jobs, their inline tables and the idempotency key in one atomic step."""
        used = {dataset for job in jobs for dataset in (job.dataset, job.actuals) if dataset is not None}
        outcome, *detail = self._call(
            "submit",
            jobs=[_fields(job) for job in jobs],
            batch=batch and _fields(batch),
            inline=[asdict(table) for table in inline],
            uploaded=list(used - {table.id for table in inline}),
            idempotency=idempotency and asdict(idempotency),
            max_waiting_jobs=max_waiting_jobs,
            retention=milliseconds(self.retention_seconds),
            request_id=logs.request_id.get(),
        )
        match outcome:
            case b"repeat":
                raise RepeatError
            case b"queue_full":
                raise QueueFullError
            case b"unknown_dataset":
                raise NotFoundError("dataset", detail[0].decode())
        return (BatchRecord if batch else JobRecord).model_validate_json(detail[0])

    def earlier_submission(self, key: str) -> tuple[str, str] | None:
        """The id and the fingerprint stored under an idempotency key."""
        reply = self.connection.redis.hmget(f"{PREFIX}idempotency:{self.owner}:{key}", ["id", "fingerprint"])
        record_id, fingerprint = cast("list[bytes]", reply)
        return (record_id.decode(), fingerprint.decode()) if record_id else None

    def dataset(self, dataset_id: str) -> DatasetRecord:
        return DatasetRecord.model_validate_json(self._read("dataset", dataset_id)[0])

    def batch(self, batch_id: str) -> BatchRecord:
        return BatchRecord.model_validate_json(self._read("batch", batch_id)[0])

    def work(self, kind: Kind, record_id: str) -> JobRecord | BatchRecord:
        return self.batch(record_id) if kind == "batch" else self.job(record_id).record

    def job(self, job_id: str) -> StoredJob:
        record, result = self._read("job", job_id)
        return StoredJob(JobRecord.model_validate_json(record), result)

    def list_jobs(
        self,
        *,
        status: Status | None,
        batch_id: str | None,
        labels: Sequence[tuple[str, str]],
        cursor: str | None,
        limit: int,
    ) -> Page:
        """Newest first, without results."""
        return self._page(
            status=status, batch_id=batch_id, labels=labels, cursor=cursor, limit=limit, with_results=False
        )

    def batch_results(self, batch: BatchRecord, *, cursor: str | None, limit: int) -> Page:
        """In the order submitted, with results."""
        return self._page(
            batch_id=batch.id, labels=[], cursor=cursor, limit=limit, with_results=True, oldest_first=True
        )

    def headline_p_values(self, batch: BatchRecord) -> dict[str, float]:
        """By job id. A job that was deleted keeps its place in the family."""
        stored = cast("dict[bytes, bytes]", self.connection.redis.hgetall(f"{PREFIX}p_values:{batch.id}"))
        return {job_id.decode(): float(p_value) for job_id, p_value in stored.items()}

    def cancel(self, kind: Kind, record_id: str) -> None:
        """End whatever has not ended. An unknown id is left for the next read to report."""
        self._call("cancel", kind=kind, id=record_id)

    def remove(self, kind: Kind, record_id: str) -> None:
        if not self._call("remove", kind=kind, id=record_id):
            raise NotFoundError(kind, record_id)

    def _read(self, kind: Kind, record_id: str) -> Any:
        reply = self._call("read", kind=kind, id=record_id)
        if reply is None:
            raise NotFoundError(kind, record_id)
        return reply

    def _page(self, **arguments: object) -> Page:
        cursor, rows = self._call("list_jobs", **arguments)
        jobs = [StoredJob(JobRecord.model_validate_json(record), result) for record, result in rows]
        return Page(jobs, cursor and cursor.decode())

    def _call(self, script: str, **arguments: object) -> Any:
        return self.connection.call(script, owner=self.owner, **arguments)
