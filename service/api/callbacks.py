"""Signed callbacks (Standard Webhooks), sent from a list in Redis so that they outlive any process."""

import asyncio
import logging
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial

import httpx
from anyio import to_thread
from redis import RedisError
from standardwebhooks import Webhook

from service.api.problems import ProblemError
from service.api.replies import Batch, Event, JobSummary
from service.settings import Settings
from worker.connection import Connection
from worker.outbox import Outbox
from worker.records import BatchRecord, CallbackStatus, JobRecord

log = logging.getLogger(__name__)

_TIMEOUT_SECONDS = 10
_MOST_ATTEMPTS = 32
_LONGEST_DELAY_SECONDS = 3600
_MOST_IN_FLIGHT = 256
_MOST_FOR_ONE_RECEIVER = 8
_POLL_SECONDS = 0.25


def is_allowed(url: str, hosts: Sequence[str]) -> bool:
    """Judges the URL as parsed by the client that will send to it."""
    try:
        target = httpx.URL(url)
        host = target.raw_host.decode("ascii")
    except (httpx.InvalidURL, ValueError):
        return False
    if target.scheme not in ("http", "https") or target.userinfo:
        return False
    host = f"[{host}]" if ":" in host else host
    port = target.port if target.port is not None else {"http": 80, "https": 443}[target.scheme]
    return 0 < port < 2**16 and (host in hosts or f"{host}:{port}" in hosts)


def require_allowed(url: str, hosts: Sequence[str]) -> None:
    if not is_allowed(url, hosts):
        detail = (
            "`callback_url` must be an http or https URL, without a user name, on a host that the "
            "operator has listed in PANELINFER_CALLBACK_HOSTS."
        )
        raise ProblemError(422, "callback_not_allowed", detail, field="callback_url")


class CallbackSender:
    def __init__(self, connection: Connection, settings: Settings, secret: str) -> None:
        self._outbox = Outbox(connection)
        self._settings = settings
        self._signer = Webhook(secret)

    async def run(self) -> None:
        """Deliver due callbacks until cancelled. A slow receiver holds up no other."""
        in_flight: dict[asyncio.Task[None], str] = {}
        trusted = httpx.create_ssl_context()
        trusted.load_default_certs()  # the system's store too, where a private authority is installed
        # With a transport of its own, the client takes no proxy from the environment.
        transport = httpx.AsyncHTTPTransport(
            verify=trusted, limits=httpx.Limits(max_keepalive_connections=20)
        )
        client = httpx.AsyncClient(transport=transport, follow_redirects=False, timeout=None)
        async with client, asyncio.TaskGroup() as group:
            while True:
                in_flight = {task: receiver for task, receiver in in_flight.items() if not task.done()}
                for receiver, record in await self._take_due(Counter(in_flight.values())):
                    in_flight[group.create_task(self._deliver(client, record))] = receiver
                if in_flight:
                    await asyncio.wait(in_flight, timeout=_POLL_SECONDS, return_when=asyncio.FIRST_COMPLETED)
                else:
                    await asyncio.sleep(_POLL_SECONDS)

    async def _take_due(self, busy: Counter[str]) -> list[tuple[str, JobRecord | BatchRecord]]:
        take = partial(self._outbox.take_due, each=_MOST_FOR_ONE_RECEIVER, busy=busy)
        with suppress(RedisError):
            return await to_thread.run_sync(take, _MOST_IN_FLIGHT - busy.total(), _TIMEOUT_SECONDS + 5)
        return []

    async def _deliver(self, client: httpx.AsyncClient, record: JobRecord | BatchRecord) -> None:
        url, attempt = record.callback_url or "", record.callback_attempts
        status: CallbackStatus
        if not is_allowed(url, self._settings.callback_hosts):
            status, answer = "abandoned", "the host is no longer allowed"
        else:
            answer = await self._post(client, url, record)
            if answer.startswith("2"):
                status = "delivered"
            else:
                status = "abandoned" if answer == "410" or attempt >= _MOST_ATTEMPTS else "pending"
        delay = min(self._settings.callback_retry_seconds * 2 ** min(attempt - 1, 30), _LONGEST_DELAY_SECONDS)
        subject = "job_id" if isinstance(record, JobRecord) else "batch_id"
        log.info("callback %s", status, extra={subject: record.id, "attempt": attempt, "answer": answer})
        with suppress(RedisError):
            await to_thread.run_sync(self._outbox.settle, record.id, status, delay)

    async def _post(self, client: httpx.AsyncClient, url: str, record: JobRecord | BatchRecord) -> str:
        """The receiver's status code, or the name of the error. Its body is never read."""
        body, now = _event(record).model_dump_json(), datetime.now(UTC)
        headers = {
            "Content-Type": "application/json",
            "webhook-id": record.id,
            "webhook-timestamp": str(int(now.timestamp())),
            "webhook-signature": self._signer.sign(record.id, now, body),
        }
        try:
            async with (
                asyncio.timeout(_TIMEOUT_SECONDS),
                client.stream("POST", url, content=body, headers=headers) as reply,
            ):
                return str(reply.status_code)
        except Exception as error:  # whatever a receiver does, the other callbacks must go on
            return type(error).__name__


def _event(record: JobRecord | BatchRecord) -> Event:
    kind, data = (
        ("job", JobSummary.of(record)) if isinstance(record, JobRecord) else ("batch", Batch.of(record))
    )
    return Event.model_validate(
        {"type": f"{kind}.{record.status}", "timestamp": record.finished_at, "data": data}
    )
