"""The callbacks that are owed. A job or batch is listed in the same step that ends it."""

from collections.abc import Mapping
from dataclasses import dataclass

from worker.connection import Connection, milliseconds
from worker.records import BatchRecord, CallbackStatus, JobRecord


@dataclass(frozen=True)
class Outbox:
    connection: Connection

    def take_due(
        self, limit: int, hold_seconds: float, *, each_owner: int, each_receiver: int, busy: Mapping[str, int]
    ) -> list[tuple[str, JobRecord | BatchRecord]]:
        """Pairs of a receiver and a record, where a receiver is an owner and a host. Those in `busy` count.

        A callback that is not settled within `hold_seconds` falls due again.
        """
        rows = self.connection.call(
            "claim_callbacks",
            limit=limit,
            hold=milliseconds(hold_seconds),
            each_owner=each_owner,
            each_receiver=each_receiver,
            busy=busy,
        )
        return [
            (receiver.decode(), (JobRecord if kind == b"job" else BatchRecord).model_validate_json(text))
            for receiver, kind, text in rows
        ]

    def settle(self, record_id: str, status: CallbackStatus, retry_seconds: float) -> None:
        self.connection.call(
            "settle_callback", id=record_id, status=status, delay=milliseconds(retry_seconds)
        )
