"""The errors a caller can put right."""

from collections.abc import Callable, Collection
from typing import Any

from inference.core.notices import Remedy, advised, with_remedies_for


class InputError(ValueError):
    """The data or the analysis cannot be used. The message names the cause and the remedy.

    Attributes:
        code: A stable snake_case name for the kind of fault.
        field: The analysis field or reading option at fault, where there is one.
    """

    def __init__(self, code: str, message: str, field: str | None = None) -> None:
        super().__init__(code, message, field)
        self.code = code
        self.message = message
        self.field = field
        self._remedies: list[Remedy] = []

    def __str__(self) -> str:
        return self.message


class LimitError(InputError):
    """A size limit would be passed. `field` is the name of the limit in `Limits`."""


class Setting(Remedy):
    """A remedy that gives its field a value which only some analyses take."""

    value: Any


def refusal(
    code: str, cause: str, *remedies: Remedy, field: str | None = None, kind: type[InputError] = InputError
) -> InputError:
    """An error whose remedies name fields that not every request has."""
    error = kind(code, advised(cause, remedies), field)
    error._remedies = list(remedies)
    return error


def for_fields(fields: Collection[str], error: InputError) -> InputError:
    """The error with only the remedies that a request with these fields can take."""
    return type(error)(error.code, with_remedies_for(fields, error.message, error._remedies)[0], error.field)


def with_settings_that(can_take: Callable[[Setting], bool], error: InputError) -> InputError:
    """The error without the settings that the request would refuse."""
    kept = [item for item in error._remedies if not isinstance(item, Setting) or can_take(item)]
    if len(kept) == len(error._remedies):
        return error
    cause = error.message.removesuffix(advised("", error._remedies))
    return refusal(error.code, cause, *kept, field=error.field, kind=type(error))
