"""Plain sentences on whether the units differ. Not rejecting is never worded as equality."""

from collections.abc import Sequence

from inference.core.results import Group, HypothesisTest
from inference.core.wording import counted, level_text, listed, number_text, p_text, sizes_text
from inference.heterogeneity.features import Features
from inference.heterogeneity.specs import HeterogeneitySpec
from inference.variance.specs import Cosine


def heterogeneity_summary(
    spec: HeterogeneitySpec, features: Features, test: HypothesisTest, counts: range, groups: list[Group]
) -> str:
    """Give the verdict, describe the groups, and say if the test assumes independent units."""
    finding = "evidence" if test.reject else "not enough evidence"
    tried = f", allowing for trying {counts[0]} to {counts[-1]} groups" if len(counts) > 1 else ""
    sentences = [
        f"There is {finding} {level_text(spec.alpha)} that the {counted(features.panel.n_units, 'unit')} "
        f"differ in their {features.subject} ({p_text(test.p_value)}{tried}).",
        _groups_sentence(features, groups),
    ]
    if not isinstance(spec.variance, Cosine):
        sentences.append("The test takes the units to be independent of each other.")
    return " ".join(sentences)


def _groups_sentence(features: Features, groups: list[Group]) -> str:
    periods, split = features.panel.periods, features.split
    sizes = sizes_text([group.size for group in groups])
    found, late = (
        f"Groups of {sizes} were found in {_span(periods[split.early])}",
        _span(periods[split.late]),
    )
    if len(features.terms) > 1 or len(groups) > 5:
        return f"{found} and compared in {late}."
    values = [number_text(group.estimates[features.terms[0]].value) for group in groups]
    return f"{found}; in {late} they averaged {listed(values)}."


def _span(periods: Sequence[str]) -> str:
    return f"period {periods[0]}" if len(periods) == 1 else f"periods {periods[0]} to {periods[-1]}"
