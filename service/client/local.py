"""An analysis in this process, with the checks and the messages of the API."""

import os
from collections.abc import Callable, Mapping
from typing import Any

from pydantic import BaseModel, ValidationError

from inference import Analysis, Limits, ReadOptions, Result, Table, read_table, suggest_analysis
from inference.core.progress import Progress
from inference.registry import prepare
from service.client.arguments import Data, Options, Question, as_json, from_suggestion, given_options, opened
from service.client.errors import input_error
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


def suggested(table: Table, actuals: Table | None) -> tuple[Mapping[str, Any], list[str]]:
    """The analysis that suits the tables, and notes on what it chose."""
    found = suggest_analysis(table)
    analysis = from_suggestion(found.analysis if found else None, table, actuals)
    return analysis, found.notes if found else []


def accept(
    table: Table, analysis: Question, actuals: Table | None, limits: Limits
) -> Callable[[Progress], Result]:
    """Make the checks that the API makes of a job, and return the computation."""
    try:
        request = _Request.model_validate_json(as_json({"analysis": analysis}), strict=True)
    except ValidationError as error:
        raise _malformed(error, _Request) from None
    return prepare(table, request.analysis, actuals, limits)


def _malformed(error: ValidationError, model: type[BaseModel]) -> ValueError:
    faults = describe_body_errors(error, model)
    return input_error("invalid_request", in_words(faults), faults[0].field or None)
