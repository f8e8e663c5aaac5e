"""The variance of group means from common factors and independent noise.

Each of the K terms has its own factors, so that no term's unit of measurement matters.
"""

from inference.core.arrays import Floats
from inference.core.errors import InputError
from inference.core.progress import Progress, part_of
from inference.variance.grouped_values import GroupedValues
from inference.variance.independent import covariance_of_means, own_covariances
from inference.variance.kernels import long_run_covariance
from inference.variance.principal_components import factor_limit, principal_components
from inference.variance.specs import Factor


def with_factor_limit(spec: Factor, n_units: int, n_periods: int) -> Factor:
    """Check the given number of factors, or else settle the most to consider."""
    if spec.factors is not None:
        factor_limit(spec.factors, n_units, n_periods, "variance.factors")
        return spec
    most = factor_limit(spec.max_factors, n_units, n_periods, "variance.max_factors")
    return spec.model_copy(update={"max_factors": most})


def with_factors(spec: Factor, sample: GroupedValues) -> Factor:
    """Fill in the number of factors: the most that the criterion chooses for any term."""
    if spec.factors is not None:
        return spec
    assert spec.max_factors is not None
    terms = sample.centred().swapaxes(0, 1)
    count = max(principal_components(term, spec.max_factors).best_count() for term in terms)
    return spec.model_copy(update={"factors": count})


def require_common_part(spec: Factor, n_groups: int) -> None:
    """Without the idiosyncratic term, there must be a factor and a single mean.

    Clusters' differences cancel most of the common part, so the noise is never negligible in them.
    """
    if spec.idiosyncratic or (n_groups == 1 and spec.factors != 0):
        return
    cause = (
        "a test of several clusters would reject far too often"
        if n_groups > 1
        else "the variance is zero, as the number of factors given or chosen is 0"
    )
    message = f"Without the idiosyncratic term {cause}. Leave `idiosyncratic` out."
    raise InputError("idiosyncratic_needed", message, "variance.idiosyncratic")


def factor_covariance(sample: GroupedValues, spec: Factor, progress: Progress) -> Floats:
    """The Driscoll-Kraay covariance of the common part, plus the independent one of the rest if asked."""
    assert spec.factors is not None
    require_common_part(spec, sample.grouping.n_groups)
    _, n_terms, n_periods = sample.values.shape
    grouping, rest = sample.grouping, sample.centred()
    common = grouping.means(rest)
    for term in range(n_terms):
        progress(term / (n_terms + 1))
        components = principal_components(rest[:, term], spec.factors)
        rest[:, term] -= components.loadings @ components.paths
    common -= grouping.means(rest)
    covariance = long_run_covariance(common.reshape(-1, n_periods), spec)
    if not spec.idiosyncratic:
        return covariance
    own = own_covariances(GroupedValues(rest, grouping), spec, part_of(progress, n_terms, n_terms + 1))
    return covariance + covariance_of_means(own, grouping)
