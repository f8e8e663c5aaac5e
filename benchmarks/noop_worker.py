"""The baseline of the throughput benchmark: a task that does nothing, under the service's Celery settings."""

import sys

from celery import Celery

from worker.broker import create_celery
from worker.connection import Connection
from worker.pool import run_pool

QUEUE, DONE = "noop:messages", "noop:done"


def create_app(redis_url: str) -> Celery:
    app = create_celery(redis_url)
    app.conf.task_default_queue = QUEUE

    @app.task(name="noop")
    def noop() -> None:
        pass

    @app.task(name="last")
    def last() -> None:
        """One process takes tasks in order, so this one marks the end of those before it."""
        Connection(redis_url).redis.lpush(DONE, 1)

    return app


if __name__ == "__main__":
    run_pool(create_app(sys.argv[1]), concurrency=1)
