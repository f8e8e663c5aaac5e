"""A checked regression request, and its tests when the groups are known."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from inference.core.doubts import Doubt
from inference.core.errors import InputError
from inference.core.notices import Notice, remedy, warning
from inference.core.progress import Progress
from inference.core.results import Estimate, HypothesisTest
from inference.core.wald import SingularVarianceError, Wald
from inference.regression.cautions import modelled_errors_notice
from inference.regression.covariances import Estimates, estimates_of
from inference.regression.data import RegressionData
from inference.regression.group_fits import GroupFit
from inference.regression.hypotheses import Coefficients, Restriction, restriction_of
from inference.regression.jackknife import Combination
from inference.regression.long_run import (
    LongRunEffect,
    explosive_notices,
    long_run_effects,
    with_long_run_estimates,
)
from inference.regression.specs import Hypothesis, Larger, RegressionVariance, UnitClustered
from inference.regression.variance_choice import with_cosine_terms
from inference.variance.persistence import mean_doubt, unseen_in_shocks


@dataclass(frozen=True)
class Answer:
    """`estimates` holds the coefficients in the order of the fit's."""

    fit: GroupFit
    variance: RegressionVariance
    tests: list[HypothesisTest]
    estimates: list[Estimate]
    warnings: list[Notice]
    long_run: Sequence[LongRunEffect] = ()

    def with_long_run(
        self, restrictions: Sequence[Restriction], wald: Wald, alpha: float, *, is_valid: bool
    ) -> "Answer":
        effects = long_run_effects(restrictions, wald, alpha, is_valid=is_valid)
        return replace(
            self,
            tests=with_long_run_estimates(self.tests, restrictions, effects),
            long_run=list(effects.values()),
            warnings=[*self.warnings, *explosive_notices(list(effects.values()))],
        )


def coefficients_of(data: RegressionData, groups: Sequence[str]) -> Coefficients:
    own, common = data.terms[: data.equation.n_own], data.terms[data.equation.n_own :]
    return Coefficients(groups, own, common, data.equation.families, data.outcome_lags)


def restrictions_of(
    data: RegressionData, hypotheses: Sequence[Hypothesis], groups: Sequence[str]
) -> list[Restriction]:
    return [restriction_of(item, coefficients_of(data, groups)) for item in hypotheses]


@dataclass(frozen=True)
class Problem:
    """The data, what to test on them, and how."""

    data: RegressionData
    hypotheses: Sequence[Hypothesis]
    variance: RegressionVariance
    alpha: float
    published: bool

    def estimates(
        self, estimator: Combination, restrictions: Sequence[Restriction], progress: Progress, *, found: bool
    ) -> tuple[RegressionVariance, Estimates]:
        """The variance with its defaults filled in, and the coefficients with their covariance."""
        tested = [item.rows for item in restrictions]
        variance = with_cosine_terms(self.variance, estimator.whole, max(map(len, tested)), found=found)
        return variance, estimates_of(
            estimator, variance, tested, found=found, published=self.published, progress=progress
        )

    def judged(
        self, tests: list[HypothesisTest], fit: GroupFit, estimates: Estimates
    ) -> list[HypothesisTest]:
        """Where the cosines stand alone, a claim must survive the persistence of the scores.

        A variance by unit beside them allows for all of it but that of the shocks which the units share.
        """
        if not estimates.n_cosines or not any(test.reject for test in tests):
            return tests
        scores = fit.scores(fit.grouping)
        if estimates.is_by_unit_too:
            doubt = Doubt(unseen_inflation=unseen_in_shocks(scores, estimates.n_cosines))
        else:
            doubt = mean_doubt(scores, estimates.n_cosines, fit.data.panel.n_periods)
        return doubt.judged(tests, self.alpha)

    def answer_for_known(self, estimator: Combination, progress: Progress) -> Answer:
        """Ordinary Wald tests."""
        restrictions = restrictions_of(self.data, self.hypotheses, estimator.whole.grouping.names)
        variance, estimates = self.estimates(estimator, restrictions, progress, found=False)
        wald, modelled = estimates.wald, isinstance(variance, UnitClustered | Larger) and estimates.errors
        tests = run_tests(
            restrictions,
            lambda _, item: wald.restricted(item.rows, item.target).test(item.name, item.null, self.alpha),
        )
        return Answer(
            estimator.whole,
            variance,
            self.judged(tests, estimator.whole, estimates),
            [wald.element(index).estimate(self.alpha) for index in range(len(wald.value))],
            [modelled_errors_notice(estimator.whole.grouping)] if modelled else [],
        ).with_long_run(restrictions, wald, self.alpha, is_valid=True)

    def answer_without_tests(self, fit: GroupFit, reason: str, progress: Progress) -> Answer:
        """For groups from a search that no test allows for."""
        restrictions = restrictions_of(self.data, self.hypotheses, fit.grouping.names)
        variance, estimates = self.estimates(Combination.of(fit), restrictions, progress, found=True)
        wald = estimates.wald

        def untested(_: int, item: Restriction) -> HypothesisTest:
            test = wald.restricted(item.rows, item.target).test(item.name, item.null, self.alpha)
            return test.model_copy(
                update={"p_value": 1.0, "reject": False, "withheld": reason, "estimate": None}
            )

        naive = [wald.element(index).naive_estimate(self.alpha) for index in range(len(wald.value))]
        advice = remedy("method", 'For p-values, set `method` to "split".')
        notice = warning("not_tested", f"There are no p-values, because {reason}.", advice)
        answer = Answer(fit, variance, run_tests(restrictions, untested), naive, [notice])
        return answer.with_long_run(restrictions, wald, self.alpha, is_valid=False)


def run_tests(
    restrictions: Sequence[Restriction], test: Callable[[int, Restriction], HypothesisTest]
) -> list[HypothesisTest]:
    """Run a test on each numbered restriction, naming the one that turns out to be undefined."""
    tests = []
    for index, restriction in enumerate(restrictions):
        try:
            tests.append(test(index, restriction))
        except SingularVarianceError as error:
            raise InputError(
                error.code, f"Hypothesis '{restriction.name}': {error.message}", "hypotheses"
            ) from None
    return tests
