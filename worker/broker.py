"""The Celery app, and the message that wakes a worker.

The queue of jobs is part of the records, so a message carries nothing: it tells one idle process
to run jobs until none waits. A duplicate finds nothing to do, and the sweep replaces a lost one.
"""

import logging
import ssl
from urllib.parse import parse_qs, urlsplit

from celery import Celery
from kombu.exceptions import KombuError
from redis import RedisError

from worker.connection import PREFIX, Connection

TASK = "panelinfer.run_waiting_jobs"
QUEUE = PREFIX + "messages"

log = logging.getLogger(__name__)


def create_celery(redis_url: str) -> Celery:
    app = Celery("panelinfer", set_as_current=False)
    url = _in_celery_form(redis_url)
    app.conf.update(
        # Celery would let a stray CELERY_BROKER_URL override plain `broker_url`.
        broker_read_url=url,
        broker_write_url=url,
        broker_connection_max_retries=None,
        broker_connection_retry_on_startup=True,
        broker_channel_error_retry=True,
        broker_transport_options={
            "ack_emulation": False,  # leases bring a dead worker's job back
            "priority_steps": [0],
            "max_retries": 0,
            "socket_timeout": 10,
            "socket_connect_timeout": 2,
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
    if url.startswith("rediss://") and "ssl_" not in urlsplit(url).query:
        app.conf.broker_use_ssl = {"ssl_cert_reqs": ssl.CERT_REQUIRED}
    return app


def _in_celery_form(redis_url: str) -> str:
    parts = urlsplit(redis_url)
    if parts.scheme != "unix":
        return redis_url
    database = parse_qs(parts.query).get("db", ["0"])[0]
    return f"redis+socket://{parts.netloc}{parts.path}?virtual_host={database}"


class Broker:
    def __init__(self, connection: Connection, celery: Celery) -> None:
        self._redis = connection.redis
        self._celery = celery

    def wake_a_worker(self) -> None:
        """Send a message if a job waits and no message does. Never raises: the next sweep tries again."""
        try:
            if self._redis.zcard(PREFIX + "queue") and not self._redis.llen(QUEUE):
                self._celery.send_task(TASK, ignore_result=True)
        except (RedisError, KombuError, OSError) as error:
            log.warning("could not wake a worker", extra={"reason": str(error)})
