"""What the routes ask for by annotation."""

from collections.abc import AsyncIterator
from typing import Annotated, Any

from fastapi import Depends, Header, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer
from pydantic import BaseModel, ConfigDict, Field

from service.api.backend import Backend
from service.api.waiting import requested_wait
from worker.records import Kind
from worker.store import Store

_bearer = HTTPBearer(
    scheme_name="ApiKey", description="Needed if the operator has set up keys or tenants.", auto_error=False
)


async def _backend(request: Request) -> Backend:
    backend: Backend = request.app.state.backend
    return backend


BackendDep = Annotated[Backend, Depends(_backend)]


async def _store(
    backend: BackendDep, bearer: Annotated[HTTPAuthorizationCredentials | None, Depends(_bearer)]
) -> Store:
    account = backend.access.account(bearer.credentials if bearer else None)
    return Store(backend.connection, account, backend.settings.retention_seconds)


OwnStore = Annotated[Store, Depends(_store)]


async def _store_in_turn(store: OwnStore, backend: BackendDep) -> AsyncIterator[Store]:
    async with backend.turns.records.turn(store.account):
        yield store


StoreInTurn = Annotated[Store, Depends(_store_in_turn, scope="function")]
"""For a route that is not `async`, and so runs in one of FastAPI's threads."""


async def _wait(
    request: Request,
    backend: BackendDep,
    _documented: Annotated[
        str, Header(alias="Prefer", description="`wait=N` holds the reply until the end, or for N seconds.")
    ] = "",
) -> float:
    return requested_wait(",".join(request.headers.getlist("prefer")), backend.settings.max_wait_seconds)


WaitSeconds = Annotated[float, Depends(_wait)]
IdempotencyKey = Annotated[
    str,
    Header(
        alias="Idempotency-Key",
        max_length=255,
        description="A repeat with the same key and body returns the first submission and starts nothing.",
    ),
]


def _cursor(kind: Kind) -> Any:
    return Field(
        default=None, pattern=rf"^{kind}_[0-9a-f]{{36}}$", description="The `next_cursor` of the page before."
    )


class Paging(BaseModel):
    model_config = ConfigDict(extra="forbid")

    limit: int = Field(default=100, ge=1, le=1000, description="The most items on a page.")
    cursor: str | None = _cursor("job")


class BatchPaging(Paging):
    cursor: str | None = _cursor("batch")


class DatasetPaging(Paging):
    cursor: str | None = _cursor("dataset")
