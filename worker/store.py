"""One account's jobs, batches and datasets: what the API may do on a caller's behalf."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from typing import Any, cast

from redis import RedisError

from worker import logs
from worker.accounts import Account
from worker.connection import Connection, NotReplicatedError, milliseconds
from worker.records import RECORDS, BatchRecord, DatasetRecord, Holdings, JobRecord, Kind, Status
from worker.results import unpack_result
from worker.scripts import PREFIX
from worker.submitting import (
    Idempotency,
    NewBatch,
    NewJob,
    QueueFullError,
    QuotaError,
    RepeatError,
    given_fields,
    steps,
)
from worker.tables import StagedTable

_RENEWALS_PER_STEP = 100


class NotFoundError(LookupError):
    """The record never existed, has expired, was deleted or is another owner's."""

    def __init__(self, kind: Kind, record_id: str) -> None:
        super().__init__(kind, record_id)
        self.kind = kind
        self.record_id = record_id


@dataclass(frozen=True)
class StoredJob:
    """A job with its result's JSON, which is passed on without being parsed."""

    record: JobRecord
    result: bytes | None


@dataclass(frozen=True)
class Page:
    items: list[Any]
    next_cursor: str | None


@dataclass(frozen=True)
class Store:
    connection: Connection
    account: Account
    retention_seconds: float

    def add_dataset(self, table: StagedTable) -> DatasetRecord:
        record = DatasetRecord.model_validate_json(self._add("add_dataset", dataset=asdict(table)))
        self.require_replicated(record.id)
        return record

    def submit(
        self,
        jobs: Sequence[NewJob],
        *,
        batch: NewBatch | None,
        inline: Sequence[StagedTable],
        idempotency: Idempotency | None,
        max_waiting_jobs: int,
    ) -> JobRecord | BatchRecord:
        """Store the jobs, their inline tables and the idempotency key: all of them or none."""
        whole = {
            "total": len(jobs),
            "batch": batch and given_fields(batch),
            "idempotency": idempotency and asdict(idempotency),
            "max_waiting_jobs": max_waiting_jobs,
            "request_id": logs.request_id.get(),
        }
        try:
            replies = [self._add("submit", **whole, **step) for step in steps(jobs, inline)]
        except Exception:
            if batch:
                with suppress(RedisError):  # then the draft expires
                    self._call("abandon", id=batch.id)
                    self._finish_with(batch.id)
            raise
        record = (BatchRecord if batch else JobRecord).model_validate_json(replies[-1])
        self.require_replicated(record.id)
        return record

    def reserve(self, key: str, token: str, seconds: float) -> tuple[str, str] | None:
        """Hold an idempotency key for so long from now; or return the id and fingerprint stored under it."""
        outcome, *earlier = self._call("reserve", key=key, token=token, hold=milliseconds(seconds))
        if outcome == b"busy":
            raise RepeatError
        return (earlier[0].decode(), earlier[1].decode()) if earlier else None

    def require_replicated(self, record_id: str, **fields: str) -> None:
        if not self.connection.confirm(record_id, id=record_id, **fields):
            raise NotReplicatedError("a failover has undone the change")

    def renew_datasets(self, dataset_ids: Sequence[str]) -> None:
        """Keep them as long as if they had been uploaded now."""
        for start in range(0, len(dataset_ids), _RENEWALS_PER_STEP):
            ids = list(dataset_ids[start : start + _RENEWALS_PER_STEP])
            self._call("renew_datasets", ids=ids, retention=milliseconds(self.retention_seconds))

    def dataset(self, dataset_id: str) -> DatasetRecord:
        return DatasetRecord.model_validate_json(self._read("dataset", dataset_id)[0])

    def work(self, kind: Kind, record_id: str) -> JobRecord | BatchRecord:
        """A batch, or a job without its result. An end is not shown while a failover could undo it."""
        text = self._read(kind, record_id)[0]
        record = (BatchRecord if kind == "batch" else JobRecord).model_validate_json(text)
        if record.finished_at:
            self.require_replicated(record_id, finished_at=str(milliseconds(record.finished_at.timestamp())))
        return record

    def job(self, job_id: str) -> StoredJob:
        return _stored_job(*self._read("job", job_id, with_result=True))

    def page(
        self,
        kind: Kind,
        *,
        cursor: str | None,
        limit: int,
        status: Status | None = None,
        batch_id: str | None = None,
        labels: Sequence[tuple[str, str]] = (),
    ) -> Page:
        """Records, newest first. The filters are for jobs."""
        filters = {"kind": kind, "limit": limit, "status": status, "batch_id": batch_id, "labels": labels}
        pages = [self._rows(owner, cursor, **filters) for owner in self.account.owners]
        # Past the first place where one owner's page stopped, that owner's records would be missed.
        reached = max((page.next_cursor for page in pages if page.next_cursor), default="")
        found = (RECORDS[kind].model_validate_json(text) for page in pages for text, _ in page.items)
        records = sorted((one for one in found if one.id >= reached), key=lambda one: one.id, reverse=True)
        return Page(records[:limit], records[limit - 1].id if len(records) > limit else reached or None)

    def batch_results(self, batch: BatchRecord, *, cursor: str | None, limit: int) -> Page:
        """`StoredJob`s in the order submitted."""
        page = self._rows(
            batch.owner,
            cursor,
            kind="job",
            batch_id=batch.id,
            limit=limit,
            with_results=True,
            oldest_first=True,
        )
        return Page([_stored_job(*row) for row in page.items], page.next_cursor)

    def headline_p_values(self, batch: BatchRecord) -> dict[str, float]:
        """By job id. A job that was deleted keeps its place in the family."""
        stored = cast("dict[bytes, bytes]", self.connection.redis.hgetall(f"{PREFIX}p_values:{batch.id}"))
        return {job_id.decode(): float(p_value) for job_id, p_value in stored.items()}

    def holdings(self) -> Holdings:
        return Holdings.model_validate_json(self._call("usage"))

    def cancel(self, kind: Kind, record_id: str) -> None:
        """End whatever has not ended. An unknown id is left for the next read to report."""
        if self._call("cancel", kind=kind, id=record_id) and kind == "batch":
            self._finish_with(record_id)

    def remove(self, kind: Kind, record_id: str) -> None:
        was_there = self._call("remove", kind=kind, id=record_id)
        self.connection.confirm()
        if not was_there:
            raise NotFoundError(kind, record_id)
        if kind == "batch":
            self._finish_with(record_id)

    def _finish_with(self, batch_id: str) -> None:
        """The first step has settled the batch's fate. Should this process die, a sweep takes the rest."""
        while self._call("proceed", id=batch_id):
            pass

    def _add(self, script: str, **arguments: object) -> bytes:
        """The new record, once there is one."""
        quota = self.account.quota
        match self._call(script, quota=quota, retention=milliseconds(self.retention_seconds), **arguments):
            case [b"repeat"]:
                raise RepeatError
            case [b"queue_full"]:
                raise QueueFullError
            case [b"quota", limit, used]:
                raise QuotaError(limit.decode(), quota[limit.decode()], used)
            case [b"unknown_dataset", dataset_id]:
                raise NotFoundError("dataset", dataset_id.decode())
            case [b"accepted", record]:
                return bytes(record)
        return b""

    def _read(self, kind: Kind, record_id: str, *, with_result: bool = False) -> Any:
        reply = self._call("read", kind=kind, id=record_id, with_result=with_result)
        if reply is None:
            self.connection.confirm()  # a primary that is cut off knows nothing of its successor's records
            raise NotFoundError(kind, record_id)
        return reply

    def _rows(self, owner: str, cursor: str | None, **arguments: object) -> Page:
        while True:
            reached, rows = self.connection.call("list", owner=owner, cursor=cursor, **arguments)
            cursor = reached and reached.decode()
            if rows or cursor is None:
                return Page(rows, cursor)

    def _call(self, script: str, **arguments: object) -> Any:
        return self.connection.call(script, owners=self.account.owners, **arguments)


def _stored_job(record: bytes, result: bytes | None) -> StoredJob:
    return StoredJob(JobRecord.model_validate_json(record), result and unpack_result(result))
