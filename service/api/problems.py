"""Errors as RFC 9457 problem details."""

import logging
from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, Field, ValidationError
from redis import RedisError
from redis.exceptions import (
    AuthenticationError,
    NoPermissionError,
    OutOfMemoryError,
    ReadOnlyError,
    ResponseError,
)
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.routing import Match

from inference import InputError, LimitError
from service.settings import variable
from service.validation import FieldError, describe_body_errors, describe_parameter_errors, in_words
from worker.connection import NotReplicatedError
from worker.store import NotFoundError
from worker.submitting import QuotaError

MEDIA_TYPE = "application/problem+json"

log = logging.getLogger(__name__)

_LONGEST_DETAIL = 4000
_RETRY_SOON = {"Retry-After": "2"}


class Problem(BaseModel):
    """What went wrong, and what to do about it (RFC 9457)."""

    type: str = Field(description="`urn:panelinfer:problem:` and the code.")
    title: str
    status: int
    detail: str = Field(description="The cause and the remedy, for a person to read.")
    code: str = Field(description="A stable name for the kind of fault.")
    field: str | None = Field(default=None, description="The path of the field, or the option, at fault.")
    limit: str | None = Field(default=None, description="The name of the limit that would be passed.")
    errors: list[FieldError] | None = Field(
        default=None, description="The first faults of a malformed request."
    )


class ProblemError(Exception):
    def __init__(
        self, status: int, code: str, detail: str, *, headers: Mapping[str, str] | None = None, **extra: Any
    ) -> None:
        super().__init__(status, code, detail)
        self.headers = headers
        self.problem = Problem(
            type=f"urn:panelinfer:problem:{code}",
            title=code.replace("_", " ").capitalize(),
            status=status,
            detail=detail[:_LONGEST_DETAIL].encode(errors="backslashreplace").decode(),
            code=code,
            **extra,
        )

    def response(self) -> Response:
        body = self.problem.model_dump_json(exclude_none=True)
        return Response(body, self.problem.status, self.headers, MEDIA_TYPE)


def limit_problem(status: int, code: str, detail: str, limit: str, field: str | None = None) -> ProblemError:
    detail = f"{detail} The operator sets this limit with {variable(limit)}."
    return ProblemError(
        status, code, detail, limit=limit, field=field, headers=_RETRY_SOON if status == 429 else None
    )


def quota_problem(error: QuotaError, *, n_jobs: int = 0) -> ProblemError:
    """429 if waiting will help, else 413."""
    status, allowed = 413, f"have {error.most:,} jobs waiting"
    if error.limit == "max_stored_bytes":
        allowed = f"store {error.most:,} bytes"
        fault = f"this does not fit beside its {error.used:,}. Delete datasets, jobs or batches"
    elif n_jobs > error.most:
        fault = f"this batch has {n_jobs:,}. Split it"
    else:
        status, fault = 429, f"has {error.used:,}. Try again when some have run"
    detail = f"Your tenant may {allowed}, and {fault}, or ask the operator to raise its {error.limit}."
    headers = _RETRY_SOON if status == 429 else None
    return ProblemError(status, "quota_exceeded", detail, limit=error.limit, headers=headers)


def store_full_problem() -> ProblemError:
    detail = (
        "The store is full. Delete old jobs and datasets, or ask the operator for more memory or disk. "
        "Jobs that wait are kept, and go on when there is room."
    )
    return ProblemError(503, "store_full", detail, headers={"Retry-After": "60"})


def _store_problem(error: RedisError) -> ProblemError:
    """The cause in our own words, since the error's may hold an address."""
    log.warning("Redis failed a request", extra={"reason": str(error)})
    if isinstance(error, (NoPermissionError, AuthenticationError)):
        cause = "Redis refuses the service's user, or a command that it needs; the log says which"
    elif isinstance(error, ReadOnlyError):
        cause = "Redis is a replica and takes no writes, as during a failover"
    elif isinstance(error, NotReplicatedError) or "NOREPLICAS" in str(error):
        cause = "Too few replicas of Redis are keeping up, so a failover could undo the answer"
    elif "MISCONF" in str(error):
        cause = "Redis cannot write to its disk"
    elif isinstance(error, ResponseError):
        cause = "Redis refuses a command of the service; the log says why"
    else:
        cause = "Redis does not answer"
    detail = f"{cause}. Try again; an Idempotency-Key makes it safe to repeat a submission."
    return ProblemError(503, "store_unavailable", detail, headers=_RETRY_SOON)


