"""The errors of jobs that fail for a reason other than their input."""

from worker.records import JobError

MAX_ATTEMPTS = 3

TIME_LIMIT = JobError(
    code="time_limit",
    message="The job ran past its time limit. Use fewer starts, groups or units, "
    "or ask the operator to raise PANELINFER_MAX_JOB_SECONDS.",
    field="max_job_seconds",
)
MEMORY_LIMIT = JobError(
    code="memory_limit",
    message="The job needed more memory than it may use. Use a smaller panel or fewer terms, "
    "or ask the operator to raise PANELINFER_MAX_JOB_MEMORY_BYTES.",
    field="max_job_memory_bytes",
)
WORKER_LOST = JobError(
    code="worker_lost",
    message=f"The process running the job died in each of {MAX_ATTEMPTS} attempts, perhaps for want of "
    "memory. Try a smaller panel, or ask the operator to look for the job's id in the workers' logs.",
)
DATA_LOST = JobError(
    code="data_lost",
    message="The job's data is no longer in Redis. Submit it again, and ask the operator to check "
    "that maxmemory-policy is noeviction.",
)
NEWER_FORMAT = JobError(
    code="newer_format",
    message="The job was accepted by a newer version than the worker's. "
    "Ask the operator to upgrade the workers, and submit it again.",
)
INTERNAL = JobError(
    code="internal_error",
    message="The analysis met a fault of the service's own. The workers' logs have it under the job's id.",
)
