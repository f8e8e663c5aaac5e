"""From the JSON of a job or a batch to one flat form, with inline tables packed for storage."""

import hashlib
from dataclasses import dataclass
from functools import cache
from itertools import count
from typing import TypeVar

from pydantic import BaseModel, ValidationError

from inference import InputError
from service.api.helpers import Budget, Helpers, OverBudgetError, Workspace
from service.api.problems import input_problem, limit_problem, validation_problem
from service.api.requests import BatchEntry, BatchRequest, Data, JobRequest
from service.settings import Settings
from worker.records import new_id, table_name
from worker.tables import PackedTable

RequestModel = type[JobRequest] | type[BatchRequest]
_Body = TypeVar("_Body", bound=BaseModel)

_BUDGET = Budget(memory="max_json_memory_bytes")
# About the least that parsing takes for each value, array and object, by the byte that marks it.
_LEAST_BYTES = {b",": 32, b"[": 100, b"{": 250}


@dataclass(frozen=True)
class Entry:
    """One job. `path` is its place in the body: empty, or like `jobs[3].`. `analysis` is JSON."""

    path: str
    dataset: str
    actuals: str | None
    analysis: str
    labels: dict[str, str]
    digest: bytes
    """Jobs share it if they differ only in what no check looks at: the seed and the level."""

    @property
    def tables(self) -> list[str]:
        return [name for name in (self.dataset, self.actuals) if name is not None]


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


def parse_in_a_helper(helpers: Helpers, model: RequestModel, body: bytes) -> Submission:
    try:
        return helpers.run(parse_submission, model, body, budget=_BUDGET)
    except OverBudgetError as error:
        raise _too_large(error) from None


def _too_large(error: OverBudgetError) -> Exception:
    return error.problem("body_too_large", "Reading this body", "Upload the table as a dataset instead.")


def parse_submission(workspace: Workspace, model: RequestModel, body: bytes) -> Submission:
    """A helper's task."""
    settings = workspace.settings
    least_memory = sum(size * body.count(mark) for mark, size in _LEAST_BYTES.items())
    if least_memory > (most := settings.max_json_memory_bytes):
        raise _too_large(OverBudgetError(_BUDGET.memory, f"{most:,} bytes of memory"))
    request = _validated(model, body, settings)
    inline: dict[str, PackedTable] = {}
    renewed: set[str] = set()

    def dataset_of(data: Data, path: str) -> str:
        if data.dataset_ids:
            renewed.update(data.dataset_ids if data.renew else ())
            return table_name(data.dataset_ids)
        dataset = new_id("dataset")
        try:
            inline[dataset] = PackedTable.of(data.inline_table(settings.limits))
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
        checked = (dataset, actuals, job.analysis.model_dump_json(exclude={"seed", "alpha"}))
        digest = hashlib.sha256(repr(checked).encode()).digest()
        analysis = job.analysis.model_dump_json(by_alias=True)
        return Entry(path, dataset, actuals, analysis, request.labels | job.labels, digest)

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


def _validated(model: RequestModel, body: bytes, settings: Settings) -> JobRequest | BatchRequest:
    most_jobs, limit = min(
        (settings.max_batch_jobs, "max_batch_jobs"), (settings.max_waiting_jobs, "max_waiting_jobs")
    )
    positions = count(1)

    def count_job() -> None:
        if next(positions) > most_jobs:
            detail = f"A batch may have at most {most_jobs:,} jobs. Split it."
            raise limit_problem(422, "batch_too_large", detail, limit, "jobs")

    return validated_body(model, body, {"count_job": count_job})


def validated_body(model: type[_Body], body: bytes, context: dict[str, object] | None = None) -> _Body:
    """Parse a JSON body, refusing a bad one with its causes."""
    try:
        return model.model_validate_json(body.removeprefix(b"\xef\xbb\xbf"), strict=True, context=context)
    except ValidationError as error:
        raise validation_problem(error, model) from None
