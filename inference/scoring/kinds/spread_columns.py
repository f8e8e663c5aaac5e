"""Columns that describe the spread of a forecast: its quantiles, its intervals and its parameters."""

import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from inference.core.errors import InputError
from inference.tables import Table

# A spreadsheet takes a header such as 0.1 for a number, and saves it in its own locale and format.
LEVEL = r"\d*[.,]?\d+"
FRACTION = r"0?[.,]\d+|\d(?:[.,]\d+)?e-\d{1,2}"


def level_number(text: str) -> float:
    return float(text.replace(",", "."))


def after_a_model(suffix: str) -> re.Pattern[str]:
    return re.compile(rf"(?:(?P<model>.+?)[-_. ])?(?:{suffix})", re.IGNORECASE)


# No model is called so.
_CERTAIN = after_a_model(
    rf"(?:lo|hi|lower|upper|lwr|upr)[-_. ]?{LEVEL}%?|q-{LEVEL}|ql{LEVEL}|quantile[-_ ]?{LEVEL}"
    r"|(?:lower|upper)(?:[-_ ](?:bound|ci))?|lwr|upr"
)
# `large-scale` and `survey_median` may be models, unless `large` and `survey` are.
_BESIDE_A_MODEL = after_a_model("median|loc|scale|mu|sigma|df|sd|std|se|stderr|variance|lo|hi|total_count")
# `ar_p1` and `ar_p2` may be models, unless one always lies below the other.
_IF_IN_ORDER = after_a_model(rf"[qp][-_]?(?P<level>{LEVEL})|(?P<fraction>{FRACTION})")
_MEDIANS = (0.5, 50)
_IN_ORDER = 0.95  # of the rows, since a few quantiles may cross


def spread_columns(table: Table, names: Sequence[str]) -> dict[str, str]:
    """Those of the columns that are no point forecasts, each with the name of its model.

    A median stands for a model that has no column of its own.
    """
    found = {name: match["model"] or "" for name in names if (match := _CERTAIN.fullmatch(name))}
    families: defaultdict[str, dict[str, float]] = defaultdict(dict)
    for name in names:
        if name not in found and (match := _IF_IN_ORDER.fullmatch(name)):
            families[match["model"] or ""][name] = level_number(match["level"] or match["fraction"])
    for model, levels in families.items():
        ordered = sorted(levels, key=levels.__getitem__)
        if len(ordered) > 1 and _rise(table, ordered):
            found |= dict.fromkeys(ordered, model)
    headers = set(names)
    for name, model in list(found.items()):
        if model not in headers and not _has_median(model, headers) and _is_middle(name, families[model]):
            del found[name]
    with_spread = set(found.values())
    for name in names:
        if (match := _BESIDE_A_MODEL.fullmatch(name)) and (model := match["model"]):
            is_median = name.lower().endswith("median")
            has_siblings = model in with_spread or {f"{model}-loc", f"{model}-scale"} <= headers
            if is_median:
                is_spread = model in headers and (has_siblings or name.endswith("-median"))
            else:
                is_spread = model in headers or has_siblings
            if is_spread:
                found[name] = model
    return found


def _has_median(model: str, headers: set[str]) -> bool:
    return any(f"{model}{mark}median" in headers for mark in "-_")


def _is_middle(name: str, levels: dict[str, float]) -> bool:
    return levels.get(name) in _MEDIANS or name.endswith(("-q-50", "ql0.5"))


def _rise(table: Table, names: Sequence[str]) -> bool:
    try:
        columns = [table.numbers(name, field="forecasts") for name in names]
    except InputError:
        return False
    return all(
        np.count_nonzero(low <= high) >= _IN_ORDER * np.count_nonzero(~np.isnan(low + high))
        for low, high in pairwise(columns)
    )
