"""From the JSON of a job or a batch to one flat form, with inline tables packed for storage.

Pydantic holds the GIL while it parses, so a large body goes to a process of its own, which runs this
module. Other requests are served meanwhile, its memory can be capped, and it is returned afterwards.
"""

import hashlib
import pickle
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from itertools import count
from typing import TypeVar

import psutil
from pydantic import BaseModel, ValidationError

from inference import Analysis, InputError, Limits
from service.api.problems import ProblemError, input_problem, limit_problem, validation_problem
from service.api.requests import BatchEntry, BatchRequest, Data, JobRequest
from service.settings import Settings
from worker.records import new_id, table_name
from worker.tables import PackedTable

RequestModel = type[JobRequest] | type[BatchRequest]
_Body = TypeVar("_Body", bound=BaseModel)

_MOST_BYTES_IN_PROCESS = 8 * 2**20
_MOST_MEMORY_IN_PROCESS = 64 * 2**20
# About the least that parsing takes for each value, array and object, by the byte that marks it.
_LEAST_BYTES = {b",": 32, b"[": 100, b"{": 250}
_WATCH_SECONDS = 0.02


@dataclass(frozen=True)
class Entry:
    """One job. `path` is its place in the body: empty, or like `jobs[3].`."""

    path: str
    dataset: str
    actuals: str | None
    analysis: Analysis
    labels: dict[str, str]


@dataclass(frozen=True, kw_only=True)
class Submission:
    is_batch: bool
    entries: list[Entry]
    inline: dict[str, PackedTable]
    renewed: list[str]
    labels: dict[str, str]
    callback_url: str | None
    fingerprint: str
    """Spacing and the order of fields make no difference to it, nor do defaults added by a later release."""


def parse_submission(model: RequestModel, body: bytes, settings: Settings) -> Submission:
    most_jobs = min(
        (settings.max_batch_jobs, "max_batch_jobs"), (settings.max_waiting_jobs, "max_waiting_jobs")
    )
    arguments = (model, body, settings.limits, most_jobs)
    least_memory = sum(size * body.count(mark) for mark, size in _LEAST_BYTES.items())
    if least_memory > settings.max_json_memory_bytes:
        raise _too_much_memory(settings.max_json_memory_bytes)
    if len(body) <= _MOST_BYTES_IN_PROCESS and least_memory <= _MOST_MEMORY_IN_PROCESS:
        return _parse(*arguments)
    outcome = _parse_in_child(arguments, settings.max_json_memory_bytes)
    if isinstance(outcome, ProblemError):
        raise outcome
    return outcome


def _parse_in_child(arguments: tuple[object, ...], most_memory: int) -> Submission | ProblemError:
    command = [sys.executable, "-P", "-c", f"import {__name__} as parsing; parsing._serve_parent()"]
    with (
        subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as child,
        ThreadPoolExecutor(1) as pool,
    ):
        process, reply = psutil.Process(child.pid), pool.submit(child.communicate, pickle.dumps(arguments))
        while wait([reply], _WATCH_SECONDS).not_done:
            with suppress(psutil.NoSuchProcess):
                if process.memory_info().rss > most_memory:
                    child.kill()
    if child.returncode == -signal.SIGTERM:
        detail = "The service is stopping. Try again."
        return ProblemError(503, "store_unavailable", detail, headers={"Retry-After": "2"})
    if child.returncode:
        return _too_much_memory(most_memory)
    outcome: Submission | ProblemError = pickle.loads(reply.result()[0])
    return outcome


def _too_much_memory(most: int) -> ProblemError:
    detail = (
        f"Reading this body takes more than {most:,} bytes of memory. Upload the table as a dataset instead."
    )
    return limit_problem(413, "body_too_large", detail, "max_json_memory_bytes")


def _serve_parent() -> None:
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # an orderly stop lets the request end
    outcome: Submission | ProblemError
    try:
        outcome = _parse(*pickle.load(sys.stdin.buffer))
    except ProblemError as error:
        outcome = error
    pickle.dump(outcome, sys.stdout.buffer)


def _parse(model: RequestModel, body: bytes, limits: Limits, most_jobs: tuple[int, str]) -> Submission:
    request = _validated(model, body, *most_jobs)
    inline: dict[str, PackedTable] = {}
    renewed: set[str] = set()

    def dataset_of(data: Data, path: str) -> str:
        if data.dataset_ids:
            renewed.update(data.dataset_ids if data.renew else ())
            return table_name(data.dataset_ids)
        dataset = new_id("dataset")
        try:
            inline[dataset] = PackedTable.of(data.inline_table(limits))
        except InputError as error:
            raise input_problem(error, within=path) from None
        return dataset

    @cache
    def shared(name: str) -> str:
        return dataset_of(getattr(request, name), name)

    def entry(job: JobRequest | BatchEntry, path: str) -> Entry:
        dataset = dataset_of(job.data, f"{path}data") if job.data else shared("data")
        actuals = dataset_of(job.actuals, f"{path}actuals") if job.actuals else None
        if actuals is None and request.actuals and getattr(job.analysis, "actual", None):
            actuals = shared("actuals")
        return Entry(path, dataset, actuals, job.analysis, request.labels | job.labels)

    if isinstance(request, JobRequest):
        entries = [entry(request, "")]
    else:
        entries = [entry(job, f"jobs[{position}].") for position, job in enumerate(request.jobs)]
    canonical = request.model_dump_json(by_alias=True, exclude_unset=True)
    return Submission(
        is_batch=model is BatchRequest,
        entries=entries,
        inline=inline,
        renewed=sorted(renewed),
        labels=request.labels,
        callback_url=request.callback_url,
        fingerprint=hashlib.sha256(canonical.encode()).hexdigest(),
    )


def _validated(model: RequestModel, body: bytes, most_jobs: int, limit: str) -> JobRequest | BatchRequest:
    positions = count(1)

    def count_job() -> None:
        if next(positions) > most_jobs:
            detail = f"A batch may have at most {most_jobs:,} jobs. Split it."
            raise limit_problem(422, "batch_too_large", detail, limit, "jobs")

    return validated_body(model, body, {"count_job": count_job})


def validated_body(model: type[_Body], body: bytes, context: dict[str, object] | None = None) -> _Body:
    """Parse a JSON body in this process, refusing a bad one with its causes."""
    try:
        return model.model_validate_json(body.removeprefix(b"\xef\xbb\xbf"), strict=True, context=context)
    except ValidationError as error:
        raise validation_problem(error, model) from None
