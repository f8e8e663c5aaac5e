"""Signed callbacks (Standard Webhooks), sent from a list in Redis so that they outlive any process."""

import asyncio
import logging
import random
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from functools import partial

import httpx
from anyio import to_thread
from redis import RedisError
from standardwebhooks import Webhook

from service.api.problems import ProblemError
from service.api.replies import Batch, Event, JobSummary
from service.certificates import trusted_certificates
from service.settings import Settings
from worker.connection import Connection
from worker.outbox import Outbox
from worker.records import BatchRecord, CallbackStatus, JobRecord

log = logging.getLogger(__name__)

_TIMEOUT_SECONDS = 10
_MOST_ATTEMPTS = 32
_LONGEST_DELAY_SECONDS = 3600
_LONGEST_RETRY_AFTER_SECONDS = 86_400
_JITTER = 0.25  # so that callbacks which failed together do not all come back together
_MOST_IN_FLIGHT = 256
_MOST_FOR_ONE_OWNER = 32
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
    def __init__(self, connection: Connection, settings: Settings, secret_of: Callable[[str], str]) -> None:
        """`secret_of` gives the secret for a record's owner."""
        self._outbox = Outbox(connection)
        self._settings = settings
        self._secret_of = secret_of

    async def run(self) -> None:
        """Deliver due callbacks until cancelled. A slow receiver holds up no other."""
        in_flight: dict[asyncio.Task[None], str] = {}
        # A bare transport keeps no cookies, follows no redirect and takes no proxy from the environment.
        transport = httpx.AsyncHTTPTransport(
            verify=trusted_certificates(), limits=httpx.Limits(max_keepalive_connections=20)
        )
        async with transport, asyncio.TaskGroup() as group:
            while True:
                in_flight = {task: receiver for task, receiver in in_flight.items() if not task.done()}
                for receiver, record in await self._take_due(Counter(in_flight.values())):
                    in_flight[group.create_task(self._deliver(transport, record))] = receiver
                if in_flight:
                    await asyncio.wait(in_flight, timeout=_POLL_SECONDS, return_when=asyncio.FIRST_COMPLETED)
                else:
                    await asyncio.sleep(_POLL_SECONDS)

    async def _take_due(self, busy: Counter[str]) -> list[tuple[str, JobRecord | BatchRecord]]:
        take = partial(
            self._outbox.take_due,
            each_owner=_MOST_FOR_ONE_OWNER,
            each_receiver=_MOST_FOR_ONE_RECEIVER,
            busy=busy,
        )
        with suppress(RedisError):
            return await to_thread.run_sync(take, _MOST_IN_FLIGHT - busy.total(), _TIMEOUT_SECONDS + 5)
        return []

    async def _deliver(self, transport: httpx.AsyncHTTPTransport, record: JobRecord | BatchRecord) -> None:
        url, attempt = record.callback_url or "", record.callback_attempts
        status: CallbackStatus
        asked_delay = 0.0
        if not is_allowed(url, self._settings.callback_hosts):
            status, answer = "abandoned", "the host is no longer allowed"
        else:
            answer, asked_delay = await self._post(transport, url, record)
            if answer.startswith("2"):
                status = "delivered"
            else:
                status = "abandoned" if answer == "410" or attempt >= _MOST_ATTEMPTS else "pending"
        delay = min(self._settings.callback_retry_seconds * 2 ** min(attempt - 1, 30), _LONGEST_DELAY_SECONDS)
        delay = max(delay, asked_delay) * (1 + _JITTER * random.random())
        subject = "job_id" if isinstance(record, JobRecord) else "batch_id"
        log.info("callback %s", status, extra={subject: record.id, "attempt": attempt, "answer": answer})
        with suppress(RedisError):
            await to_thread.run_sync(self._outbox.settle, record.id, status, delay)

    async def _post(
        self, transport: httpx.AsyncHTTPTransport, url: str, record: JobRecord | BatchRecord
    ) -> tuple[str, float]:
        """The status code or the name of the error, and the delay that was asked for. No body is read."""
        body, now = _event(record).model_dump_json(), datetime.now(UTC)
        headers = {
            "Content-Type": "application/json",
            "User-Agent": "panelinfer",
            "webhook-id": record.id,
            "webhook-timestamp": str(int(now.timestamp())),
            "webhook-signature": Webhook(self._secret_of(record.owner)).sign(record.id, now, body),
        }
        try:
            async with asyncio.timeout(_TIMEOUT_SECONDS):
                request = httpx.Request("POST", url, content=body, headers=headers)
                reply = await transport.handle_async_request(request)
                await reply.aclose()
        except Exception as error:  # whatever a receiver does, the other callbacks must go on
            return type(error).__name__, 0
        return str(reply.status_code), retry_after_seconds(reply.headers.get("retry-after", ""))


def retry_after_seconds(header: str) -> float:
    """It holds seconds or a date. Anything else asks for no delay."""
    seconds = 0.0
    with suppress(ValueError, TypeError, OverflowError):
        if header.strip().isdigit():
            seconds = float(header)
        else:
            seconds = (parsedate_to_datetime(header) - datetime.now(UTC)).total_seconds()
    return min(max(seconds, 0), _LONGEST_RETRY_AFTER_SECONDS)


def _event(record: JobRecord | BatchRecord) -> Event:
    kind, data = (
        ("job", JobSummary.of(record)) if isinstance(record, JobRecord) else ("batch", Batch.of(record))
    )
    return Event.model_validate(
        {"type": f"{kind}.{record.status}", "timestamp": record.finished_at, "data": data}
    )
