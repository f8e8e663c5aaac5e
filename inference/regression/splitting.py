"""Finding a regression's groups on the early periods, and estimating on the late ones."""

from dataclasses import dataclass, replace

from inference.core.doubts import Doubt
from inference.core.errors import InputError
from inference.panels.panel import Panel
from inference.panels.split import Split, split_periods
from inference.regression.data import Equation, RegressionData, regression_data
from inference.regression.problem import Answer
from inference.regression.request import RegressionSpec
from inference.regression.short_units import without_short_units
from inference.variance.persistence import carried_over

_LEAST_FOR_A_GAP = 8  # periods; fewer cannot spare one


@dataclass(frozen=True)
class Parts:
    """The two parts have the units of `panel`. Each has effects of its own."""

    panel: Panel
    split: Split
    early: RegressionData
    late: RegressionData

    def judged(self, answer: Answer, alpha: float) -> Answer:
        """Scores that persist carry the early periods' luck, which made the groups, into the late ones."""
        if not any(test.reject for test in answer.tests):
            return answer
        fit, n_early, n_late = answer.fit, self.early.panel.n_periods, self.late.panel.n_periods
        scores = fit.scores(fit.grouping)
        doubt = Doubt(shift=carried_over(scores, n_early, self.split.settings["gap"], n_late))
        return replace(answer, tests=doubt.judged(answer.tests, alpha))


def split_regression(panel: Panel, equation: Equation, spec: RegressionSpec) -> Parts:
    """A unit with too few rows in either part is left out of both."""
    split = split_periods(panel, spec, default_gap=int(panel.n_periods >= _LEAST_FOR_A_GAP))
    parts = {"early": split.early, "late": split.late}
    for name, periods in parts.items():
        halved = name == "late" and spec.bias_correction != "none"
        try:
            panel = without_short_units(panel, equation, halved=halved, periods=periods)
        except InputError as error:
            raise _in_part(name, error) from None

    def data_of(name: str) -> RegressionData:
        try:
            return regression_data(panel.keeping_periods(parts[name]), equation, known_groups=name == "late")
        except InputError as error:
            raise _in_part(name, error) from None

    return Parts(panel, split, data_of("early"), data_of("late"))


def _in_part(name: str, error: InputError) -> InputError:
    return InputError(error.code, f"In the {name} periods of the split: {error.message}", error.field)
