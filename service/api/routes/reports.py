"""A job's result as an HTML report and as CSV tables."""

from collections.abc import Callable

from anyio import to_thread
from fastapi import APIRouter, Response
from fastapi.responses import HTMLResponse
from pydantic import TypeAdapter

from inference import Result
from service.api.backend import Backend
from service.api.problems import ProblemError, documented
from service.api.routes.dependencies import BackendDep, OwnStore
from service.reports.exports import choices_csv, groups_csv, scorecard_csv, tests_csv
from service.reports.page import render_report
from worker.records import JobRecord
from worker.store import Store

router = APIRouter(prefix="/v1/jobs", tags=["reports"], responses=documented(401, 403, 404, 409, 422, 503))

_RESULT: TypeAdapter[Result] = TypeAdapter(Result)
_NO_SCRIPTS = {"Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'; img-src data:"}


class CsvResponse(Response):
    media_type = "text/csv"


@router.get("/{job_id}/report", response_class=HTMLResponse)
async def get_report(job_id: str, store: OwnStore, backend: BackendDep) -> Response:
    """A self-contained page with the verdict, tables, plots, warnings and settings."""

    def page(job: JobRecord, result: Result) -> str:
        return render_report(result, job_id=job.id, labels=job.labels, finished_at=job.finished_at)

    return HTMLResponse(await _rendered(page, job_id, store, backend), headers=_NO_SCRIPTS)


@router.get("/{job_id}/tests.csv", response_class=CsvResponse)
async def get_tests_csv(job_id: str, store: OwnStore, backend: BackendDep) -> Response:
    """The tests as a table."""
    table = await _rendered(lambda _job, result: tests_csv(result), job_id, store, backend)
    return _attachment(table, f"{job_id}-tests.csv")


@router.get("/{job_id}/groups.csv", response_class=CsvResponse)
async def get_groups_csv(job_id: str, store: OwnStore, backend: BackendDep) -> Response:
    """The units and their groups as a table."""
    table = await _rendered(lambda _job, result: groups_csv(result), job_id, store, backend)
    return _attachment(table, f"{job_id}-groups.csv")


@router.get("/{job_id}/scorecard.csv", response_class=CsvResponse)
async def get_scorecard_csv(job_id: str, store: OwnStore, backend: BackendDep) -> Response:
    """A row for each forecast of a ranking."""
    table = await _rendered(lambda _job, result: scorecard_csv(result), job_id, store, backend)
    return _attachment(table, f"{job_id}-scorecard.csv")


@router.get("/{job_id}/choices.csv", response_class=CsvResponse)
async def get_choices_csv(job_id: str, store: OwnStore, backend: BackendDep) -> Response:
    """Each unit's model, from an analysis of the type `strategies`."""
    table = await _rendered(lambda _job, result: choices_csv(result), job_id, store, backend)
    return _attachment(table, f"{job_id}-choices.csv")


async def _rendered(
    render: Callable[[JobRecord, Result], str], job_id: str, store: Store, backend: Backend
) -> str:
    job = await to_thread.run_sync(store.job, job_id)
    if (stored := job.result) is None:
        remedy = "Wait for it to end." if job.record.finished_at is None else "Submit it again."
        raise ProblemError(
            409, "no_result", f"The job's status is {job.record.status}, so it has no result. {remedy}"
        )
    return await backend.threads.report(lambda: render(job.record, _RESULT.validate_json(stored)))


def _attachment(table: str, filename: str) -> Response:
    return CsvResponse(table, headers={"Content-Disposition": f'attachment; filename="{filename}"'})