def input_problem(error: InputError, *, within: str = "") -> ProblemError:
    """`within` is the path of the object that `error.field` belongs to."""
    message = f"{within.partition('.')[0]}: {error.message}" if within.startswith("jobs[") else error.message
    if isinstance(error, LimitError) and error.field:
        status = 413 if error.field in ("max_upload_bytes", "max_cells") else 422
        return limit_problem(status, error.code, message, error.field, within or None)
    field = ".".join(filter(None, (within, error.field))) or None
    return ProblemError(422, error.code, message, field=field)


def invalid_request(errors: list[FieldError]) -> ProblemError:
    return ProblemError(
        422, "invalid_request", in_words(errors), field=errors[0].field or None, errors=errors
    )


def validation_problem(error: ValidationError, model: type[BaseModel]) -> ProblemError:
    return invalid_request(describe_body_errors(error, model))


def documented(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """The OpenAPI `responses` for these error statuses."""
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    return {status: {"description": _MEANINGS[status], "content": content} for status in statuses}


_MEANINGS = {
    400: "The body could not be decoded.",
    401: "The API key is missing or unknown.",
    403: "The service has no keys, and the Host or Origin is not local.",
    404: "There is no such object for this key.",
    409: "The job has no result, or a request with this Idempotency-Key is still being checked.",
    413: "The body, the table or the result is too large, or does not fit the tenant's quota.",
    422: "The request or the data cannot be used.",
    429: "Too many jobs are waiting, in all or for this tenant.",
    503: "Redis is away, full or takes no writes, or no worker is up.",
}


def _as_problem(request: Request, error: Exception) -> ProblemError:
    match error:
        case ProblemError():
            return error
        case InputError():
            return input_problem(error)
        case RequestValidationError():
            return invalid_request(describe_parameter_errors(error.errors()))
        case NotFoundError():
            detail = (
                f"There is no {error.kind} {error.record_id[:80]!r}. It may have expired or been deleted."
            )
            return ProblemError(404, "not_found", detail)
        case QuotaError():
            return quota_problem(error)
        case OutOfMemoryError():
            return store_full_problem()
        case RedisError():
            return _store_problem(error)
        case HTTPException():
            status = HTTPStatus(error.status_code)
            detail = f"{request.method} {request.url.path[:200]}: {error.detail}. /docs lists the routes."
            allow = {"Allow": _allowed_methods(request)} if status == HTTPStatus.METHOD_NOT_ALLOWED else None
            return ProblemError(status, status.name.lower(), detail, headers=allow)
    return ProblemError(400, "incomplete_body", "The connection closed before the reply.")


def _allowed_methods(request: Request) -> str:
    """Starlette would name only those of the first route with this path."""
    return ", ".join(
        method
        for method, routed_as in (("GET", "GET"), ("HEAD", "GET"), ("POST", "POST"), ("DELETE", "DELETE"))
        if any(
            route.matches({**request.scope, "method": routed_as})[0] is Match.FULL
            for route in request.app.routes
        )
    )


def install_handlers(app: FastAPI) -> None:
    async def handle(request: Request, error: Exception) -> Response:
        response = _as_problem(request, error).response()
        # The frames may hold a whole upload, in a cycle that would wait for the garbage collector.
        error.__traceback__ = error.__context__ = error.__cause__ = None
        return response

    for kind in (
        ProblemError,
        InputError,
        RequestValidationError,
        NotFoundError,
        QuotaError,
        RedisError,
        HTTPException,
        ClientDisconnect,
    ):
        app.add_exception_handler(kind, handle)
