"""Pydantic's errors in the caller's terms: few, short, and without an echo of the input."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cache
from typing import Any

from pydantic import BaseModel, ValidationError

_MOST_FIELDS = 10
_MOST_FAULTS_DESCRIBED = 10_000
_MOST_INPUTS = 3  # each is a copy of a part of the body, so they are taken only for a misspelt choice
_LONGEST_NAME = 80
_LONGEST_MESSAGE = 400

_Schema = Mapping[str, Any]
_Fault = Mapping[str, Any]


class FieldError(BaseModel):
    """One fault of a malformed request."""

    field: str
    message: str


@dataclass(frozen=True)
class _Finding:
    path: str
    message: str
    member: tuple[str, str] | None = None
    """The path of the innermost union, and the member of it that raised the fault."""
    misfit: bool = False
    """Whether the fault shows that the caller cannot have meant that member."""


def describe_parameter_errors(faults: Iterable[_Fault]) -> list[FieldError]:
    """For FastAPI's faults in a query or header, whose location is the place and then the name."""
    return _by_field(_Finding(str(fault["loc"][1])[:_LONGEST_NAME], _message(fault, [])) for fault in faults)


def describe_body_errors(error: ValidationError, model: type[BaseModel]) -> list[FieldError]:
    """Pydantic blames every member of a union. Keep to the member that was meant, if one was."""
    if error.error_count() > _MOST_FAULTS_DESCRIBED:
        message = f"It has {error.error_count():,} faults; /docs shows the right form"
        return [FieldError(field="", message=message)]
    faults = error.errors(include_input=False, include_url=False)
    kinds = [fault["type"] for fault in faults]
    if (
        len(kinds) <= _MOST_INPUTS
        and "literal_error" in kinds
        and set(kinds) <= {"literal_error", "model_type"}
    ):
        faults = error.errors(include_url=False)
    findings = [_locate(fault, _schema(model)) for fault in faults]
    misfits = {finding.member for finding in findings if finding.misfit}
    settled = {finding.member[0] for finding in findings if finding.member and finding.member not in misfits}
    return _by_field(
        finding
        for finding in findings
        if not finding.member
        or finding.member not in misfits
        or (finding.misfit and finding.member[0] not in settled)
    )


def in_words(errors: Sequence[FieldError]) -> str:
    """The first few faults, a sentence each."""
    first = " ".join(f"{error.field or 'The body'}: {error.message}." for error in errors[:3])
    return first if len(errors) <= 3 else f"{first} There are more faults."


def _by_field(findings: Iterable[_Finding]) -> list[FieldError]:
    messages: dict[str, dict[str, None]] = {}
    for finding in findings:
        if finding.path in messages or len(messages) < _MOST_FIELDS:
            messages.setdefault(finding.path, {})[finding.message] = None
    return [FieldError(field=field, message=" / ".join(texts)) for field, texts in messages.items()]


def _message(fault: _Fault, known_fields: Sequence[str]) -> str:
    if fault["type"] == "extra_forbidden":
        close = get_close_matches(str(fault["loc"][-1])[:_LONGEST_NAME], known_fields, n=1)
        return f"Unknown field; did you mean `{close[0]}`" if close else "Unknown field; remove it"
    if fault["type"] == "literal_error" and isinstance(given := fault.get("input"), str):
        choices = re.findall(r"'([^']+)'", fault["ctx"]["expected"])
        if close := get_close_matches(given[:_LONGEST_NAME].lower(), choices, n=1):
            return f"Did you mean '{close[0]}'? {fault['msg']}"[:_LONGEST_MESSAGE]
    if fault["type"] == "model_type":
        return "Input should be an object"
    return str(fault["msg"]).removeprefix("Value error, ").rstrip(".")[:_LONGEST_MESSAGE]


@cache
def _schema(model: type[BaseModel]) -> _Schema:
    return model.model_json_schema()


def _locate(fault: _Fault, root: _Schema) -> _Finding:
    """Follow the fault's location through the schema, setting aside the steps that name a union's member."""
    path, known_fields, member, here = "", [], None, _alternatives(root, root)
    for position, step in enumerate(fault["loc"], start=1):
        if len(here) > 1:
            named = [schema for schema in here if step in _names(schema)]
            member, here = (path, step), named or [_merged(here)]
            continue
        known_fields = [name for schema in here for name in schema.get("properties", ())]
        children = [child for schema in here if (child := _child(schema, step))]
        if children or (fault["type"] == "extra_forbidden" and position == len(fault["loc"])):
            path += f"[{step}]" if isinstance(step, int) else f"{'.' if path else ''}{step[:_LONGEST_NAME]}"
            here = [schema for child in children for schema in _alternatives(child, root)]
    wrong_shape = (
        member is not None and member[0] == path and fault["type"].endswith(("_type", "literal_error"))
    )
    if fault["type"] == "literal_error" and isinstance(fault.get("input"), str):
        wrong_shape = False  # a name was meant, though it is none of these
    wrong_tag = member is not None and any("const" in schema for schema in here)
    if fault["type"] == "union_tag_not_found":
        return _Finding(path, _missing_tag(fault, here), member)
    return _Finding(path, _message(fault, known_fields), member, wrong_shape or wrong_tag)


def _missing_tag(fault: _Fault, members: Sequence[_Schema]) -> str:
    name = fault["ctx"]["discriminator"].strip("'")
    tags = [tag for schema in members if (tag := schema.get("properties", {}).get(name, {}).get("const"))]
    return f"Give `{name}`, which is one of: {', '.join(tags)}"


def _alternatives(schema: _Schema, root: _Schema) -> list[_Schema]:
    if "$ref" in schema:
        return _alternatives(root["$defs"][schema["$ref"].rpartition("/")[2]], root)
    if members := schema.get("anyOf") or schema.get("oneOf"):
        return [leaf for member in members for leaf in _alternatives(member, root)]
    return [] if schema.get("type") == "null" else [schema]


def _names(schema: _Schema) -> list[object]:
    """A model's name and its tag."""
    return [schema.get("title"), *(field.get("const") for field in schema.get("properties", {}).values())]


def _merged(schemas: Sequence[_Schema]) -> _Schema:
    """Stands in for a member with no name of its own, such as a list or a model behind a validator."""
    properties = {name: field for schema in schemas for name, field in schema.get("properties", {}).items()}
    return {key: value for schema in schemas for key, value in schema.items()} | {"properties": properties}


def _child(schema: _Schema, step: str | int) -> Any:
    if isinstance(step, int):
        return schema.get("items")
    others = schema.get("additionalProperties")
    return schema.get("properties", {}).get(step, others if isinstance(others, dict) else None)
