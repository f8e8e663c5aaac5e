"""A checked regression request, and its tests when the groups are known."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from inference.core.errors import InputError
from inference.core.results import Estimate, HypothesisTest, Notice
from inference.core.wald import SingularVarianceError, Wald
from inference.regression.covariances import estimates_of
from inference.regression.data import RegressionData
from inference.regression.group_fits import GroupFit
from inference.regression.hypotheses import Restriction
from inference.regression.specs import RegressionVariance
from inference.regression.variance_choice import with_cosine_terms


@dataclass(frozen=True)
class Answer:
    """`estimates` holds the G K coefficients, ordered by group and then by term."""

    fit: GroupFit
    variance: RegressionVariance
    tests: list[HypothesisTest]
    estimates: list[Estimate]
    warnings: list[Notice]


@dataclass(frozen=True)
class Problem:
    """The data, what to test on them, and how."""

    data: RegressionData
    restrictions: Sequence[Restriction]
    variance: RegressionVariance
    alpha: float
    published: bool

    def estimates(self, fit: GroupFit, *, found: bool) -> tuple[RegressionVariance, Wald]:
        """The variance with its defaults filled in, and the coefficients with their covariance."""
        variance = with_cosine_terms(
            self.variance, fit, max(len(item.rows) for item in self.restrictions), found=found
        )
        return variance, estimates_of(self.data, fit, variance, published=self.published)

    def test_each(self, test: Callable[[int, Restriction], HypothesisTest]) -> list[HypothesisTest]:
        """Run a test on each numbered restriction, naming the one that turns out to be undefined."""
        tests = []
        for index, restriction in enumerate(self.restrictions):
            try:
                tests.append(test(index, restriction))
            except SingularVarianceError as error:
                raise InputError(
                    error.code, f"Hypothesis '{restriction.name}': {error.message}", "hypotheses"
                ) from None
        return tests

    def answer_for_known(self, fit: GroupFit) -> Answer:
        """Ordinary Wald tests."""
        variance, wald = self.estimates(fit, found=False)
        tests = self.test_each(
            lambda _, item: wald.restricted(item.rows, item.target).test(item.name, item.null, self.alpha)
        )
        return Answer(
            fit,
            variance,
            tests,
            [wald.element(index).estimate(self.alpha) for index in range(len(wald.value))],
            [],
        )
