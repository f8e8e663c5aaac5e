"""Whether a new job could be accepted and run, and if not, why."""

from service.api.problems import ProblemError, store_full_problem
from service.settings import variable
from worker.connection import Connection
from worker.records import Condition


def require_ready(connection: Connection, max_waiting_jobs: int) -> int:
    """How many worker processes are up. A Redis that is away or takes no writes raises its own error."""
    condition = Condition.model_validate_json(connection.call("readiness"))
    connection.confirm()
    if not condition.workers:
        detail = "No worker is up. Jobs are accepted and wait; start one with `panelinfer worker`."
        raise ProblemError(503, "no_worker", detail, headers={"Retry-After": "2"})
    if not condition.has_room:
        raise store_full_problem()
    if condition.queued >= max_waiting_jobs:
        detail = f"{condition.queued:,} jobs wait. Add workers, or raise {variable('max_waiting_jobs')}."
        raise ProblemError(503, "queue_full", detail, limit="max_waiting_jobs", headers={"Retry-After": "2"})
    return condition.workers
