"""In which terms the groups differ: a test for each, whether it was clustered on or not."""

from contextlib import suppress

from inference.core.multiplicity import holm_family
from inference.core.output import Output
from inference.core.results import Estimate, HypothesisTest
from inference.core.wald import SingularVarianceError
from inference.heterogeneity.contrasts import late_means
from inference.heterogeneity.features import Features
from inference.heterogeneity.specs import ByUnit, HeterogeneitySpec, SplitVariance
from inference.heterogeneity.trials import Trial
from inference.variance.cosine import contrast_autocorrelation, with_terms
from inference.variance.grouped_values import GroupedValues
from inference.variance.specs import Cosine


class Profile(Output):
    """One term in each group, and whether it differs between them."""

    term: str
    clustered: bool
    """Whether the groups were found from it."""
    early: dict[str, float]
    """By group label, the average of the units' own values in the early part."""
    late: dict[str, Estimate]
    """The same in the late part. Whether the groups differ is said by `test`."""
    test: HypothesisTest | None
    """That it is equal in the compared groups; `null` if it has no variance. The adjusted p-value allows for
    all terms and for the numbers of groups tried. With two groups, it estimates the first less the second."""


def group_profiles(
    features: Features, n_clustered: int, trial: Trial, spec: HeterogeneitySpec, n_tried: int
) -> list[Profile]:
    """Describe the groups of the trial that was the most striking of `n_tried`, by each of the features."""
    grouping, profiles = trial.late.grouping, []
    for index, term in enumerate(features.terms):
        own, clustered = features.only(slice(index, index + 1)), index < n_clustered
        variance = spec.variance if clustered else _variance_of_unclustered(own, spec, trial.n_tested)
        late = late_means(own, grouping, spec.model_copy(update={"variance": variance}))
        count, test = min(trial.n_tested, late.count_testable(spec.min_share)), None
        noisy = clustered or own.first_without_noise(over_time=not isinstance(variance, ByUnit)) is None
        if count > 1 and noisy:
            groups = "all groups" if count == grouping.n_groups else f"the {count} largest groups"
            null = f"{groups} have the same {own.subject}"
            with suppress(SingularVarianceError):
                test = late.test(count, f"difference({term})", null, spec.alpha / n_tried)
        if test and type(variance) is not type(spec.variance):
            test = test.model_copy(
                update={"note": "Constant over time, so tested with the by_unit variance."}
            )
        estimates = [
            late.estimate(group, 0, spec.alpha, chosen=n_tried > 1).model_copy(update={"p_value": None})
            for group in range(grouping.n_groups)
        ]
        profiles.append(
            Profile(
                term=term,
                clustered=clustered,
                early=dict(zip(grouping.names, grouping.means(own.early[:, 0]).tolist(), strict=True)),
                late=dict(zip(grouping.names, estimates, strict=True)),
                test=test,
            )
        )
    adjusted = iter(holm_family([one.test for one in profiles if one.test], spec.alpha, n_tried=n_tried))
    return [one.model_copy(update={"test": next(adjusted)}) if one.test else one for one in profiles]


def _variance_of_unclustered(own: Features, spec: HeterogeneitySpec, n_groups: int) -> SplitVariance | None:
    """A trait that never changes has noise only across units, and a persistent one allows fewer cosines."""
    if own.first_without_noise(over_time=True) is not None:
        return ByUnit()
    if not isinstance(spec.variance, Cosine):
        return spec.variance
    persistence = contrast_autocorrelation(GroupedValues.together(own.late))
    allowed = with_terms(Cosine(), own.late.mean(axis=0), n_groups - 1, persistence=persistence)
    return min(spec.variance, allowed, key=lambda variance: variance.terms or 0)
