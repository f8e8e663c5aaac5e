"""The client of a running service."""

import dataclasses
import logging
import math
import os
import time
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from typing import TYPE_CHECKING, Any, Self
from urllib.parse import quote

from service.certificates import CaFile
from service.client.arguments import Data, Options, Question, as_json, given_options, opened
from service.client.errors import ClientError, input_error
from service.client.questions import settled_analysis
from service.client.replies import BatchJob, Dataset, Job
from service.client.transport import Transport

if TYPE_CHECKING:
    from inference import Result

log = logging.getLogger("panelinfer")

Stored = Dataset | list[Dataset]

_POLL = {"Prefer": "wait=1"}


class Client:
    """Runs analyses on a service. Tables and analyses are given as to `panelinfer.run`, or as a `Dataset`.

    A list of datasets is read as one table, and each of them is then kept as if it had just been uploaded.

    Args:
        api_key: By default PANELINFER_API_KEY.
        retry_seconds: How long a request is repeated while the service is away or busy. A submission that
            is repeated never runs twice.
        ca_file: A PEM file of authorities to trust besides the system's. By default PANELINFER_CA_FILE.

    Its methods raise `InputError` for a fault of the data or the analysis, and else `ClientError`.
    """

    def __init__(
        self,
        url: str = "http://127.0.0.1:8000",
        api_key: str | None = None,
        *,
        retry_seconds: float = 60,
        ca_file: CaFile = None,
    ) -> None:
        api_key = api_key or os.environ.get("PANELINFER_API_KEY")
        ca_file = ca_file or os.environ.get("PANELINFER_CA_FILE")
        self._transport = Transport(url, api_key, retry_seconds, ca_file)

    def __repr__(self) -> str:
        return f"<Client of {self._transport.url}>"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Close the connections. Jobs go on."""
        self._transport.close()

    def run(
        self,
        data: "Data | Stored",
        analysis: "Question | None" = None,
        *,
        actuals: "Data | Stored | None" = None,
        read_options: Options = None,
        **fields: Any,
    ) -> "Result":
        """Submit a job and wait for its result. An interrupt cancels the job."""
        job = self.submit(data, analysis, actuals=actuals, read_options=read_options, **fields)
        with self._cancelled_by_interrupt("jobs", job.id):
            return self.wait(job)

    def submit(
        self,
        data: "Data | Stored",
        analysis: "Question | None" = None,
        *,
        actuals: "Data | Stored | None" = None,
        read_options: Options = None,
        labels: Mapping[str, str] | None = None,
        **fields: Any,
    ) -> Job:
        """Queue a job, which is stored once this returns. Without an analysis it uses the suggestion."""
        with self._uploaded(data, actuals, read_options) as (table, outcomes):
            analysis, notes = self._settle(table, outcomes, analysis, fields)
            if notes:
                log.warning("%s", " ".join(notes))
            return Job(self._post("jobs", table, outcomes, {"analysis": analysis, "labels": labels or {}}))

    def wait(self, job: Job | str, *, timeout: float | None = None) -> "Result":
        """The result of a job, or of the job with this id.

        Raises:
            TimeoutError: It has not ended within about `timeout` seconds. It goes on.
        """
        deadline = time.monotonic() + (math.inf if timeout is None else timeout)
        for state in self._states(job):
            if not state.has_ended and time.monotonic() >= deadline:
                raise TimeoutError(f"{state.id} is still {state.status}. Wait for it again, or cancel it.")
        return state.result

    def cancel(self, job: Job | str) -> Job:
        """Stop a job. One that has ended stays as it is."""
        return Job(self._transport.json("POST", f"{_path('jobs', _id(job))}/cancel"))

    def batch(
        self,
        data: "Data | Stored",
        analyses: "Iterable[Question]",
        *,
        actuals: "Data | Stored | None" = None,
        read_options: Options = None,
        labels: Mapping[str, str] | None = None,
    ) -> list[BatchJob]:
        """Run many analyses of one table, and return their ended jobs in order. An interrupt cancels them.

        All are accepted or none. One that fails later raises only when its `result` is read.
        """
        if isinstance(analyses, Mapping | str) or hasattr(analyses, "model_dump"):
            raise input_error(
                "invalid_request", "A batch takes a list of analyses. For one, use `run`.", "jobs"
            )
        request = {"jobs": [{"analysis": analysis} for analysis in analyses], "labels": labels or {}}
        with self._uploaded(data, actuals, read_options) as (table, outcomes):
            batch = self._post("batches", table, outcomes, request)
        path = _path("batches", batch["id"])
        with self._cancelled_by_interrupt("batches", batch["id"]):
            while batch["finished_at"] is None:
                batch = self._transport.json("GET", path, headers=_POLL)
        jobs: list[BatchJob] = []
        paging: dict[str, str] = {}
        while True:
            page = self._transport.json("GET", f"{path}/results", params=paging)
            jobs += map(BatchJob, page["items"])
            if page["next_cursor"] is None:
                return jobs
            paging = {"cursor": page["next_cursor"]}

    def upload(self, data: Data, *, read_options: Options = None) -> Dataset:
        """Store a table for any number of jobs, until it is deleted or expires."""
        with ExitStack() as files:
            body = (
                files.enter_context(opened(data)) if isinstance(data, str | os.PathLike) else _parquet(data)
            )
            reply = self._transport.json("POST", "/v1/datasets", body, params=given_options(read_options))
        return Dataset(
            **{item.name: reply[item.name] for item in dataclasses.fields(Dataset) if item.name in reply}
        )

    def delete(self, dataset: Dataset) -> None:
        """Remove a dataset. Jobs already accepted on it still run."""
        try:
            self._transport.send("DELETE", _path("datasets", dataset.id))
        except ClientError as error:
            if error.code != "not_found":
                raise

    def _settle(
        self, data: Dataset, actuals: Dataset | None, analysis: "Question | None", fields: Mapping[str, Any]
    ) -> tuple["Question", list[str]]:
        """The analysis to run, and notes on what was chosen for it."""

        def suggest(wishes: dict[str, Any]) -> tuple[Mapping[str, Any] | None, list[str]]:
            if not wishes and data.suggested_analysis:
                return data.suggested_analysis, data.suggestion_notes
            path, headers = f"{_path('datasets', data.id)}/suggestion", {"Content-Type": "application/json"}
            reply = self._transport.json("POST", path, as_json(wishes), headers=headers)
            return reply["analysis"], reply["notes"]

        return settled_analysis(analysis, fields, suggest, data.columns, actuals.columns if actuals else None)

    def _states(self, job: Job | str) -> Iterator[Job]:
        """The job about once a second, the last time at its end."""
        path = _path("jobs", _id(job))
        state = job if isinstance(job, Job) and job.has_ended else Job(self._transport.json("GET", path))
        yield state
        while not state.has_ended:
            state = Job(self._transport.json("GET", path, headers=_POLL))
            yield state

    def _export(self, job: Job, name: str) -> bytes:
        """The job's `report`, or one of its tables."""
        return self._transport.send("GET", f"{_path('jobs', job.id)}/{name}").content

    def _post(self, kind: str, data: Dataset, actuals: Dataset | None, request: Mapping[str, Any]) -> Any:
        tables = {"data": _reference(data), "actuals": actuals and _reference(actuals)}
        headers = {"Content-Type": "application/json", "Idempotency-Key": uuid.uuid4().hex}
        return self._transport.json("POST", f"/v1/{kind}", as_json({**tables, **request}), headers=headers)

    @contextmanager
    def _uploaded(
        self, data: "Data | Stored", actuals: "Data | Stored | None", read_options: Options
    ) -> Iterator[tuple[Dataset, Dataset | None]]:
        """What is uploaded here is deleted at the end, since an accepted job keeps its tables."""
        with ExitStack() as uploads:

            def stored(table: "Data | Stored") -> Dataset:
                if isinstance(table, Dataset):
                    return table
                if isinstance(table, list):
                    return _stack_of(table)
                dataset = self.upload(table, read_options=read_options)
                uploads.callback(self._try, "DELETE", _path("datasets", dataset.id))
                return dataset

            yield stored(data), None if actuals is None else stored(actuals)

    @contextmanager
    def _cancelled_by_interrupt(self, kind: str, record_id: str) -> Iterator[None]:
        try:
            yield
        except KeyboardInterrupt:
            self._try("POST", f"{_path(kind, record_id)}/cancel")
            raise

    def _try(self, method: str, path: str) -> None:
        with suppress(ClientError):
            self._transport.send(method, path, once=True)


@dataclasses.dataclass(frozen=True, kw_only=True)
class _Stack(Dataset):
    """Several datasets as one table. The last stands for them in a suggestion."""

    ids: list[str]


def _stack_of(datasets: list[Dataset]) -> _Stack:
    if not datasets or not all(isinstance(item, Dataset) for item in datasets):
        message = (
            "A list must hold datasets that `upload` gave. Upload each table, or make one frame of them."
        )
        raise input_error("invalid_request", message, "data")
    return _Stack(**vars(datasets[-1]), ids=[item.id for item in datasets])


def _reference(table: Dataset) -> dict[str, object]:
    return {"datasets": table.ids, "renew": True} if isinstance(table, _Stack) else {"dataset": table.id}


def _id(job: Job | str) -> str:
    return job.id if isinstance(job, Job) else str(job)


def _path(kind: str, record_id: str) -> str:
    return f"/v1/{kind}/{quote(record_id, safe='')}"


def _parquet(frame: Any) -> bytes:
    from inference.tables.frames import as_parquet

    return as_parquet(frame)
