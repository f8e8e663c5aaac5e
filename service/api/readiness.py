"""Whether a new job could be accepted and run, and if not, why."""

from service.api.problems import ProblemError, store_full_problem
from service.settings import Settings, variable
from worker.connection import Connection
from worker.records import Condition


def require_ready(connection: Connection, settings: Settings) -> int:
    """How many worker processes are up. A Redis that is away or takes no writes raises its own error."""
    condition = Condition.model_validate_json(connection.call("readiness"))
    connection.confirm()
    if not condition.workers:
        detail = "No worker is up. Jobs are accepted and wait; start one with `panelinfer worker`."
        raise ProblemError(503, "no_worker", detail, headers={"Retry-After": "2"})
    # A worker that has died counts as idle for the length of a lease.
    if (seconds := condition.stalled_ms / 1000) > 2 * settings.lease_seconds:
        detail = (
            f"A worker is up but has taken none of the waiting jobs for {seconds:.0f} seconds. See its log."
        )
        raise ProblemError(503, "no_worker", detail, headers={"Retry-After": "2"})
    if not condition.has_room:
        raise store_full_problem()
    if condition.queued >= settings.max_waiting_jobs:
        detail = f"{condition.queued:,} jobs wait. Add workers, or raise {variable('max_waiting_jobs')}."
        raise ProblemError(503, "queue_full", detail, limit="max_waiting_jobs", headers={"Retry-After": "2"})
    return condition.workers
