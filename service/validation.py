"""Pydantic's errors in the caller's terms: few, short, and without an echo of the input."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cache
from typing import Any

from pydantic import BaseModel

_MOST_FIELDS = 10
_LONGEST_NAME = 80
_LONGEST_MESSAGE = 400

_Schema = Mapping[str, Any]


class FieldError(BaseModel):
    """One fault of a malformed request."""

    field: str
    message: str


@dataclass(frozen=True)
class _Place:
    path: str
    siblings: Sequence[str]
    """The fields that the enclosing object allows."""


def describe_errors(
    faults: Iterable[Mapping[str, Any]], model: type[BaseModel] | None = None
) -> list[FieldError]:
    """One entry a field, where Pydantic gives one for each member of a union."""
    messages: dict[str, dict[str, None]] = {}
    for fault in faults:
        place = _locate(fault, _schema(model)) if model else _Place(str(fault["loc"][0])[:_LONGEST_NAME], [])
        if place.path not in messages and len(messages) == _MOST_FIELDS:
            break
        messages.setdefault(place.path, {})[_message(fault, place)] = None
    return [FieldError(field=field, message=" / ".join(texts)) for field, texts in messages.items()]


def _message(fault: Mapping[str, Any], place: _Place) -> str:
    if fault["type"] == "extra_forbidden":
        close = get_close_matches(str(fault["loc"][-1])[:_LONGEST_NAME], place.siblings, n=1)
        return f"Unknown field; did you mean `{close[0]}`" if close else "Unknown field; remove it"
    return str(fault["msg"]).removeprefix("Value error, ").rstrip(".")[:_LONGEST_MESSAGE]


@cache
def _schema(model: type[BaseModel]) -> _Schema:
    return model.model_json_schema()


def _locate(fault: Mapping[str, Any], root: _Schema) -> _Place:
    """Follow the fault's location through the schema, skipping the steps that only name a union's member."""
    path, siblings, here = "", [], _alternatives(root, root)
    for position, step in enumerate(fault["loc"], start=1):
        unknown = fault["type"] == "extra_forbidden" and position == len(fault["loc"])
        if not unknown and len(here) > 1 and isinstance(step, str):
            here = [member for member in here if step in _member_names(member)] or here
            continue
        siblings = [name for member in here for name in member.get("properties", ())]
        children = [child for member in here if (child := _child(member, step))]
        if children or unknown:
            path += f"[{step}]" if isinstance(step, int) else f".{step[:_LONGEST_NAME]}"
            here = [member for child in children for member in _alternatives(child, root)]
    return _Place(path.removeprefix("."), siblings)


def _alternatives(schema: _Schema, root: _Schema) -> list[_Schema]:
    if "$ref" in schema:
        return _alternatives(root["$defs"][schema["$ref"].rpartition("/")[2]], root)
    if members := schema.get("anyOf") or schema.get("oneOf"):
        return [leaf for member in members for leaf in _alternatives(member, root)]
    return [] if schema.get("type") == "null" else [schema]


def _member_names(schema: _Schema) -> list[object]:
    """A model's name and its discriminating value."""
    return [schema.get("title"), *(field.get("const") for field in schema.get("properties", {}).values())]


def _child(schema: _Schema, step: str | int) -> Any:
    if isinstance(step, int):
        return schema.get("items")
    others = schema.get("additionalProperties")
    return schema.get("properties", {}).get(step, others if isinstance(others, dict) else None)
