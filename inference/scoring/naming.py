"""Which forecasts "all" means, which of them is the benchmark, and what they forecast."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from inference.core.errors import InputError
from inference.core.notices import warning
from inference.core.wording import quoted, value_text
from inference.scoring.columns import BASELINES, forecast_columns
from inference.scoring.sources import families_in
from inference.scoring.specs import ScoredSpec
from inference.shaping.hints import TARGET_COLUMNS, loose, unknown_value_text
from inference.shaping.melting import find_header
from inference.shaping.models import model_names, require_models
from inference.shaping.rows import Rows
from inference.tables import Table

_NO_NAME_OF_A_TARGET = re.compile(r"y|obs|observ(?:ed|ation)|actuals?|outturn|truth|(?:oracle )?value")


def named_forecasts(rows: Rows, spec: ScoredSpec) -> tuple[Rows, list[str]]:
    """The forecasts with the benchmark first, and the rows with a notice of what "all" passed over."""
    table, form, most = rows.table, spec._form, spec._most_forecasts
    if names := spec._names:
        _require_distinct(table, spec, names)
        if spec.models:
            require_models(table, spec.models, names, form)
        return rows, names
    others = ""
    if spec.models:
        names = model_names(table, spec.models, spec.missing_codes)
    else:
        columns = forecast_columns(
            table,
            [*spec._named_columns(), *(spec.where or ())],
            len(table.columns) if spec._kind == "sample" else most,
            unit=spec.unit,
            time=spec.time,
            origin=spec.origin,
            actual=spec.actual,
        )
        names, faults = columns.names, columns.faults
        if spec._kind in ("quantile", "sample"):
            names, columns = _with_families(table, spec, names), columns.without_spreads()
        if columns.others:
            others = f' "all" {columns.others_text(form)}'
        message = f'"all" passed over {quoted(list(faults))}. {next(iter(faults.values()))}' if faults else ""
        if message := (message + others).strip():
            notice = warning("columns_passed_over", message)
            rows = replace(rows, warnings=[*rows.warnings, notice])
    if not 2 <= len(names) <= most:
        found = f"over {most:,}" if len(names) > most else quoted(names) or "none"
        message = (
            f'From 2 to {most:,} forecasts can be compared, and "all" finds {found}. '
            f"List them in `{form}`, or check `models` and `where`.{others}"
        )
        raise InputError("forecast_count", message, form)
    if spec.benchmark is not None and spec.benchmark not in names:
        raise InputError("unknown_model", unknown_value_text(form, spec.benchmark, names), "benchmark")
    return rows, benchmark_first(names, spec.benchmark)


def _with_families(table: Table, spec: ScoredSpec, columns: list[str]) -> list[str]:
    """The models of these columns, with each family of quantiles or of members as one."""
    families = families_in(table, spec)
    if spec._kind == "quantile":
        with_quantiles = [model for model, found in families.quantiles.items() if model and len(found) > 1]
        return list(dict.fromkeys([*map(families.model_of, columns), *with_quantiles]))
    if spec.members:
        return list(dict.fromkeys([*spec.members, *columns]))
    ensembles = {name: model for model, names in families.members.items() if len(names) > 1 for name in names}
    return list(dict.fromkeys(ensembles.get(name, name) for name in columns))


def _require_distinct(table: Table, spec: ScoredSpec, names: list[str]) -> None:
    counts = Counter(names if spec.models else [find_header(table, name) or name for name in names])
    if repeated := [name for name, count in counts.items() if count > 1]:
        raise InputError(
            "same_column", f"`{spec._form}` names '{repeated[0]}' twice. Remove one.", spec._form
        )


def benchmark_first(names: Sequence[str], benchmark: str | None = None) -> list[str]:
    """In sorted order after the benchmark, which goes by its name alone and never by its losses."""
    ordered = sorted(names, key=lambda name: (name.casefold(), name))
    first = benchmark or likely_benchmark(ordered)
    return sorted(ordered, key=lambda name: name != first)


def likely_benchmark(names: Sequence[str]) -> str | None:
    """The first that is named like a baseline, if any is."""
    return next((name for pattern in BASELINES for name in names if re.search(pattern, loose(name))), None)


def target_name(tables: Sequence[Table], spec: ScoredSpec) -> str | None:
    """The one value of each column of targets and of each that `where` picks; else the outcomes' column."""
    picked = [name for name, value in (spec.where or {}).items() if isinstance(value, str | int | float)]
    named = [*TARGET_COLUMNS, *(name for name in picked if loose(name) != "output type")]
    parts = []
    for column in dict.fromkeys(filter(None, (find_header(tables[0], name) for name in named))):
        values = {value for table in tables for value in table.labels(column, field="where").names}
        if len(values) == 1 and column != spec.actual and column not in spec._names:
            parts.append(value_text(column, values.pop()))
    is_telling = spec.actual and not _NO_NAME_OF_A_TARGET.fullmatch(loose(spec.actual))
    return ", ".join(parts) or (spec.actual if is_telling else None)
