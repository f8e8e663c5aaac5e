"""A worker's side of the job records: claiming a job, holding it and ending it."""

import secrets
from dataclasses import dataclass

from worker.connection import Connection, milliseconds
from worker.records import Claim, JobError
from worker.settings import WorkerSettings


@dataclass(frozen=True)
class Success:
    result: bytes
    headline_p_value: float | None


@dataclass(frozen=True)
class Leases:
    """`renew` and `finish` return whether the claim was still the job's current one."""

    connection: Connection
    settings: WorkerSettings

    def claim(self) -> Claim | None:
        reply = self.connection.call(
            "claim", lease=secrets.token_hex(8), lease_time=milliseconds(self.settings.lease_seconds)
        )
        return Claim.model_validate_json(reply) if reply else None

    def renew(self, claim: Claim, progress: float) -> bool:
        lease_time = milliseconds(self.settings.lease_seconds)
        return bool(
            self.connection.call(
                "renew", id=claim.id, lease=claim.lease, progress=f"{progress:.4f}", lease_time=lease_time
            )
        )

    def finish(self, claim: Claim, outcome: Success | JobError) -> bool:
        held = {"id": claim.id, "lease": claim.lease}
        if isinstance(outcome, JobError):
            return bool(self.connection.call("finish", error=outcome.model_dump_json(), **held))
        # As text, so that Lua passes on every digit.
        p_value = None if outcome.headline_p_value is None else str(outcome.headline_p_value)
        return bool(self.connection.call("finish", outcome.result, p_value=p_value, **held))

    def hand_back(self, claim: Claim) -> None:
        self.connection.call("hand_back", id=claim.id, lease=claim.lease)
