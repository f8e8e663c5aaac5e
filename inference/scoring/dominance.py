"""Average losses that are mostly about one unit, or about one cell."""

from collections import defaultdict

import numpy as np

from inference.core.notices import Notice, remedy, warning
from inference.core.wording import listed, number_text, share_text
from inference.scoring.sample import Sample

_UNIT_SHARE = 0.3
_UNIT_MULTIPLE = 2.5  # of an even share; among a few units, one may well have much of the loss
_FEW_UNITS = 5
_CELL_SHARE = 0.2
_CELL_MULTIPLE = 20  # a normal error's square passes this many times its mean once in 100,000
_MOST_NAMED = 3


def dominance_notices(sample: Sample) -> list[Notice]:
    """Judge each forecast on its own. Scores that can be negative count by their size."""
    by_unit: defaultdict[int, list[str]] = defaultdict(list)
    by_cell: defaultdict[int, list[str]] = defaultdict(list)
    n_units = sample.n_units
    for name in sample.names:
        sizes = np.abs(sample.losses(name))
        gaps = np.isnan(sizes)
        sizes[gaps] = 0
        n_cells, totals = sizes.size - np.count_nonzero(gaps), sizes.sum(axis=1)
        unit, cell, total = int(np.argmax(totals)), int(np.argmax(sizes)), float(totals.sum()) or 1.0
        if (
            n_units >= _FEW_UNITS
            and totals[unit] / total >= max(_UNIT_SHARE, _UNIT_MULTIPLE / n_units) - 1e-9
        ):
            by_unit[unit].append(_share(sample, name, totals[unit] / total))
        if sizes.flat[cell] / total >= max(_CELL_SHARE, _CELL_MULTIPLE / n_cells):
            by_cell[cell].append(_share(sample, name, sizes.flat[cell] / total))
    if sample.n_periods == 1 and by_unit:  # its cells are its units
        return _unit_notices(sample, by_unit)
    return [*_unit_notices(sample, by_unit), *_cell_notices(sample, by_cell)]


def _share(sample: Sample, name: str, share: float) -> str:
    what = "the differential's size" if sample.form == "differential" else f"the loss of '{name}'"
    return f"{share_text(share)} of {what}"


def _unit_notices(sample: Sample, by_unit: dict[int, list[str]]) -> list[Notice]:
    if not by_unit:
        return []
    facts = [f"unit '{sample.units[unit]}' has {listed(shares)}" for unit, shares in by_unit.items()]
    cause = (
        f"Averages over the {sample.n_units:,} units are largely about "
        f"{'one' if len(facts) == 1 else 'a few'}: {'; '.join(facts[:5])}."
    )
    remedies = [remedy("where", "A total of the others can be left out with `where`.")]
    is_of_sizes = sample.form == "forecasts" and sample.forecasts.kind not in ("event", "category")
    if is_of_sizes and sample.metric.scores_spread and not sample.spec.transform:
        remedies.append(remedy("transform", '`transform: "log1p"` evens out differences of scale.'))
    elif is_of_sizes and not sample.metric.scores_spread and not sample.metric.scale_power:
        remedies.append(remedy("loss", 'The "absolute_scaled" loss evens out differences of scale.'))
    return [warning("dominant_unit", cause, *remedies)]


def _cell_notices(sample: Sample, by_cell: dict[int, list[str]]) -> list[Notice]:
    if not by_cell:
        return []
    cells = list(by_cell)[:_MOST_NAMED]
    left_out = np.zeros_like(sample.observed_cells)
    left_out.flat[cells] = True
    facts = []
    for cell in cells:
        unit, column = divmod(cell, left_out.shape[1])
        when = f" in {sample.periods[sample.period_at(unit, column)]}" if sample.n_periods > 1 else ""
        facts.append(f"unit '{sample.units[unit]}'{when} is {listed(by_cell[cell])}")
    before, after = {}, {}
    for name in sample.names:
        losses = sample.losses(name)
        before[name] = sample.average(losses, by_unit=sample.few_origins)
        after[name] = sample.average(np.where(left_out, np.nan, losses), by_unit=sample.few_origins)
    order = sorted(after, key=after.__getitem__)
    if sample.form == "differential":
        outcome = f"the mean is {number_text(after[order[0]])} in place of {number_text(before[order[0]])}"
    else:
        change = "stays" if order == sorted(before, key=before.__getitem__) else "changes to"
        ranked = [f"'{name}' ({number_text(sample.metric.shown(after[name]))})" for name in order]
        outcome = f"the ranking {change} {listed(ranked, 6)}"
    opening, them = ("One cell weighs", "it") if len(cells) == 1 else ("A few cells weigh", "them")
    message = f"{opening} heavily: {'; '.join(facts)}. Without {them}, {outcome}."
    return [warning("dominant_cell", message)]
