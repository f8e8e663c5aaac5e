"""What a submission consists of, the steps in which it is written, and how the store can refuse it."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass

from worker.records import datasets_in
from worker.tables import StagedTable

# Redis serves one script at a time, so a batch is written in steps that other commands can pass.
_JOBS_PER_STEP = 25
_BYTES_PER_STEP = 2**20
_BYTES_PER_DATASET = 1_000  # the work for each that a job holds, as bytes of a record


class QueueFullError(Exception):
    """The submission would leave too many jobs waiting."""


class QuotaError(Exception):
    """The submission would take the caller past a quota, of which `used` is taken."""

    def __init__(self, limit: str, most: int, used: int) -> None:
        super().__init__(limit, most, used)
        self.limit = limit
        self.most = most
        self.used = used


class RepeatError(Exception):
    """The idempotency key is taken, or another request with it is being checked."""


@dataclass(frozen=True, kw_only=True)
class NewJob:
    """`analysis` and `labels` are JSON. `dataset` and `actuals` are each a `table_name`."""

    id: str
    dataset: str
    analysis: str
    labels: str
    callback_url: str | None
    actuals: str | None = None

    @property
    def datasets(self) -> list[str]:
        return [*datasets_in(self.dataset), *datasets_in(self.actuals)]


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


def given_fields(new: NewJob | NewBatch) -> dict[str, str]:
    return {name: value for name, value in vars(new).items() if value is not None}


def steps(jobs: Sequence[NewJob], inline: Sequence[StagedTable]) -> Iterator[dict[str, object]]:
    """The arguments of `submit.lua` that differ from step to step. A table goes with its first job."""
    unadopted = {table.id: table for table in inline}
    inline_ids, start, size = set(unadopted), 0, 0
    for end, job in enumerate(jobs, start=1):
        size += len(job.analysis) + len(job.labels) + _BYTES_PER_DATASET * len(job.datasets)
        if end == len(jobs) or end - start == _JOBS_PER_STEP or size >= _BYTES_PER_STEP:
            step = jobs[start:end]
            used = {dataset for job in step for dataset in job.datasets}
            yield {
                "position": start,
                "jobs": [given_fields(job) for job in step],
                "inline": [asdict(unadopted.pop(dataset)) for dataset in used if dataset in unadopted],
                "uploaded": list(used - inline_ids),
            }
            start, size = end, 0
