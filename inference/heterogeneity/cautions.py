"""Warnings about what a test of homogeneity assumed or left out."""

import math

from inference.core.results import Notice
from inference.core.wording import listed
from inference.heterogeneity.features import Features
from inference.heterogeneity.specs import HeterogeneitySpec
from inference.heterogeneity.trials import Trial
from inference.variance.cosine import contrast_autocorrelation

_TOLERATED_DRIFT = 0.3  # in standard errors; it raises a 5% test's level to 6%


def assumption_warnings(spec: HeterogeneitySpec, features: Features) -> list[Notice]:
    messages = {}
    if spec.variant == "published":
        messages["published_variant"] = (
            "The published iid and by_unit statistics reject too often when groups are small or periods few. "
            "Use them only to replicate published results."
        )
    correlation = contrast_autocorrelation(features.late)
    if _drift(correlation, features, spec.gap or 0) > _TOLERATED_DRIFT:
        messages["parts_correlated"] = (
            f"The noise is autocorrelated (about {correlation:.2f}), so chance differences in the early "
            "periods carry over into the late ones and the p-value may be too small. Raise `gap`."
        )
    return [Notice(code=code, message=message) for code, message in messages.items()]


def _drift(correlation: float, features: Features, gap: int) -> float:
    """About how far AR(1) noise moves the statistic: sqrt(N) times the correlation of the parts' means."""
    n_units, _, n_late = features.late.shape
    n_early = features.split.early.stop
    return correlation ** (gap + 1) / (1 - correlation**2) * math.sqrt(n_units / (n_early * n_late))


def trial_warnings(trials: list[Trial]) -> list[Notice]:
    messages = {}
    if partial := [
        f"{trial.n_tested} of {trial.n_groups}"
        for trial in trials
        if trial.test and trial.n_tested < trial.n_groups
    ]:
        messages["small_groups_left_out"] = (
            f"Only the largest {listed(partial)} groups were compared. The others are below `min_share`, or "
            "too small for their variance to be estimated."
        )
    if untested := [str(trial.n_groups) for trial in trials if not trial.test]:
        messages["partition_untested"] = (
            f"With {listed(untested)} groups the test is undefined, as they are too small or do not vary. "
            "It counts as p = 1."
        )
    return [Notice(code=code, message=message) for code, message in messages.items()]
