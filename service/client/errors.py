"""What a caller is told when a run goes wrong."""

from dataclasses import fields


class ClientError(Exception):
    """The service could not be reached, or the work ended for a reason other than its input.

    Attributes:
        code: The service's name for the kind of fault, if it gave one.
    """

    def __init__(self, message: str, code: str | None = None) -> None:
        super().__init__(message)
        self.code = code


def input_error(code: str, message: str, field: str | None = None) -> ValueError:
    """An `InputError`, or a `LimitError` if `field` names a limit."""
    from inference import InputError, LimitError, Limits

    is_limit = any(field == limit.name for limit in fields(Limits))
    return (LimitError if is_limit else InputError)(code, message, field and field.removeprefix("analysis."))
