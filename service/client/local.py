"""An analysis in this process, with the checks and the messages of the API."""

import os
from collections.abc import Callable, Mapping
from typing import Any

from pydantic import BaseModel, ValidationError

from inference import Analysis, Limits, ReadOptions, Result, Table, read_table, suggest_analysis
from inference.core.progress import Progress
from inference.registry import prepare
from inference.suggestions import Wishes, drafted_analysis
from service.client.arguments import Data, Options, Question, as_json, given_options, opened
from service.client.errors import input_error
from service.client.questions import settled_analysis
from service.validation import describe_body_errors, in_words


class _Request(BaseModel):
    analysis: Analysis


def load(data: "Data | Table", read_options: Options, limits: Limits) -> Table:
    try:
        options = ReadOptions.model_validate(given_options(read_options))
    except ValidationError as error:
        raise _malformed(error, ReadOptions) from None
    if isinstance(data, str | os.PathLike):
        with opened(data) as file:
            # One byte too many is enough for the refusal.
            size = min(os.fstat(file.fileno()).st_size or limits.max_upload_bytes, limits.max_upload_bytes)
            return read_table(file.read(size + 1), options, limits=limits)
    return data if isinstance(data, Table) else Table.from_frame(data, options, limits=limits)


def settle(
    table: Table, actuals: Table | None, analysis: "Question | None", fields: Mapping[str, Any]
) -> tuple[Question, list[str]]:
    """The analysis to run, and notes on what was chosen for it."""

    def suggest(wishes: dict[str, Any]) -> tuple[Mapping[str, Any] | None, list[str]]:
        try:
            found = suggest_analysis(table, **wishes)
        except ValidationError as error:
            raise _malformed(error, Wishes) from None
        return (found.analysis, found.notes) if found else (None, drafted_analysis(table, Wishes(**wishes)))

    return settled_analysis(analysis, fields, suggest, table.columns, actuals.columns if actuals else None)


def validated(analysis: Question) -> Analysis:
    try:
        return _Request.model_validate_json(as_json({"analysis": analysis}), strict=True).analysis
    except ValidationError as error:
        raise _malformed(error, _Request) from None


def accept(
    table: Table, analysis: Question, actuals: Table | None, limits: Limits
) -> Callable[[Progress], Result]:
    """Make the checks that the API makes of a job, and return the computation."""
    return prepare(table, validated(analysis), actuals, limits)


def _malformed(error: ValidationError, model: type[BaseModel]) -> ValueError:
    faults = describe_body_errors(error, model)
    return input_error("invalid_request", in_words(faults), faults[0].field or None)
