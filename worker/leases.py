"""A worker's side of the job records: claiming a job, holding it and ending it."""

import hashlib
import secrets
from dataclasses import dataclass
from typing import Any

from worker.connection import Connection, milliseconds
from worker.records import Claim, JobError
from worker.results import pack_result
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
        return _claimed(self.connection.call("advance", terms=self._terms())[1])

    def renew(self, claim: Claim, progress: float) -> bool:
        lease_time = milliseconds(self.settings.lease_seconds)
        return bool(
            self.connection.call(
                "renew", id=claim.id, lease=claim.lease, progress=f"{progress:.4f}", lease_time=lease_time
            )
        )

    def finish(self, claim: Claim, outcome: Success | JobError) -> bool:
        return bool(self._advance(claim, outcome, None)[0])

    def finish_and_claim(self, claim: Claim, outcome: Success | JobError) -> tuple[bool, Claim | None]:
        stored, following = self._advance(claim, outcome, self._terms())
        return bool(stored), _claimed(following)

    def is_end_kept(self, claim: Claim, outcome: Success | JobError) -> bool:
        """Wait for the replicas to have this attempt's end. False if a failover has undone it."""
        status = "succeeded" if isinstance(outcome, Success) else "failed"
        return self.connection.confirm(claim.id, lease=claim.lease, status=status)

    def hand_back(self, claim: Claim) -> None:
        self.connection.call("hand_back", id=claim.id, lease=claim.lease)

    def _terms(self) -> dict[str, object]:
        return {"lease": secrets.token_hex(8), "lease_time": milliseconds(self.settings.lease_seconds)}

    def _advance(self, claim: Claim, outcome: Success | JobError, terms: dict[str, object] | None) -> Any:
        fields: dict[str, object] = {"id": claim.id, "lease": claim.lease}
        packed = b""
        if isinstance(outcome, JobError):
            fields["error"] = outcome.model_dump_json()
        else:
            packed = pack_result(outcome.result)
            fields |= {"digest": hashlib.sha256(packed).hexdigest(), "result_bytes": len(outcome.result)}
            if outcome.headline_p_value is not None:
                fields["p_value"] = str(outcome.headline_p_value)  # as text, so that Lua keeps every digit
        return self.connection.call("advance", packed, outcome=fields, terms=terms)


def _claimed(reply: bytes | None) -> Claim | None:
    return Claim.model_validate_json(reply) if reply else None
