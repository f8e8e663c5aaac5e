"""Which of the scored forecasts can be compared, and why the others are set aside."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from inference.core.errors import InputError
from inference.core.notices import Notice, warning
from inference.core.wording import counted, quoted
from inference.scoring.choosing import choose, choose_any
from inference.scoring.naming import likely_benchmark
from inference.scoring.sample import Sample
from inference.scoring.scores import Scores
from inference.scoring.specs import ScoredSpec

LEAST_TO_TEST = 3
"""Cells, periods or units. Two will do only where no forecast has more."""


@dataclass(frozen=True, kw_only=True)
class Entrants:
    """The forecasts of one board.

    Attributes:
        names: Those that are compared, with the benchmark first.
        blocks: The same, in groups that have the same cells and levels. The benchmark is first of the first.
        own: For each that has any, the sample of its own cells.
        everyone: The cells that any forecast has.
    """

    scores: Scores
    spec: ScoredSpec
    names: list[str]
    blocks: list[list[str]]
    own: dict[str, Sample]
    set_aside: dict[str, InputError]
    everyone: Sample
    notices: list[Notice]

    @property
    def benchmark(self) -> str:
        return self.names[0]

    def sample(self, *names: str) -> Sample:
        return choose(self.scores, self.spec, names, explains=False)


def is_refused_gap(error: InputError) -> bool:
    """Whether the error comes from `missing: "error"`, and so is about the request, not about one model."""
    return (error.code, error.field) == ("missing_values", "missing")


def screen(scores: Scores, spec: ScoredSpec, *, keeps_benchmark: bool) -> Entrants:
    """Set aside what cannot be compared, and raise unless the benchmark and some rival can be.

    Unless it `keeps_benchmark`, one that is set aside gives way to another.
    """
    asked, is_blank = scores.forecasts.names, scores.forecasts.is_blank
    blocks = _blocks(scores, asked)
    own, set_aside = _own_samples(scores, spec, blocks)
    if spec.missing == "error" and own:
        _refuse_gaps(scores, spec, [name for name in asked if name in own])
    n_cells = {name: cell_count(own[block[0]]) for block in blocks if block[0] in own for name in block}
    least = min(LEAST_TO_TEST, max(n_cells.values(), default=0))
    set_aside |= {name: _few_cells_error(name, count) for name, count in n_cells.items() if count < least}
    names = [name for name in asked if name not in set_aside]
    if len(names) < 2 or (keeps_benchmark and asked[0] in set_aside):
        errors = (
            set_aside[name] for name in asked if name in set_aside and (keeps_benchmark or not is_blank(name))
        )
        message = f"Only {quoted(names)} has any forecast here, so there is nothing to compare."
        raise next(errors, InputError("too_few_cells", message))
    notices = []
    if names[0] != asked[0]:
        stand_in = likely_benchmark(names) or max(names, key=n_cells.__getitem__)
        names.sort(key=lambda name: name != stand_in)
        message = f"'{asked[0]}' cannot be compared here, so '{stand_in}' is the benchmark in its place."
        notices.append(warning("benchmark_replaced", message))
    set_aside |= _faulty_rivals(scores, spec, names)
    names = [name for name in names if name not in set_aside]
    return Entrants(
        scores=scores,
        spec=spec,
        names=names,
        blocks=_in_order(blocks, names),
        own=own,
        set_aside={name: set_aside[name] for name in asked if name in set_aside},
        everyone=_everyone(scores, spec),
        notices=notices,
    )


def cell_count(sample: Sample) -> int:
    if sample.complete:
        return sample.n_units * sample.n_periods
    return int(np.count_nonzero(sample.observed_cells))


def _blocks(scores: Scores, names: Sequence[str]) -> list[list[str]]:
    """Any two forecasts of two blocks share the same cells, so one sample serves them all."""
    forecasts, blocks = scores.forecasts, defaultdict[object, list[str]](list)
    for name in names:
        key: object = name
        if not forecasts.is_blank(name) and (levels := scores.shared_levels([name])) is not None:
            has_row = forecasts.of(name, levels).has_row if forecasts.shaped.models else None
            masks = [scores.of(name, levels).present, has_row]
            # A forecast that lacks one of its levels may be whole on the fewer that another model gives.
            if has_row is None or np.array_equal(has_row, forecasts.of(name, levels).is_given()):
                key = levels, *(mask is None or np.packbits(mask).tobytes() for mask in masks)
        blocks[key].append(name)
    return list(blocks.values())


def _in_order(blocks: list[list[str]], names: list[str]) -> list[list[str]]:
    places = {name: place for place, name in enumerate(names)}
    kept = [sorted(filter(places.__contains__, block), key=places.__getitem__) for block in blocks]
    return sorted(filter(None, kept), key=lambda block: places[block[0]])


def _own_samples(
    scores: Scores, spec: ScoredSpec, blocks: list[list[str]]
) -> tuple[dict[str, Sample], dict[str, InputError]]:
    samples, errors = dict[str, Sample](), dict[str, InputError]()
    for block in blocks:
        try:
            samples |= dict.fromkeys(block, choose(scores, spec, block))
        except InputError as error:
            if is_refused_gap(error):
                raise
            errors |= dict.fromkeys(block, error)
    return samples, errors


def _refuse_gaps(scores: Scores, spec: ScoredSpec, names: list[str]) -> None:
    """Models that share no quantile level all together are each held against the first."""
    if scores.shared_levels(names) is not None:
        choose(scores, spec, names)
        return
    for name in names[1:]:
        if scores.shared_levels([names[0], name]) is not None:
            choose(scores, spec, [names[0], name])


def _few_cells_error(name: str, n_cells: int) -> InputError:
    message = (
        f"'{name}' has a forecast and an outcome in only {counted(n_cells, 'cell')}, which is too few to "
        "test. Leave it out, or send more of its forecasts."
    )
    return InputError("too_few_cells", message)


def _faulty_rivals(scores: Scores, spec: ScoredSpec, names: list[str]) -> dict[str, InputError]:
    """The rivals whose loss is undefined beside the benchmark's. Where that one's is, the request fails."""
    benchmark, faults, first_error, is_met = names[0], {}, None, False
    for rival in names[1:]:
        if is_met and not (scores.may_be_faulty(rival) or scores.may_be_faulty(benchmark)):
            continue
        try:
            sample = choose(scores, spec, [benchmark, rival], explains=first_error is None)
        except InputError as error:
            first_error = first_error or error
            continue
        sample.require_sound(benchmark)
        try:
            sample.require_sound(rival)
        except InputError as error:
            faults[rival], first_error = error, first_error or error
        else:
            is_met = is_met or cell_count(sample) > 1
    if is_met:
        return faults
    message = (
        f"No rival shares more than one cell with the benchmark '{benchmark}', so nothing can be tested. "
        "Check `unit` and `time`, or name another `benchmark`."
    )
    raise first_error or InputError("panel_too_small", message)


def _everyone(scores: Scores, spec: ScoredSpec) -> Sample:
    """A policy that drops units or periods may leave something of each pair, and nothing of them all."""
    try:
        return choose_any(scores, spec)
    except InputError:
        return choose_any(scores, spec.model_copy(update={"missing": "available"}))
