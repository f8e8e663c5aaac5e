"""The tenants file: each tenant's quotas, the hashes of its keys, and the data that it has taken over."""

import base64
import fcntl
import hashlib
import hmac
import os
import shutil
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import date
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, NonNegativeInt, ValidationError, model_validator

from service.start_error import StartError
from worker.accounts import Account

LOCAL_OWNER = "local"
"""Who owns what is stored while the service has no keys."""

_TenantName = Annotated[str, Field(pattern=r"^[a-z0-9][a-z0-9_-]{0,39}$")]
_KeyOwner = Annotated[str, Field(pattern=rf"^([0-9a-f]{{24}}|{LOCAL_OWNER})$")]


def key_digest(key: str) -> str:
    """A tenant's keys are long and random, so a fast hash keeps them safe."""
    return hashlib.sha256(key.encode()).hexdigest()


def key_owner(key: str) -> str:
    """Who owns what a key of PANELINFER_API_KEYS stores. It must never change.

    It is a slow hash, so that a copy of the store does not give away a weak key.
    """
    return hashlib.pbkdf2_hmac("sha256", key.encode(), b"panelinfer owner", 100_000, dklen=12).hex()


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid")


class Key(_Strict):
    sha256: str = Field(pattern=r"^[0-9a-f]{64}$")
    created: date | None = None

    @property
    def id(self) -> str:
        return self.sha256[:8]


class Tenant(_Strict):
    keys: list[Key] = []
    max_stored_bytes: NonNegativeInt | None = None
    max_waiting_jobs: NonNegativeInt | None = None
    took_over: list[_KeyOwner] = []
    callback_salt: str | None = Field(default=None, pattern=r"^[0-9a-f]{32}$")

    def callback_secret(self, shared_secret: str) -> str:
        """Its own secret is derived from the shared one, so that the file holds nothing that can sign."""
        if self.callback_salt is None:
            return shared_secret
        key = base64.b64decode(shared_secret.removeprefix("whsec_"))
        return "whsec_" + base64.b64encode(hmac.digest(key, self.callback_salt.encode(), "sha256")).decode()


class Tenants(_Strict):
    format: Literal[1] = 1
    tenants: dict[_TenantName, Tenant] = {}

    @model_validator(mode="after")
    def _nothing_is_shared(self) -> Self:
        claims = Counter(
            claim
            for tenant in self.tenants.values()
            for claim in (*(key.sha256 for key in tenant.keys), *tenant.took_over)
        )
        if twice := [claim for claim, count in claims.items() if count > 1]:
            raise ValueError(f"{twice[0]} is listed twice, but a key or its data can have only one tenant")
        return self

    def accounts(self) -> dict[str, Account]:
        return {
            name: Account(
                (f"tenant-{name}", *tenant.took_over), name, tenant.max_stored_bytes, tenant.max_waiting_jobs
            )
            for name, tenant in self.tenants.items()
        }


def read_tenants(path: Path | None) -> Tenants:
    try:
        return _parsed(path.read_bytes(), path) if path else Tenants()
    except OSError as error:
        raise StartError(
            f"Cannot read {path} ({error.strerror}). `panelinfer tenants add NAME` makes the file."
        ) from None


@contextmanager
def editing_tenants(path: Path) -> Iterator[Tenants]:
    """One editor at a time, and a reader sees the file as it was or as it becomes."""
    path = path.resolve()
    with ExitStack() as cleanup:
        folder = os.open(path.parent, os.O_RDONLY)
        cleanup.callback(os.close, folder)
        fcntl.flock(folder, fcntl.LOCK_EX)
        tenants = read_tenants(path if path.exists() else None)
        yield tenants
        text = tenants.model_dump_json(indent=2, exclude_none=True).encode() + b"\n"
        _parsed(text, path)
        draft = path.with_name(f"{path.name}.new")
        cleanup.callback(draft.unlink, missing_ok=True)
        with draft.open("wb") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            shutil.copymode(path, draft)
            os.chown(draft, path.stat().st_uid if os.geteuid() == 0 else -1, path.stat().st_gid)
        draft.replace(path)


def _parsed(text: bytes, path: Path) -> Tenants:
    try:
        return Tenants.model_validate_json(text)
    except ValidationError as error:
        fault = error.errors()[0]
        place, message = ".".join(map(str, fault["loc"])), fault["msg"].removeprefix("Value error, ")
        raise StartError(f"Tenants file {path}: {place}{': ' if place else ''}{message}.") from None
