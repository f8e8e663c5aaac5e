"""Plain sentences on a group regression. Not rejecting is never worded as equality."""

from collections.abc import Sequence

from inference.core.grouping import Grouping
from inference.core.results import HypothesisTest
from inference.core.wording import counted, level_text, listed, p_text, sizes_text


def regression_summary(
    tests: Sequence[HypothesisTest],
    grouping: Grouping,
    alpha: float,
    *,
    found: bool,
    terms: Sequence[str] | None,
) -> str:
    """`terms` is given when the tests are the default ones: homogeneity of all terms, then of each."""
    sizes = sizes_text(grouping.sizes.tolist())
    noun = counted(grouping.n_groups, "group" if found else "known cluster")
    opening = (
        f"The search found {noun} of {sizes}, and the tests allow for that search."
        if found
        else f"The regression was fitted in {noun} of {sizes}."
    )
    headline, others = tests[0], tests[1:]
    finding = "is evidence" if headline.reject else "is not enough evidence"
    claim = (
        f"against the hypothesis '{headline.name}'"
        if terms is None
        else "that the coefficients differ between them"
    )
    sentences = [opening, f"There {finding} {level_text(alpha)} {claim} ({p_text(headline.p_value)})."]
    if len(terms or tests) > 1:
        names = terms or [test.name for test in others]
        rejected = [
            f"'{name}' ({p_text(test.p_value)})"
            for name, test in zip(names, others, strict=True)
            if test.reject
        ]
        if terms is None:
            verdict = (
                f"there is evidence against {listed(rejected)}"
                if rejected
                else "no other hypothesis is rejected"
            )
        else:
            verdict = (
                f"the groups differ in {listed(rejected)}"
                if rejected
                else "no term shows a significant difference"
            )
        sentences.append(f"Tested one at a time, with no adjustment for their number, {verdict}.")
    return " ".join(sentences)
