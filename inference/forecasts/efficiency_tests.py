"""The tests of bias, of Mincer and Zarnowitz's regression, of encompassing and of revisions."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from inference.core.errors import InputError
from inference.core.grouping import Grouping
from inference.core.notices import Notice, warning
from inference.core.progress import Progress, part_of
from inference.core.results import Estimate, HypothesisTest
from inference.core.wald import Wald
from inference.forecasts.efficiency import Errors, line_estimates
from inference.forecasts.known_groups import group_estimates
from inference.forecasts.revisions import revision_products
from inference.forecasts.withholding import judged_means
from inference.scoring.sample import Sample
from inference.scoring.specs import ScoredSpec
from inference.variance.distances import Distances
from inference.variance.group_means import group_means, require_testable, require_variation, settle
from inference.variance.grouped_values import GroupedValues
from inference.variance.specs import Cosine, MeanVariance, Spatial


@dataclass(frozen=True)
class Outcome:
    """`estimates` has each group's, by term."""

    tests: list[HypothesisTest]
    estimates: list[dict[str, Estimate]]
    warnings: list[Notice]


@dataclass(frozen=True)
class EfficiencyTester:
    """Runs them with one settled variance."""

    variance: MeanVariance
    sample: Sample
    errors: Errors
    distances: Distances | None

    def run(self, bias: GroupedValues, progress: Progress, *, in_clusters: bool) -> Outcome:
        grouping, alpha, names = bias.grouping, self.sample.spec.alpha, self.sample.names
        suffix, place = ("_clustered", " in every cluster") if in_clusters else ("", "")
        means = self._means(bias, part_of(progress, 0, 3))
        null = f"the errors of '{names[0]}' average zero{place}"
        outcome = Outcome(
            self._judged(means.test(f"bias{suffix}", null, alpha), bias),
            group_estimates(means, grouping, ["bias"], alpha),
            [],
        )
        with self._unless_undefined(f"mincer_zarnowitz{suffix}", outcome):
            if self.sample.spec.actual:
                null = f"the outcome's regression on '{names[0]}' has intercept 0 and slope 1{place}"
                self._regress(outcome, grouping, f"mincer_zarnowitz{suffix}", null, part_of(progress, 1, 3))
        with self._unless_undefined("encompassing", outcome):
            if len(names) == 2 and is_of_favourites(self.sample.spec):
                raise InputError("not_applicable", "It needs categories that have an order.")
            if len(names) == 2:
                products = self.errors.encompassing(grouping)
                means = self._means(products, part_of(progress, 2, 3))
                own = group_estimates(means, grouping, ["encompassing"], alpha, "above")
                for terms, more in zip(outcome.estimates, own, strict=True):
                    terms |= more
                if not in_clusters:
                    null = (
                        f"'{names[0]}' encompasses '{names[1]}': no weight on the latter lowers its squared "
                        "loss"
                    )
                    test = means.test("encompassing", null, alpha, side="above")
                    outcome.tests.extend(self._judged(test, products))
        return outcome

    def _regress(
        self, outcome: Outcome, grouping: Grouping, name: str, null: str, progress: Progress
    ) -> None:
        if (fit := self.errors.regression(grouping)) is None:
            raise InputError("constant_forecast", "The forecast does not vary.")
        require_testable(self.variance, fit.terms)
        means = self._means(fit.terms, progress)
        outcome.tests.extend(self._judged(means.test(name, null, self.sample.spec.alpha), fit.terms))
        for group, (terms, centre) in enumerate(zip(outcome.estimates, fit.centres.tolist(), strict=True)):
            terms |= line_estimates(means.block(group, 2), centre, self.sample.spec.alpha)

    def test_revisions(self, progress: Progress) -> Outcome:
        """The products do not overlap, so they get their own number of cosines."""
        forecasts, sample, outcome = self.errors.forecasts, self.sample, Outcome([], [{}], [])
        if (
            forecasts is None
            or not sample.has_steps
            or not (products := revision_products(sample, forecasts))
        ):
            return outcome
        with self._unless_undefined("revisions", outcome):
            asked = Cosine() if isinstance(self.variance, Cosine | Spatial) else self.variance
            variance = settle(asked, products, 1, 1)
            require_testable(variance, products)
            means = group_means(variance, products, seed=self.sample.spec.seed, progress=progress)
            require_variation(means, products.grouping)
            null = f"successive revisions of '{sample.names[0]}' for one target are uncorrelated"
            test = means.test("revisions", null, self.sample.spec.alpha)
            outcome.tests.extend(judged_means([test], products, variance, self.sample.spec.alpha))
            outcome.estimates[0]["revisions"] = means.estimate(self.sample.spec.alpha)
        return outcome

    def _judged(self, test: HypothesisTest, values: GroupedValues) -> list[HypothesisTest]:
        return judged_means([test], values, self.variance, self.sample.spec.alpha)

    def _means(self, values: GroupedValues, progress: Progress) -> Wald:
        means = group_means(
            self.variance, values, distances=self.distances, seed=self.sample.spec.seed, progress=progress
        )
        require_variation(means, values.grouping)
        return means

    @staticmethod
    @contextmanager
    def _unless_undefined(name: str, outcome: Outcome) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            outcome.warnings.append(warning("test_undefined", f"`{name}` was left out. {error.message}"))


def is_of_favourites(spec: ScoredSpec) -> bool:
    """Whether each forecast is taken as its likeliest category, for want of an order."""
    return bool(spec.models and spec.models.categories and not spec.models._is_ordered)
