"""What to know about a sample before any test."""

from itertools import chain

import numpy as np

from inference.core.notices import Notice, remedy, warning
from inference.core.wording import counted, quoted
from inference.panels.building import alpha_notices, period_gap_notices
from inference.scoring.crossing import crossing_notices
from inference.scoring.kinds.samples import Draws
from inference.scoring.metrics import METRICS
from inference.scoring.origins import (
    one_outcome_notices,
    shared_origin_notices,
    step_unit_notices,
    uneven_step_notices,
)
from inference.scoring.sample import Sample
from inference.shaping.models import level_list
from inference.shaping.values import suspect_code_notices

_LEAST_ERRORS = 10
_LEAST_HANDICAP = 0.01


def sample_notices(sample: Sample) -> list[Notice]:
    """Signs that the forecasts are not what the request says, and what was left out. The gravest go first."""
    given = chain(sample.given(), sample.instrument_columns())
    return [
        *shared_origin_notices(sample),
        *one_outcome_notices(sample),
        *crossing_notices(sample),
        *step_unit_notices(sample),
        *(_one_signed_notices(sample) if sample.form == "errors" else []),
        *alpha_notices(sample.spec.alpha),
        *suspect_code_notices((variable.column, values) for variable, values in given),
        *_level_notices(sample),
        *_ensemble_notices(sample),
        *_zero_proxy_notices(sample),
        *sample.shaped.warnings,
        *period_gap_notices(sample.layout, sample.layout.periods.gaps_among(sample.span.periods)),
        *sample.gaps.notices(),
        *sample.notes,
        *(uneven_step_notices(sample) if sample.has_steps else []),
    ]


def _one_signed_notices(sample: Sample) -> list[Notice]:
    errors = [sample.values(name) for name in sample.names]
    if np.count_nonzero(~np.isnan(errors[0])) < _LEAST_ERRORS:
        return []
    for sign, wrong in (("negative", np.less), ("positive", np.greater)):
        if not any(wrong(values, 0).any() for values in errors):
            cause = (
                f"No error of {quoted(sample.names)} is {sign}, so they may be losses already, and were "
                "scored a second time."
            )
            advice = remedy("losses", "If so, name them in `losses`, not in `errors`.")
            return [warning("errors_one_signed", cause, advice)]
    return []


def _level_notices(sample: Sample) -> list[Notice]:
    """Say that some models give fewer quantile levels than others, where all levels are scored."""
    if sample.forecasts.kind != "quantile":
        return []
    given = {name: set(sample.forecasts.levels[name]) for name in sample.names}
    every, shared = set.union(*given.values()), set.intersection(*given.values())
    if sample.metric.levels is not None or every == shared:
        return []
    lacking = quoted([name for name, levels in given.items() if levels != every])
    others = level_list(sorted(every - shared))
    if len(set(sample.levels.values())) == 1:
        message = (
            f"Only the {counted(len(shared), 'quantile level')} that all models have were scored. "
            f"The others, {others}, are not given by {lacking}."
        )
    else:
        message = (
            f"Some of the quantile levels {others} are not given by {lacking}. Two models are compared on "
            "the levels that both have, and a model's own mean loss is over its own."
        )
    return [warning("levels_differ", message)]


def _ensemble_notices(sample: Sample) -> list[Notice]:
    """The CRPS of n draws exceeds that of their distribution by 1/n of itself, if that is the true one."""
    if sample.metric is not METRICS["crps"]:
        return []
    sizes = {
        name: round(float(np.nanmedian(forecast.counts())))
        for name in sample.names
        if isinstance(forecast := sample.forecast(name), Draws)
    }
    few, many = (pick(sizes, key=sizes.__getitem__) for pick in (min, max))
    if (handicap := (1 + 1 / sizes[few]) / (1 + 1 / sizes[many]) - 1) < _LEAST_HANDICAP:
        return []
    message = (
        f"'{few}' has {counted(sizes[few], 'member')} and '{many}' has {sizes[many]:,}. Were both drawn from "
        f"the outcome's own distribution, the CRPS of the smaller would be {handicap:.0%} higher."
    )
    return [warning("ensemble_sizes_differ", message)]


def _zero_proxy_notices(sample: Sample) -> list[Notice]:
    if sample.metric is not METRICS["qlike"] or not (n_zeros := int(np.sum(sample.actuals() == 0))):
        return []
    message = (
        f"The outcome is zero in {counted(n_zeros, 'cell')}, where QLIKE is infinite for every forecast "
        "alike. Their differences are exact, but the mean losses and their ratios rest on a convention: the "
        "loss there is the log of the forecast over the unit's least positive outcome."
    )
    return [warning("zero_outcomes", message)]
