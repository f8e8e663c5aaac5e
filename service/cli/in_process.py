"""A submitted job in the command's own process, which is quicker than starting a service for it."""

import os
from contextlib import AbstractContextManager, nullcontext
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

from inference import DEFAULT_LIMITS, InputError, Limits, Result, Table
from inference.core.parallel import using_cores
from inference.registry import prepare
from service.api.replies import JobSummary
from service.cli.order import Order, Outcome, progress_bar, show_table
from service.client import local
from service.cores import usable_cores
from service.reports.exports import choices_csv, scorecard_csv
from worker.records import JobError, new_id


def run_in_process(order: Order) -> Outcome:
    limits, created_at = _limits(), datetime.now(UTC)

    def load(path: Path) -> Table:
        table = local.load(path, order.reading_options, limits)
        show_table(path, table.n_rows, table.notes)
        return table

    table, actuals = load(order.file), load(order.actuals) if order.actuals else None
    analysis, notes = local.settle(table, actuals, order.analysis, order.fields)
    order.show_suggestion(analysis, notes)
    spec = local.validated(analysis)
    compute = prepare(table, spec, actuals, limits)
    result, error, started_at = None, None, datetime.now(UTC)
    try:
        with _while_compiling(spec.type), progress_bar() as show, using_cores(usable_cores):
            result = compute(partial(show, "running"))
    except InputError as fault:
        error = JobError(code=fault.code, message=fault.message, field=fault.field)
    job = JobSummary(
        id=new_id("job"),
        status="failed" if error else "succeeded",
        progress=0 if error else 1,
        created_at=created_at,
        started_at=started_at,
        finished_at=datetime.now(UTC),
        expires_at=None,
        labels={},
        callback=None,
        attempts=1,
        batch_id=None,
        error=error,
    )
    reply = job.model_dump(mode="json") | {"result": result and result.model_dump(mode="json")}
    return Outcome(reply, partial(_export, job, result))


def _while_compiling(kind: str) -> AbstractContextManager[object]:
    """These have no kernels, and so need not wait for numba to be imported."""
    if kind in ("leaderboard", "promotion"):
        return nullcontext()
    from service.cli.compile_notice import compile_notice

    return compile_notice()


def _limits() -> Limits:
    if not any(name.upper().startswith("PANELINFER_MAX_") for name in os.environ):
        return DEFAULT_LIMITS
    from service.settings import read_settings  # slow to import

    return read_settings().limits


def _export(job: JobSummary, result: Result | None, name: str) -> bytes:
    from service.reports.page import render_report

    assert result is not None
    if name == "report":
        return render_report(result, job_id=job.id, labels={}, finished_at=job.finished_at).encode()
    return (choices_csv if name == "choices.csv" else scorecard_csv)(result).encode()
