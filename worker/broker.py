"""The Celery app, and the message that wakes a worker.

The queue of jobs is part of the records, so a message carries nothing: it tells one idle process
to run jobs until none waits. A duplicate finds nothing to do, and the sweep replaces a lost one.
"""

import logging
from typing import Any

from celery import Celery
from kombu.exceptions import KombuError
from kombu.transport import redis as kombu_redis
from redis import ConnectionPool, RedisError

from worker.address import connection_pool
from worker.connection import Connection
from worker.scripts import PREFIX

TASK = "panelinfer.run_waiting_jobs"
QUEUE = PREFIX + "messages"

log = logging.getLogger(__name__)


class _Channel(kombu_redis.Channel):
    def _get_pool(self, asynchronous: bool = False) -> ConnectionPool:
        """Connect as the records do. Kombu reads a URL in its own way, and knows fewer options."""
        channel: Any = self
        pool = connection_pool(channel.connection.client.transport_options["url"])
        channel.connection_class = pool.connection_class
        pool.connection_class = channel._connparams(asynchronous)["connection_class"]  # adds kombu's hooks
        return pool

    def _queue_bind(self, *_: object) -> None:
        """Messages go straight to the queue, and a full server would refuse to store a binding."""

    def _size(self, queue: str) -> int:
        """Kombu's own needs permission for transactions."""
        channel: Any = self
        with channel.conn_or_acquire() as redis:
            return int(redis.llen(queue))


class Transport(kombu_redis.Transport):
    Channel = _Channel


def create_celery(redis_url: str) -> Celery:
    app = Celery("panelinfer", set_as_current=False)
    app.conf.update(
        # Celery would let a stray CELERY_BROKER_URL override plain `broker_url`.
        # These stand in for the address that the transport takes from its options.
        broker_read_url="redis://store",
        broker_write_url="redis://store",
        broker_transport=f"{__name__}:Transport",
        broker_connection_max_retries=None,
        broker_connection_retry_on_startup=True,
        broker_channel_error_retry=True,
        broker_transport_options={
            "ack_emulation": False,  # leases bring a dead worker's job back
            "priority_steps": [0],
            "max_retries": 0,
            "health_check_interval": 3,  # how long a silent connection is waited on
            "url": redis_url,
        },
        accept_content=["json"],
        task_acks_late=True,
        task_default_queue=QUEUE,
        task_ignore_result=True,
        task_publish_retry=False,
        worker_enable_prefetch_count_reduction=False,
        worker_enable_remote_control=False,
        worker_lost_wait=0.1,
        worker_prefetch_multiplier=1,
        worker_proc_alive_timeout=60,
    )
    return app


class Broker:
    def __init__(self, connection: Connection, celery: Celery) -> None:
        self._connection = connection
        self._celery = celery

    def wake_a_worker(self) -> None:
        """Send a message if a job may start and no message waits. Never raises: the sweep tries again."""
        try:
            if self._connection.call("can_start") and not self._connection.redis.llen(QUEUE):
                self._celery.send_task(TASK, ignore_result=True)
        except (RedisError, KombuError, OSError) as error:
            log.warning("could not wake a worker", extra={"reason": str(error)})
