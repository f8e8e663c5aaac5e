"""Columns of numbers in which codes may stand for missing values."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from inference.core.arrays import Floats
from inference.core.notices import Notice, remedy, warning
from inference.core.wording import counted, listed
from inference.tables import Table

SAME = 1e-7  # values that a table repeats may differ by the rounding of single precision
_DIGITS = [*(str(digit) * length for digit in (6, 7, 8, 9) for length in range(2, 10)), "9", "998", "997"]
_USUAL_CODES = frozenset(
    sign * float(digits + tail) for digits in _DIGITS for tail in ("", ".9", ".99") for sign in (-1, 1)
)
_MOST_CODES = 4  # at each end
_FAR = 10  # times the range of the other values
_FAR_FOR_A_USUAL_CODE = 2


def values_of(table: Table, column: str, field: str, codes: Sequence[float] | None) -> Floats:
    """A column's numbers, with NaN for a blank or one of the `codes`."""
    numbers = table.numbers(column, field=field)
    if not codes:
        return numbers
    return np.where(np.isin(numbers, [*codes, *np.array(codes, dtype=np.float32)]), np.nan, numbers)


def suspect_code_notices(columns: Iterable[tuple[str, Floats]]) -> list[Notice]:
    """Warn of values that look like codes for a missing one, such as -999."""
    found: defaultdict[str, Counter[float]] = defaultdict(Counter)
    for name, values in columns:  # a name recurs for each of its quantiles
        for code, count in _suspects(values).items():
            found[name][code] += count
    if not found:
        return []
    places = [
        f"'{name}' is {code:.10g} in {counted(count, 'cell')}"
        for name, codes in found.items()
        for code, count in codes.items()
    ]
    spelled = ", ".join(sorted({f"{code:.10g}" for codes in found.values() for code in codes})[:8])
    cause = f"{listed(places)}, far outside the other values, and was taken as a number."
    advice = f"If that stands for a missing value, the result is wrong: set `missing_codes` to [{spelled}]."
    return [warning("suspect_missing_code", cause, remedy("missing_codes", advice))]


def _suspects(values: Floats) -> dict[float, int]:
    """The usual codes are peeled off each end first, so that -99 does not hide -88."""
    ends = _ends(values)
    if ends is None:
        return {}
    rest, peeled = values, {}
    for side in (0, 1):
        for depth in range(_MOST_CODES):
            end = ends[side]
            usual = round(end, 2) in _USUAL_CODES
            count = int(np.count_nonzero(rest == end)) if usual or depth == 0 else 0
            if not usual and count < 2:
                break
            inner = np.extract(rest != end, rest)  # several times as fast as a mask where many are equal
            if (inner_ends := _ends(inner)) is None or inner_ends[0] == inner_ends[1]:
                break
            rest, ends, peeled[end] = inner, inner_ends, count
    return {code: count for code, count in peeled.items() if _is_far(code, count, *ends)}


def _ends(values: Floats) -> tuple[float, float] | None:
    low, high = (float(pick.reduce(values, axis=None, initial=np.nan)) for pick in (np.fmin, np.fmax))
    return None if np.isnan(low) else (low, high)


def _is_far(code: float, count: int, low: float, high: float) -> bool:
    gap = max(low - code, code - high)
    if round(code, 2) not in _USUAL_CODES:
        return gap > _FAR * (high - low)
    if code < 0 <= low and (count > 1 or code <= -99):
        return True
    return gap > (_FAR_FOR_A_USUAL_CODE if count > 1 else _FAR) * (high - low)
