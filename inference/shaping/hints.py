"""What an error can suggest from a look at the table."""

import difflib
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence

from inference.core.errors import InputError
from inference.core.wording import quoted
from inference.shaping.melting import period_columns
from inference.tables import Table

ORIGIN_COLUMNS = ("cutoff", "origin", "forecast_date", "reference_date", "vintage_date")
"""What forecasting tools call the time at which a forecast was made."""
STEP_COLUMNS = ("h", "horizon", "forecast_horizon", "step", "steps_ahead", "lead", "lead_time", "leadtime")
"""What they call how far ahead it looks."""
TARGET_COLUMNS = ("target", "target_type", "target_variable", "variable", "scale", "age_group", "scenario_id")
"""What they call the columns that say what is forecast."""

_MOST_SEARCHED = 50  # columns
_ACCENTS, _PUNCTUATION = re.compile("[\u0300-\u036f]"), re.compile(r"[\W_]+")
_LEADING_ZEROS = re.compile(r"(?<!\d)0+(?=\d)")
_MOST_COMPARED = 20_000  # names


def require_column(table: Table, name: str, field: str) -> None:
    """Refuse a name that is no column, and say where the table may keep it instead."""
    try:
        table.resolve(name, field=field)
    except InputError as error:
        if error.code != "unknown_column":
            raise
        raise InputError(error.code, error.message + _elsewhere(table, name, field), field) from None


def _elsewhere(table: Table, name: str, field: str) -> str:
    columns = table.columns
    if field in ("forecasts", "errors", "losses"):
        for column in columns[:_MOST_SEARCHED]:
            if columns.count(column) == 1 and name in table.labels(column, field=field).names:
                return (
                    f" But '{name}' is a value of column '{column}'. If the table has a row for each model, "
                    f'set `models` to {{"names": "{column}", "values": the column of {field}}}.'
                )
    if len(headers := period_columns(table, range(len(columns)))) > 2:
        return (
            f" The headers '{columns[headers[0]]}' to '{columns[headers[-1]]}' look like periods. To stack "
            "them, "
            'set `wide` to {"columns": "time", "values": a name for their cells}.'
        )
    if field == "unit":
        return ' If each series has its own column, set `wide` to {"columns": "unit", "values": a name}.'
    return " If the outcomes are in another table, send that as `actuals`." if field == "actual" else ""


def unknown_value_text(column: str, value: str, names: Sequence[str]) -> str:
    """Say that a column never holds a value, and what it does hold."""
    candidates = {loose(name): name for name in names[:_MOST_COMPARED]}
    close = difflib.get_close_matches(loose(value), candidates, n=1)
    hint = f" Did you mean '{candidates[close[0]]}'?" if close else ""
    return (
        f"Column '{column}' never holds '{value}'.{hint} Its values are {quoted(names, 12) or 'all blank'}."
    )


def loose(name: str) -> str:
    """A name without its case, accents, punctuation and leading zeros."""
    plain = start = name[:100]
    if not (start.isascii() and start.isalnum()):
        plain = _PUNCTUATION.sub(" ", _ACCENTS.sub("", unicodedata.normalize("NFKD", start)))
    return _LEADING_ZEROS.sub("", plain.casefold()).strip() or start


def near_duplicates(names: Iterable[str]) -> list[list[str]]:
    """The sets of names that are probably one name in several spellings."""
    alike: defaultdict[str, list[str]] = defaultdict(list)
    for name in names:
        alike[loose(name)].append(name)
    return [spellings for spellings in alike.values() if len(spellings) > 1]
