"""Finding a given number of groups in the early part, and testing them in the late part."""

from dataclasses import dataclass

from inference.core.errors import InputError
from inference.core.progress import Progress
from inference.core.results import Group, HypothesisTest
from inference.core.wald import SingularVarianceError
from inference.core.wording import listed
from inference.heterogeneity.contrasts import LateMeans, late_means
from inference.heterogeneity.features import Features
from inference.heterogeneity.specs import HeterogeneitySpec


@dataclass(frozen=True)
class Trial:
    """One number of groups. The test is of the `n_tested` largest, and is `None` if it is undefined."""

    late: LateMeans
    n_tested: int
    test: HypothesisTest | None

    @property
    def n_groups(self) -> int:
        return self.late.grouping.n_groups

    @property
    def p_value(self) -> float:
        return self.test.p_value if self.test else 1.0

    def groups(self, features: Features, alpha: float, *, chosen: bool) -> list[Group]:
        """The groups as the result reports them."""
        estimates = [
            {
                name: self.late.estimate(group, term, alpha, chosen=chosen)
                for term, name in enumerate(features.terms)
            }
            for group in range(self.n_groups)
        ]
        return self.late.grouping.describe(features.sample.panel.units, estimates)


def run_trial(spec: HeterogeneitySpec, features: Features, n_groups: int, progress: Progress) -> Trial:
    """`spec` must have its variance settled."""
    from inference.clustering.kmeans import kmeans  # loads the compiled kernels

    grouping = kmeans(features.points(), n_groups, starts=spec.starts, seed=spec.seed, progress=progress)
    late = late_means(features, grouping, spec)
    n_tested = late.count_testable(spec.min_share)
    if n_tested < 2:
        return Trial(late, n_tested, None)
    name = "homogeneity" if isinstance(spec.groups, int) else f"homogeneity_{n_groups}"
    null = f"all units have the same {features.subject}"
    try:
        return Trial(late, n_tested, late.test(n_tested, name, null, spec.alpha))
    except SingularVarianceError:
        return Trial(late, n_tested, None)


def untestable_error(trial: Trial) -> InputError:
    """Say why a trial has no test."""
    sizes = listed([f"{size:,}" for size in trial.late.grouping.sizes])
    found = f"The early periods give groups of {sizes} unit(s)"
    if trial.n_tested < 2:
        message = (
            f"{found}, and fewer than two are large enough to test. Raise `groups`, so that outlying units "
            "get groups of their own; or remove those units, lower `min_share`, or use fewer terms."
        )
        return InputError("groups_too_small", message, "groups")
    message = f"{found}, whose differences have a singular variance. Use fewer groups or terms."
    return SingularVarianceError("singular_variance", message, "groups")
