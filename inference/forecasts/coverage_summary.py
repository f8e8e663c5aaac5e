"""Plain sentences on intervals that do not hold their share of the outcomes."""

from collections import defaultdict
from collections.abc import Sequence

from inference.core.notices import Notice, warning
from inference.core.results import Coverage
from inference.core.wording import share_text
from inference.forecasts.ranking import named_with

_HEADLINE = 0.9


def headline_rows(coverage: Sequence[Coverage]) -> dict[str, Coverage]:
    """Each forecast's interval whose level is nearest to 90%, or the wider of two."""
    rows: dict[str, Coverage] = {}
    for row in sorted(coverage, key=lambda row: (round(abs(row.level - _HEADLINE), 6), -row.level)):
        rows.setdefault(row.forecast, row)
    return rows


def coverage_sentences(coverage: Sequence[Coverage] | None) -> list[str]:
    """Say whose intervals are shown to be too narrow, and then whose too wide."""
    poor = defaultdict[tuple[bool, float], dict[str, str]](dict)
    for row in sorted(headline_rows(coverage or []).values(), key=lambda row: row.covered):
        if row.is_poor:
            poor[row.covered > (row.expected or 0), row.level][row.forecast] = share_text(row.covered)
    faults = {
        False: "too few of the outcomes: they are too narrow, or off centre",
        True: "too many of the outcomes: they are too wide",
    }
    return [
        f"The {100 * level:g}% intervals of {named_with(shares, 'forecasts')} held {faults[is_wide]}."
        for (is_wide, level), shares in sorted(poor.items())
    ]


def coverage_notices(coverage: Sequence[Coverage] | None) -> list[Notice]:
    sentences = coverage_sentences(coverage)
    return [warning("poor_coverage", " ".join(sentences))] if sentences else []
