"""Accepting jobs and batches: every check that can be made before computing, then one atomic write."""

import hashlib
import json
from collections.abc import Mapping
from contextlib import suppress

from inference import Analysis, InputError, Table, check
from service.callbacks import require_allowed
from service.problems import ProblemError, input_problem, limit_problem
from service.requests import BatchRequest, Data, JobRequest
from service.settings import Settings
from worker.records import BatchRecord, JobRecord, new_id, new_ids
from worker.store import Idempotency, NewBatch, NewJob, NotFoundError, QueueFullError, RepeatError, Store
from worker.tables import TableGoneError, Tables


def submit(
    request: JobRequest | BatchRequest, key: str | None, *, store: Store, tables: Tables, settings: Settings
) -> JobRecord | BatchRecord:
    """The record of the new job or batch, or of the one first accepted under this idempotency key."""
    idempotency = _idempotency(key, request) if key else None
    while True:
        if idempotency and (earlier := _earlier(store, idempotency, request)):
            return earlier
        # A twin request may take the key first. Then the next round finds its record.
        with suppress(RepeatError):
            return _Submission(store, tables, settings).accept(request, idempotency)


def _idempotency(key: str, request: JobRequest | BatchRequest) -> Idempotency:
    """Spacing and the order of fields make no difference, nor do defaults added by a later release."""
    body = request.model_dump_json(by_alias=True, exclude_unset=True)
    return Idempotency(hashlib.sha256(key.encode()).hexdigest(), hashlib.sha256(body.encode()).hexdigest())


def _earlier(
    store: Store, idempotency: Idempotency, request: JobRequest | BatchRequest
) -> JobRecord | BatchRecord | None:
    if (earlier := store.earlier_submission(idempotency.key)) is None:
        return None
    record_id, fingerprint = earlier
    if fingerprint != idempotency.fingerprint:
        detail = f"This Idempotency-Key was used for a different request ({record_id}). Use a new key."
        raise ProblemError(422, "idempotency_key_reused", detail, field="Idempotency-Key")
    return store.job(record_id).record if isinstance(request, JobRequest) else store.batch(record_id)


class _Submission:
    def __init__(self, store: Store, tables: Tables, settings: Settings) -> None:
        self._store = store
        self._tables = tables
        self._settings = settings
        self._limits = settings.limits
        self._inline: dict[str, Table] = {}
        self._latest: tuple[str, Table] | None = None
        self._checked: set[tuple[str, str]] = set()

    def accept(
        self, request: JobRequest | BatchRequest, idempotency: Idempotency | None
    ) -> JobRecord | BatchRecord:
        if request.callback_url is not None:
            require_allowed(request.callback_url, self._settings.callback_hosts)
        try:
            batch, jobs = self._batch(request) if isinstance(request, BatchRequest) else self._single(request)
            with self._tables.staging(self._inline) as inline:
                return self._store.submit(
                    jobs,
                    batch=batch,
                    inline=inline,
                    idempotency=idempotency,
                    max_waiting_jobs=self._settings.max_waiting_jobs,
                )
        except QueueFullError:
            detail = (
                f"At most {self._settings.max_waiting_jobs:,} jobs may wait. Try again when some have run."
            )
            raise limit_problem(429, "queue_full", detail, "max_waiting_jobs") from None
        except NotFoundError as error:
            raise _unknown_dataset(error.record_id, "data") from None

    def _single(self, request: JobRequest) -> tuple[None, list[NewJob]]:
        dataset = self._dataset(request.data, "data")
        job = NewJob(
            id=new_id("job"),
            dataset=dataset,
            analysis=self._check(dataset, request.analysis, "analysis", "data"),
            labels=_as_json(request.labels),
            callback_url=request.callback_url,
        )
        return None, [job]

    def _batch(self, request: BatchRequest) -> tuple[NewBatch, list[NewJob]]:
        most = min(self._settings.max_batch_jobs, self._settings.max_waiting_jobs)
        if len(request.jobs) > most:
            limit = "max_batch_jobs" if most == self._settings.max_batch_jobs else "max_waiting_jobs"
            detail = f"The batch has {len(request.jobs):,} jobs, and at most {most:,} are allowed. Split it."
            raise limit_problem(422, "batch_too_large", detail, limit, "jobs")
        is_shared = any(entry.data is None for entry in request.jobs)
        shared = self._dataset(request.data, "data") if request.data and is_shared else ""
        jobs = []
        for position, job_id in enumerate(new_ids("job", len(request.jobs))):
            entry, path = request.jobs[position], f"jobs[{position}]"
            data_path = f"{path}.data" if entry.data else "data"
            dataset = self._dataset(entry.data, data_path) if entry.data else shared
            analysis = self._check(dataset, entry.analysis, f"{path}.analysis", data_path)
            labels = _as_json(request.labels | entry.labels)
            jobs.append(
                NewJob(id=job_id, dataset=dataset, analysis=analysis, labels=labels, callback_url=None)
            )
        batch = NewBatch(
            id=new_id("batch"), labels=_as_json(request.labels), callback_url=request.callback_url
        )
        return batch, jobs

    def _dataset(self, data: Data, path: str) -> str:
        """The id of the caller's own dataset, or a new one for inline data."""
        if data.dataset is not None:
            try:
                return self._store.dataset(data.dataset).id
            except NotFoundError:
                raise _unknown_dataset(data.dataset, path) from None
        dataset = new_id("dataset")
        try:
            self._inline[dataset] = data.inline_table(self._limits)
        except InputError as error:
            raise _located(error, path) from None
        return dataset

    def _check(self, dataset: str, analysis: Analysis, path: str, data_path: str) -> str:
        """Returns the analysis as JSON."""
        text = analysis.model_dump_json(by_alias=True)
        if (dataset, text) not in self._checked:
            try:
                check(self._table(dataset), analysis, limits=self._limits)
            except InputError as error:
                raise _located(error, path) from None
            except TableGoneError:
                raise _unknown_dataset(dataset, data_path) from None
            self._checked.add((dataset, text))
        return text

    def _table(self, dataset: str) -> Table:
        """Holds on to the latest table, which may be too large for the cache."""
        if self._latest is None or self._latest[0] != dataset:
            self._latest = dataset, self._inline.get(dataset) or self._tables.load(dataset)
        return self._latest[1]


def _located(error: InputError, path: str) -> ProblemError:
    job = path.partition(".")[0]
    return input_problem(error, within=path, lead=f"{job}: " if job.startswith("jobs[") else "")


def _unknown_dataset(dataset: str, path: str) -> ProblemError:
    detail = f"There is no dataset {dataset!r}. It may have expired or been deleted; upload it again."
    return ProblemError(422, "unknown_dataset", detail, field=f"{path}.dataset")


def _as_json(labels: Mapping[str, str]) -> str:
    return json.dumps(labels, ensure_ascii=False)
