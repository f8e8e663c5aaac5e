"""Under which names a caller's records are stored, and how much they may hold."""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from typing import cast

from worker.connection import Connection
from worker.scripts import PREFIX


@dataclass(frozen=True)
class Account:
    """New records go under the first of `owners`. The others were taken over from API keys."""

    owners: tuple[str, ...]
    tenant: str | None = None
    max_stored_bytes: int | None = None
    max_waiting_jobs: int | None = None

    @property
    def quota(self) -> dict[str, int]:
        limits = {"max_stored_bytes": self.max_stored_bytes, "max_waiting_jobs": self.max_waiting_jobs}
        return {name: most for name, most in limits.items() if most is not None}


def publish_quotas(connection: Connection, accounts: Iterable[Account]) -> None:
    """Workers know no tenants, but must hold the jobs of one that is past its storage quota."""
    quotas = {
        account.owners[0]: json.dumps(
            {"owners": account.owners, "max_stored_bytes": account.max_stored_bytes}
        )
        for account in accounts
        if account.max_stored_bytes is not None
    }
    connection.call("set_quotas", quotas=quotas)


def owners_with_data(connection: Connection) -> list[str]:
    usage = cast("dict[bytes, bytes]", connection.redis.hgetall(PREFIX + "usage"))
    return sorted(owner.decode() for owner in usage)
