"""Which forecasts "all" means, and which of them is the benchmark."""

import re
from collections.abc import Sequence

import numpy as np

from inference.core.errors import InputError
from inference.core.results import Notice
from inference.core.wording import quoted
from inference.inputs import Inputs
from inference.scoring.specs import MOST_FORECASTS, ManyForecastsSpec
from inference.shaping.hints import ORIGIN_COLUMNS, loose, unknown_value_text
from inference.shaping.melting import find_header
from inference.shaping.models import model_names
from inference.shaping.shaped import chosen_rows
from inference.tables import Table

# The simplest kind of benchmark comes first.
_BASELINES = (r"random ?walk|\brw\b|naive|no ?change|persistence", r"base ?line|benchmark|\bbase\b")
_INTERVAL = re.compile(r"(.+)-(?:(?:lo|hi)-[\d.]+|median|ql[\d.]+)")
_NUMBER = re.compile(r"[-+]?\d*(?:,\d{3})*[.,]?\d+(?:[eE][-+]?\d+)?")
_ROW_NUMBERS = re.compile(r"column \d+|unnamed 0|index|row ?names?|index level 0")
_NOT_FORECASTS = {loose(name) for name in (*ORIGIN_COLUMNS, "horizon", "step", "fold", "window")}


def named_forecasts(inputs: Inputs, spec: ManyForecastsSpec) -> tuple[list[str], list[Notice]]:
    """The forecasts with the benchmark first, and a notice of any column that "all" passed over."""
    table, form = chosen_rows(inputs, spec), spec._form
    if names := spec._names:
        resolved = names if spec.models else [find_header(table, name) or name for name in names]
        if repeated := [name for index, name in enumerate(resolved) if name in resolved[:index]]:
            raise InputError("same_column", f"`{form}` names '{repeated[0]}' twice. Remove one.", form)
        return names, []
    notices = []
    if spec.models:
        names = model_names(table, spec.models, spec.missing_codes)
    else:
        names, faults = forecast_columns(table, [*spec._named_columns(), *(spec.where or ())])
        if faults:
            message = f'"all" passed over {quoted(list(faults))}. {next(iter(faults.values()))}'
            notices.append(Notice(code="columns_passed_over", message=message))
    if not 2 <= len(names) <= MOST_FORECASTS:
        found = f"over {MOST_FORECASTS}" if len(names) > MOST_FORECASTS else quoted(names) or "none"
        message = (
            f'From 2 to {MOST_FORECASTS} forecasts can be compared, and "all" finds {found}. '
            f"List them in `{form}`, or check `models` and `where`."
        )
        raise InputError("forecast_count", message, form)
    if spec.benchmark is not None and spec.benchmark not in names:
        raise InputError("unknown_model", unknown_value_text(form, spec.benchmark, names), "benchmark")
    return benchmark_first(names, spec.benchmark), notices


def forecast_columns(table: Table, taken: Sequence[str]) -> tuple[list[str], dict[str, str]]:
    """The columns of numbers that have no other role, and what is wrong with each of the rest."""
    headers = table.columns
    used = {find_header(table, name) for name in taken}
    names: list[str] = []
    faults = {}
    for name in headers:
        if len(names) > MOST_FORECASTS:
            break
        bound = _INTERVAL.fullmatch(name)
        other_role = loose(name) in _NOT_FORECASTS or _ROW_NUMBERS.fullmatch(loose(name))
        if name in used or other_role or (bound and bound[1] in headers):
            continue
        try:
            if np.isnan(table.numbers(name, field="forecasts")).all():
                faults[name] = f"Column '{name}' is blank."
            else:
                names.append(name)
        except InputError as error:
            if headers.count(name) > 1 or _mostly_numbers(table, name):
                names.append(name)  # reading it will name the fault
            else:
                faults[name] = error.message
    return names, faults


def _mostly_numbers(table: Table, column: str) -> bool:
    texts = table.labels(column, field="forecasts").names
    return 2 * sum(bool(_NUMBER.fullmatch(text)) for text in texts) > len(texts)


def benchmark_first(names: Sequence[str], benchmark: str | None = None) -> list[str]:
    """In sorted order after the benchmark, which goes by its name alone and never by its losses."""
    ordered = sorted(names, key=lambda name: (name.casefold(), name))
    likely = (name for pattern in _BASELINES for name in ordered if re.search(pattern, loose(name)))
    first = benchmark or next(likely, None)
    return sorted(ordered, key=lambda name: name != first)
