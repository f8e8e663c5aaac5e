"""What a service says of a dataset or a job."""

from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any

from service.client.errors import ClientError, input_error

if TYPE_CHECKING:
    from pydantic import TypeAdapter

    from inference import Result

# The faults of a job that are no fault of its input.
_SERVICE_FAULTS = ("time_limit", "memory_limit", "worker_lost", "data_lost", "newer_format", "internal_error")


@dataclass(frozen=True, kw_only=True)
class Dataset:
    """An uploaded table, which any number of jobs can use as their data or actuals.

    Attributes:
        notes: How the file was read.
        suggestion_notes: What `suggested_analysis` chose, and what it left for other runs.
    """

    id: str
    rows: int
    columns: list[str] = field(repr=False)
    notes: list[str] = field(repr=False)
    suggested_analysis: dict[str, Any] | None = field(default=None, repr=False)
    suggestion_notes: list[str] = field(default_factory=list, repr=False)


@dataclass(frozen=True, repr=False)
class Job:
    """A job as it stood when it was read. `json` is the API's whole reply."""

    json: dict[str, Any]

    def __repr__(self) -> str:
        return f"<Job {self.id}: {self.status}>"

    @property
    def id(self) -> str:
        return str(self.json["id"])

    @property
    def status(self) -> str:
        """`queued`, `running`, `succeeded`, `failed` or `cancelled`."""
        return str(self.json["status"])

    @property
    def has_ended(self) -> bool:
        return self.json["finished_at"] is not None

    @cached_property
    def result(self) -> "Result":
        """Raises the job's error, as an `InputError` or a `ClientError`, unless it has succeeded."""
        self._require_success()
        try:
            return results().validate_python(self.json["result"])
        except ValueError:
            message = f"This version of panelinfer cannot read the result of {self.id}. Upgrade it."
            raise ClientError(message, "newer_format") from None

    def _require_success(self) -> None:
        if (error := self.json["error"]) is None:
            if self.status != "succeeded":
                raise ClientError(
                    f"The job {'was' if self.has_ended else 'is still'} {self.status}.", "no_result"
                )
        elif error["code"] in _SERVICE_FAULTS:
            raise ClientError(error["message"], error["code"])
        else:
            raise input_error(error["code"], error["message"], error.get("field"))


class BatchJob(Job):
    """A job of a batch, with its first test's p-value adjusted across the batch; `None` if it failed."""

    @property
    def p_value_holm(self) -> float | None:
        """Bounds the chance of any false rejection in the batch."""
        value: float | None = self.json["p_value_holm"]
        return value

    @property
    def p_value_benjamini_hochberg(self) -> float | None:
        """Bounds the expected share of false rejections."""
        value: float | None = self.json["p_value_benjamini_hochberg"]
        return value


@cache
def results() -> "TypeAdapter[Result]":
    """Reads any analysis's result."""
    from pydantic import TypeAdapter

    from inference import Result

    return TypeAdapter(Result)
