"""Warnings, and the remedies that they share with errors."""

from collections.abc import Collection, Iterable, Sequence

from pydantic import Field

from inference.core.output import Output
from inference.core.warning_codes import WarningCode


class Remedy(Output):
    """One thing to do about a warning."""

    field: str | None
    """The field of the analysis that it would change, if any."""
    text: str


def remedy(field: str | None, text: str) -> Remedy:
    return Remedy(field=field, text=text)


LONGER_PANEL = remedy(None, "A longer panel would help.")


def advised(cause: str, remedies: Sequence[Remedy]) -> str:
    """A message: the cause, and then its remedies."""
    return " ".join([cause, *(item.text for item in remedies)])


def with_remedies_for(
    fields: Collection[str], message: str, remedies: Sequence[Remedy]
) -> tuple[str, list[Remedy]]:
    """A message and its remedies, without those that a request with only these fields cannot take."""
    changeable = {None, *fields} - {"type"}  # another type would be another request
    kept = [item for item in remedies if (item.field and item.field.partition(".")[0]) in changeable]
    return advised(message.removesuffix(advised("", remedies)), kept), kept


class Notice(Output):
    """Something to know before relying on the result."""

    code: str
    message: str
    """The cause, and then the text of any `remedies`."""
    about: str | None = None
    """In a result with `findings`: the topic of the one that it concerns."""
    remedies: list[Remedy] = Field(default_factory=list)


def warning(code: WarningCode, cause: str, *remedies: Remedy, about: str | None = None) -> Notice:
    """The one way to make a notice, so that the type checker holds every code to the list."""
    return Notice(code=code, message=advised(cause, remedies), about=about, remedies=list(remedies))


def notices_for(fields: Collection[str], notices: Iterable[Notice]) -> list[Notice]:
    """The notices with only the remedies that a request with these fields can take."""
    fitted = []
    for notice in notices:
        message, remedies = with_remedies_for(fields, notice.message, notice.remedies)
        fitted.append(notice.model_copy(update={"message": message, "remedies": remedies}))
    return fitted
