"""Accepting a job or a batch: every check that can be made before computing, then one atomic write."""

import hashlib
import json
from contextlib import suppress
from functools import lru_cache

from inference import InputError, Table, check
from service.api.backend import Backend
from service.api.callbacks import require_allowed
from service.api.parsing import Submission
from service.api.problems import ProblemError, input_problem, limit_problem
from worker.records import BatchRecord, JobRecord, new_id, new_ids
from worker.store import Idempotency, NewBatch, NewJob, NotFoundError, QueueFullError, RepeatError, Store
from worker.tables import TableGoneError


def submit(submission: Submission, key: str, store: Store, backend: Backend) -> JobRecord | BatchRecord:
    """The record of the new job or batch, or of the one first accepted under this idempotency key."""
    idempotency = (
        Idempotency(hashlib.sha256(key.encode()).hexdigest(), submission.fingerprint) if key else None
    )
    while True:
        if idempotency and (earlier := _earlier(idempotency, store)):
            return store.batch(earlier) if submission.is_batch else store.job(earlier).record
        # A twin request may take the key first. Then the next round finds its record.
        with suppress(RepeatError):
            record = _accept(submission, idempotency, store, backend)
            backend.broker.wake_a_worker()
            return record


def _earlier(idempotency: Idempotency, store: Store) -> str | None:
    if (earlier := store.earlier_submission(idempotency.key)) is None:
        return None
    record_id, fingerprint = earlier
    if fingerprint != idempotency.fingerprint:
        detail = f"This Idempotency-Key was used for a different request ({record_id}). Use a new key."
        raise ProblemError(422, "idempotency_key_reused", detail, field="Idempotency-Key")
    return record_id


def _accept(
    submission: Submission, idempotency: Idempotency | None, store: Store, backend: Backend
) -> JobRecord | BatchRecord:
    most_waiting, batch = backend.settings.max_waiting_jobs, None
    if submission.callback_url is not None:
        require_allowed(submission.callback_url, backend.settings.callback_hosts)
    if submission.is_batch:
        batch = NewBatch(
            id=new_id("batch"), labels=json.dumps(submission.labels), callback_url=submission.callback_url
        )
    try:
        jobs = _checked_jobs(submission, store, backend)
        with backend.tables.staging(submission.inline) as inline:
            return store.submit(
                jobs, batch=batch, inline=inline, idempotency=idempotency, max_waiting_jobs=most_waiting
            )
    except QueueFullError:
        detail = f"At most {most_waiting:,} jobs may wait. Try again when some have run."
        raise limit_problem(429, "queue_full", detail, "max_waiting_jobs") from None
    except (NotFoundError, TableGoneError) as error:
        detail = (
            f"There is no dataset {error.args[-1]!r}. It may have expired or been deleted; upload it again."
        )
        table = "actuals" if any(entry.actuals == error.args[-1] for entry in submission.entries) else "data"
        raise ProblemError(422, "unknown_dataset", detail, field=f"{table}.dataset") from None


def _checked_jobs(submission: Submission, store: Store, backend: Backend) -> list[NewJob]:
    @lru_cache(maxsize=2)
    def table(dataset: str) -> Table:
        if packed := submission.inline.get(dataset):
            return Table.from_bytes(packed.data)
        return backend.tables.load(store.dataset(dataset).id)  # reading the record checks its owner

    jobs, checked = [], set()
    for job_id, entry in zip(new_ids("job", len(submission.entries)), submission.entries, strict=True):
        job = NewJob(
            id=job_id,
            dataset=entry.dataset,
            actuals=entry.actuals,
            analysis=entry.analysis.model_dump_json(by_alias=True),
            labels=json.dumps(entry.labels),
            callback_url=None if submission.is_batch else submission.callback_url,
        )
        if (job.dataset, job.actuals, job.analysis) not in checked:
            actuals = None if job.actuals is None else table(job.actuals)
            try:
                check(table(job.dataset), entry.analysis, actuals=actuals, limits=backend.settings.limits)
            except InputError as error:
                raise input_problem(error, within=f"{entry.path}analysis") from None
            checked.add((job.dataset, job.actuals, job.analysis))
        jobs.append(job)
    return jobs
