"""Which variance a group regression may use, and which it uses by default."""

import numpy as np

from inference.core.errors import InputError
from inference.core.grouping import Grouping
from inference.regression.data import RegressionData
from inference.regression.group_fits import GroupFit
from inference.regression.specs import Larger, MeanGroup, RegressionVariance, UnitClustered
from inference.selective.cosine_terms import with_selective_terms
from inference.variance.cosine import require_periods, with_terms
from inference.variance.kernels import with_lags
from inference.variance.specs import Cosine, DriscollKraay

_SHORT_PANEL = 20
_SPARE_PERIODS = 3  # beyond the restrictions; with fewer, the cosines leave an F test almost no power


def is_long(data: RegressionData) -> bool:
    """Whether a variance over time can be relied on alone."""
    return bool(np.median(data.cells.counts) >= _SHORT_PANEL and data.cells.even)


def choose_variance(
    given: RegressionVariance | None,
    data: RegressionData,
    n_restrictions: int,
    *,
    found: bool,
    published: bool,
    halved: bool,
) -> RegressionVariance:
    """Choose or check the estimator. The default number of cosines is left to `with_cosine_terms`."""
    n_periods, variance = data.panel.n_periods, given
    if variance is None and published:
        variance = MeanGroup() if data.estimator == "tsk" else DriscollKraay()
    elif variance is None and (found or halved):
        variance = Cosine() if is_long(data) else UnitClustered()
    elif variance is None:
        variance = Larger()
    if isinstance(variance, Larger) and found:
        message = "The larger variance is for known groups. Use cosine or by_unit."
        raise InputError("variance_unsuited", message, "variance")
    if isinstance(variance, Larger) and variance.terms:
        with_terms(Cosine(terms=variance.terms), np.zeros((1, n_periods)), n_restrictions)
    if isinstance(variance, MeanGroup) and data.estimator != "tsk":
        raise InputError("variance_unsuited", 'The mean_group variance needs `estimator: "tsk"`.', "variance")
    if isinstance(variance, MeanGroup) and (halved or data.equation.n_common):
        message = (
            "The mean_group variance knows no `common` slopes or jackknife. by_unit does the same with them."
        )
        raise InputError("variance_unsuited", message, "variance")
    if isinstance(variance, UnitClustered) and found and not variance.small_sample:
        message = "`small_sample` applies only to known groups. Leave it out."
        raise InputError("variance_unsuited", message, "variance.small_sample")
    if isinstance(variance, MeanGroup | DriscollKraay) and found and not published:
        raise InputError(
            "variance_unsuited",
            f"With groups found from the data, the {variance.estimator} variance rejects true nulls too "
            "often. "
            'Use cosine or by_unit or, to replicate the paper, `variant: "published"`.',
            "variance",
        )
    if isinstance(variance, Cosine):
        with_terms(variance, np.zeros((1, n_periods)), n_restrictions)  # checks the periods and any terms
    if isinstance(variance, DriscollKraay):
        require_periods(n_periods, 1 if published else n_restrictions)
        return with_lags(variance, n_periods)
    return variance


def with_cosine_terms(
    variance: RegressionVariance, fit: GroupFit, n_restrictions: int, *, found: bool
) -> RegressionVariance:
    """Choose the number of cosines from the persistence of the scores."""
    if isinstance(variance, Larger) and not variance.terms:
        if fit.data.panel.n_periods < n_restrictions + _SPARE_PERIODS:
            return variance
        return Larger(terms=with_terms(Cosine(), fit.score_sums().sum(axis=0), n_restrictions).terms)
    if not isinstance(variance, Cosine):
        return variance
    if found:
        return with_selective_terms(variance, fit.scores(Grouping.single(len(fit.design))), n_restrictions)
    return with_terms(variance, fit.score_sums().sum(axis=0), n_restrictions)
