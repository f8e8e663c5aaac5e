"""Accepting a job or a batch: every check that can be made before computing, then all of it or none."""

import asyncio
import hashlib
import json
import secrets
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress

from redis import RedisError

from service.api.backend import Backend
from service.api.callbacks import require_allowed
from service.api.parsing import Submission
from service.api.problems import ProblemError, limit_problem, quota_problem
from worker.records import BatchRecord, JobRecord, datasets_in, new_id, new_ids
from worker.store import NotFoundError, Store
from worker.submitting import Idempotency, NewBatch, NewJob, QueueFullError, QuotaError, RepeatError
from worker.tables import TableGoneError

# A repeat outwaits a quick twin, and the hold of a process that has died.
_PATIENCE_SECONDS = 5
_HOLD_SECONDS = 4
_RENEWAL_SECONDS = 1


async def submit(
    submission: Submission, key: str, store: Store, backend: Backend, is_gone: Callable[[], bool]
) -> JobRecord | BatchRecord:
    """The record of the new job or batch, or of the one first accepted under this idempotency key."""

    async def accept(idempotency: Idempotency | None) -> JobRecord | BatchRecord:
        if submission.callback_url is not None:
            require_allowed(submission.callback_url, backend.settings.callback_hosts)
        with _explaining_refusals(submission, backend.settings.max_waiting_jobs):
            await backend.checks.require_sound(submission, store, is_gone)
            return await backend.turns.admissions.run(
                store.account, _write, submission, idempotency, store, backend
            )

    if not key:
        return await accept(None)
    idempotency = Idempotency(hashlib.sha256(key.encode()).hexdigest(), submission.fingerprint)
    token = secrets.token_hex(8)

    async def reserve(seconds: float) -> tuple[str, str] | None:
        return await backend.turns.records.run(store.account, store.reserve, idempotency.key, token, seconds)

    deadline = time.monotonic() + _PATIENCE_SECONDS
    while time.monotonic() < deadline:
        with suppress(RepeatError):
            if earlier := await reserve(_HOLD_SECONDS):
                return await backend.turns.records.run(store.account, _repeated, submission, store, *earlier)
            async with _holding(reserve):
                return await accept(idempotency)
        await asyncio.sleep(0.1)
    detail = "A request with this Idempotency-Key is still being checked. Repeat this one in a moment."
    raise ProblemError(
        409, "request_in_flight", detail, field="Idempotency-Key", headers={"Retry-After": "2"}
    )


@asynccontextmanager
async def _holding(reserve: Callable[[float], Awaitable[object]]) -> AsyncIterator[None]:
    """Keep the key reserved for the block. A lapse costs only a second check: the write looks again."""
    done = asyncio.Event()

    async def renew_then_free() -> None:
        seconds = _HOLD_SECONDS
        while seconds:
            with suppress(TimeoutError):
                await asyncio.wait_for(done.wait(), _RENEWAL_SECONDS)
                seconds = 0
            with suppress(RedisError, RepeatError):
                await reserve(seconds)

    renewal = asyncio.create_task(renew_then_free())
    try:
        yield
    finally:
        done.set()
        await renewal


def _repeated(
    submission: Submission, store: Store, record_id: str, fingerprint: str
) -> JobRecord | BatchRecord:
    if fingerprint != submission.fingerprint:
        detail = f"This Idempotency-Key was used for a different request ({record_id}). Use a new key."
        raise ProblemError(422, "idempotency_key_reused", detail, field="Idempotency-Key")
    store.require_replicated(record_id)
    return store.work("batch" if submission.is_batch else "job", record_id)


def _write(
    submission: Submission, idempotency: Idempotency | None, store: Store, backend: Backend
) -> JobRecord | BatchRecord:
    store.renew_datasets(submission.renewed)
    batch = None
    if submission.is_batch:
        labels = json.dumps(submission.labels)
        batch = NewBatch(id=new_id("batch"), labels=labels, callback_url=submission.callback_url)
    with backend.tables.staging(submission.inline) as inline:
        record = store.submit(
            _new_jobs(submission),
            batch=batch,
            inline=inline,
            idempotency=idempotency,
            max_waiting_jobs=backend.settings.max_waiting_jobs,
        )
    backend.broker.wake_a_worker()
    return record


@contextmanager
def _explaining_refusals(submission: Submission, most_waiting: int) -> Iterator[None]:
    try:
        yield
    except QueueFullError:
        detail = f"At most {most_waiting:,} jobs may wait. Try again when some have run."
        raise limit_problem(429, "queue_full", detail, "max_waiting_jobs") from None
    except QuotaError as error:
        raise quota_problem(error, n_jobs=len(submission.entries)) from None
    except (NotFoundError, TableGoneError) as error:
        detail = (
            f"There is no dataset {error.args[-1]!r}. It may have expired or been deleted; upload it again."
        )
        raise ProblemError(
            422, "unknown_dataset", detail, field=_field_of(error.args[-1], submission)
        ) from None


def _field_of(dataset_id: str, submission: Submission) -> str:
    for field, part in (("actuals", "actuals"), ("data", "dataset")):
        for name in {getattr(entry, part) for entry in submission.entries}:
            if dataset_id in (ids := datasets_in(name)):
                return f"{field}.{'datasets' if len(ids) > 1 else 'dataset'}"
    return "data.dataset"


def _new_jobs(submission: Submission) -> list[NewJob]:
    return [
        NewJob(
            id=job_id,
            dataset=entry.dataset,
            actuals=entry.actuals,
            analysis=entry.analysis,
            labels=json.dumps(entry.labels),
            callback_url=None if submission.is_batch else submission.callback_url,
        )
        for job_id, entry in zip(new_ids("job", len(submission.entries)), submission.entries, strict=True)
    ]
