"""From scores to a sample. This is the only place where an analysis of forecasts drops cells."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial, reduce

import numpy as np

from inference.core.arrays import Booleans, Floats, Integers, any_step
from inference.core.errors import InputError
from inference.core.spells import Cut
from inference.core.wording import quoted
from inference.inputs import Inputs
from inference.panels.building import asked_periods, lack_text
from inference.panels.missing import Gaps
from inference.panels.panel import Variable
from inference.scoring.kinds.forecast import Levels
from inference.scoring.reading import read_scores
from inference.scoring.sample import Sample
from inference.scoring.scores import Scores
from inference.scoring.span import span_of
from inference.scoring.specs import Lag, ScoredSpec, unknown_lag_text
from inference.shaping.models import blank_models_error, unshared_levels_error


def read_sample(inputs: Inputs, spec: ScoredSpec) -> Sample:
    """The sample of all the forecasts that a spec names."""
    scores = read_scores(inputs, spec)
    return choose(scores, spec, scores.forecasts.names, spec.instruments)


def choose(
    scores: Scores,
    spec: ScoredSpec,
    names: Sequence[str],
    instruments: Sequence[str | Lag] = (),
    *,
    explains: bool = True,
) -> Sample:
    """The cells that these forecasts share, within the spec's `periods` and under its `missing`.

    They are the same whichever other models were scored with them. If there are none, the error `explains`
    what some cells lack, which takes passes over the table.
    """
    if blank := [name for name in names if scores.forecasts.is_blank(name)]:
        assert spec.models is not None
        raise blank_models_error(spec.models, blank, scores.forecasts.form)
    if (levels := scores.shared_levels(names)) is None:
        raise unshared_levels_error(
            {name: scores.forecasts.levels[name] for name in names}, scores.metric.levels
        )
    masks = [mask for name in names if (mask := scores.of(name, levels).present) is not None]
    present = reduce(np.logical_and, masks) if masks else None
    sample = _sample(scores, spec, dict.fromkeys(names, levels), present, instruments, explains)
    if instruments and spec.horizon is None and (fault := unknown_lag_text(instruments, sample.overlap)):
        raise InputError("lag_not_known", f"The origins overlap, so {fault}.", "instruments")
    return sample


def choose_any(scores: Scores, spec: ScoredSpec, *, on_shared_levels: bool = False) -> Sample:
    """The cells that any model has, in which each keeps its own gaps, and by default its own levels."""
    forecasts = scores.forecasts
    own_levels = {
        name: scores.shared_levels([name]) for name in forecasts.names if not forecasts.is_blank(name)
    }
    levels = {name: given for name, given in own_levels.items() if given is not None}
    if not levels:
        raise unshared_levels_error(forecasts.levels, scores.metric.levels)
    if on_shared_levels:
        if (shared := scores.shared_levels(list(levels))) is None:
            raise unshared_levels_error(levels, scores.metric.levels)
        levels = dict.fromkeys(levels, shared)
    masks = [mask for name in levels if (mask := scores.of(name, levels[name]).present) is not None]
    present = reduce(np.logical_or, masks) if len(masks) == len(levels) else None
    return _sample(scores, spec, levels, present, (), True)


def _sample(
    scores: Scores,
    spec: ScoredSpec,
    levels: Mapping[str, Levels],
    present: Booleans | None,
    instruments: Sequence[str | Lag],
    explains: bool,
) -> Sample:
    """Lags are formed before anything is dropped, so a lag always is the period that it says."""
    shaped, layout = scores.forecasts.shaped, scores.forecasts.shaped.layout
    forecasts = [scores.forecasts.of(name, given) for name, given in levels.items()]
    if shaped.models and not any(item.spanned[0].any() for item in forecasts):
        raise InputError("no_actuals", f"No forecast of {quoted(list(levels))} has an actual.", "join")
    span = span_of(scores.forecasts, forecasts, counts_steps=spec.step is None)
    lags = [0, *(item.lag for item in instruments if isinstance(item, Lag))]
    longest = max(lags)
    window = asked_periods(layout, spec, span.periods, longest)
    present_at = dict.fromkeys(lags, present)
    for name in instruments:
        if isinstance(name, str):
            known, before = ~np.isnan(shaped.grid(name, "instruments")), present_at[0]
            present_at[0] = known if before is None else before & known
    spells = layout.spells.among(span.units, window[longest:])
    holes = np.zeros((len(span.units), spells.width_for(len(window) - longest)), dtype=np.bool_)
    for lag, mask in present_at.items():
        if mask is not None:
            cells = Cut(layout.spells, span.units, window[longest - lag : len(window) - lag], spells).take(
                mask
            )
            holes |= ~(any_step(cells) if layout.steps else cells)
    gaps = Gaps(layout, spec.missing, span.units, window[longest:], spells, holes)
    if gaps.leaves_nothing and not explains:
        raise InputError("nothing_left", f"{quoted(list(levels))} share no cell.", "missing")
    units, periods = gaps.kept(partial(_lack, scores, levels, instruments, window))
    return Sample(
        shaped=shaped,
        window=window,
        gaps=gaps,
        unit_positions=units,
        period_positions=periods,
        spells=layout.spells.among(units, *(window[np.searchsorted(window, periods) - lag] for lag in lags)),
        complete=gaps.are_dropped,
        scores=scores,
        spec=spec,
        levels=levels,
        instruments=instruments,
        span=span,
        present=present_at,
    )


def _lack(
    scores: Scores,
    levels: Mapping[str, Levels],
    instruments: Sequence[str | Lag],
    window: Integers,
    unit: int,
    period: int,
) -> str:
    """Say what a cell lacks. A model with rows of its own is blamed before a column."""
    forecasts, shaped = scores.forecasts, scores.forecasts.shaped

    def sources(lag: int) -> Iterator[tuple[Variable, Floats]]:
        for name, given in levels.items():
            for level, values in forecasts.of(name, given).parts():
                yield Variable(name, forecasts.form, lag, level), values
        columns = [(forecasts.actual, "actual"), (scores.scale, "scale")]
        columns += [(name, "instruments") for name in instruments if isinstance(name, str) and lag == 0]
        yield from ((Variable(name, field, lag), shaped.grid(name, field)) for name, field in columns if name)

    for lag in (0, *(item.lag for item in instruments if isinstance(item, Lag))):
        source = int(window[np.searchsorted(window, period) - lag])
        for variable, grid in sources(lag):
            if shaped.layout.is_blank(grid, unit, source):
                is_model = shaped.models is not None and variable.field == forecasts.form
                return lack_text(shaped, variable, unit, source, is_model=is_model)
    return lack_text(shaped, None, unit, period, is_model=False)
