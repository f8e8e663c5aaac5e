"""The parts' messages, without the remedies that the guided job's request cannot take."""

import re
from collections.abc import Collection

_SENTENCE_END = re.compile(r"(?<=\.) (?=[A-Z`])")
_FIELD = re.compile(r"`(\w+)[`:.]")


def without_foreign_remedies(message: str, foreign: Collection[str]) -> str:
    """Drop each sentence after the first that names one of the `foreign` fields."""
    first, *others = _SENTENCE_END.split(message)
    return " ".join([first, *(text for text in others if not set(_FIELD.findall(text)) & set(foreign))])
