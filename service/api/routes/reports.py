"""A job's result as an HTML report and as CSV tables."""

from collections.abc import Callable

from fastapi import APIRouter, Response
from fastapi.responses import HTMLResponse
from pydantic import TypeAdapter

from inference import Result
from service.api.backend import Backend
from service.api.helpers import OverBudgetError, Workspace
from service.api.problems import ProblemError, documented
from service.api.routes.dependencies import BackendDep, OwnStore
from service.reports.exports import choices_csv, groups_csv, scorecard_csv, tests_csv
from service.reports.page import render_report
from worker.records import JobRecord
from worker.store import Store

router = APIRouter(
    prefix="/v1/jobs", tags=["reports"], responses=documented(401, 403, 404, 409, 413, 422, 503)
)

_Export = Callable[[Result], str]

_RESULT: TypeAdapter[Result] = TypeAdapter(Result)
_NO_SCRIPTS = {"Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'; img-src data:"}


class CsvResponse(Response):
    media_type = "text/csv"


@router.get("/{job_id}/report", response_class=HTMLResponse)
async def get_report(job_id: str, store: OwnStore, backend: BackendDep) -> Response:
    """A self-contained page with the verdict, tables, plots, warnings and settings."""
    return HTMLResponse(await _rendered(None, job_id, store, backend), headers=_NO_SCRIPTS)


@router.get("/{job_id}/tests.csv", response_class=CsvResponse)
async def get_tests_csv(job_id: str, store: OwnStore, backend: BackendDep) -> Response:
    """The tests as a table."""
    table = await _rendered(tests_csv, job_id, store, backend)
    return _attachment(table, f"{job_id}-tests.csv")


@router.get("/{job_id}/groups.csv", response_class=CsvResponse)
async def get_groups_csv(job_id: str, store: OwnStore, backend: BackendDep) -> Response:
    """The units and their groups as a table."""
    table = await _rendered(groups_csv, job_id, store, backend)
    return _attachment(table, f"{job_id}-groups.csv")


@router.get("/{job_id}/scorecard.csv", response_class=CsvResponse)
async def get_scorecard_csv(job_id: str, store: OwnStore, backend: BackendDep) -> Response:
    """A row for each forecast of a ranking."""
    table = await _rendered(scorecard_csv, job_id, store, backend)
    return _attachment(table, f"{job_id}-scorecard.csv")


@router.get("/{job_id}/choices.csv", response_class=CsvResponse)
async def get_choices_csv(job_id: str, store: OwnStore, backend: BackendDep) -> Response:
    """Each unit's model, from an analysis of the type `strategies`."""
    table = await _rendered(choices_csv, job_id, store, backend)
    return _attachment(table, f"{job_id}-choices.csv")


async def _rendered(export: _Export | None, job_id: str, store: Store, backend: Backend) -> str:
    """The table that `export` gives, or without one the report."""

    def render() -> str:
        job = store.job(job_id)
        if job.result is None:
            remedy = "Wait for it to end." if job.record.finished_at is None else "Submit it again."
            detail = f"The job's status is {job.record.status}, so it has no result. {remedy}"
            raise ProblemError(409, "no_result", detail)
        try:
            return backend.renderers.run(_render, export, job.record, job.result)
        except OverBudgetError as error:
            remedy = "Fetch the job, and use `panelinfer.report` or `frames` on your own machine."
            raise error.problem("result_too_large", "Rendering this result", remedy) from None

    return await backend.turns.reports.run(store.account, render)


def _render(_workspace: Workspace, export: _Export | None, job: JobRecord, stored: bytes) -> str:
    result = _RESULT.validate_json(stored)
    if export:
        return export(result)
    return render_report(result, job_id=job.id, labels=job.labels, finished_at=job.finished_at)


def _attachment(table: str, filename: str) -> Response:
    return CsvResponse(table, headers={"Content-Disposition": f'attachment; filename="{filename}"'})
