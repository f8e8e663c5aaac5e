"""What the rotation test needs on one panel to hold its level, or why it cannot."""

import math
from dataclasses import dataclass

import numpy as np

from inference.core.notices import LONGER_PANEL, Notice, warning
from inference.forecasts.differentials import Differentials
from inference.forecasts.variance_choice import within_overlap
from inference.resampling.blocks import Blocks, are_coarse, need_flips
from inference.resampling.coefficients import Coefficients, least_terms
from inference.resampling.runs import outlying_persistence
from inference.variance.cosine import bias_factor
from inference.variance.specs import Cosine

_MOST_BIAS = 0.1  # a share of the most persistent unit's variance
_NO_CLAIM = (
    "In so short a panel, a lucky run cannot be told from a lasting difference, so no claim is made about "
    "any units."
)


@dataclass(frozen=True)
class RotationPlan:
    """The settled test.

    Attributes:
        blocks: For a short, coarse panel, the periods whose signs a second test flips. Both must reject.
        obstacle: Why no search among the units can be trusted here, if none can.
    """

    coefficients: Coefficients
    variance: Cosine
    blocks: Blocks | None
    obstacle: Notice | None


def plan_rotation(data: Differentials, asked: Cosine) -> RotationPlan:
    """The default cosines suit the units' pooled persistence, and that of any unit that stands out."""
    values, n_periods = data.values[:, 0], data.sample.n_periods
    coefficients, is_coarse = Coefficients.of(values, data.sample.spells), data.on_wins or are_coarse(values)
    blocks = Blocks.of(values, data.sample.spells) if is_coarse and need_flips(values) else None
    default_terms = coefficients.default_terms()
    terms = asked.terms or default_terms
    means = np.nanmean(values, axis=1)
    persistence = outlying_persistence(values, means, is_coarse=is_coarse)
    if data.on_wins and blocks:  # a unit that is won every time shows its persistence only in its losses
        losses = data.of_losses()
        persistence = max(
            persistence, outlying_persistence(losses, means, is_coarse=are_coarse(losses), anywhere=False)
        )
    most = (
        math.floor(n_periods * math.sqrt(_MOST_BIAS / bias_factor(persistence)))
        if persistence > 0
        else n_periods
    )
    subject, obstacle = "wins" if data.on_wins else "differences in loss", None
    have_long_runs = coefficients.is_far_too_persistent(default_terms) or (blocks and blocks.are_correlated)
    if len(values) > 1 and have_long_runs:
        obstacle = warning("strong_autocorrelation", f"The {subject} come in runs. {_NO_CLAIM}", LONGER_PANEL)
    elif most < min(least_terms(n_periods), n_periods):
        cause = f"In some units the {subject} come in far longer runs than in the others. {_NO_CLAIM}"
        obstacle = warning("unequal_persistence", cause, LONGER_PANEL)
    elif not asked.terms:
        terms = min(terms, most)
    variance = within_overlap(Cosine(terms=terms), asked, n_periods, data.overlap, 1)
    return RotationPlan(coefficients, variance, blocks, obstacle)
