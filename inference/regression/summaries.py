"""Plain sentences on a group regression. Not rejecting is never worded as equality."""

from collections.abc import Sequence

from inference.clustering.specs import GroupRange
from inference.core.doubts import no_claim
from inference.core.results import Estimate, Group, HypothesisTest
from inference.core.wording import counted, level_text, listed, number_text, p_text, sizes_text
from inference.regression.problem import Answer
from inference.regression.request import RegressionSpec
from inference.regression.splitting import Parts


def regression_summary(
    spec: RegressionSpec, answer: Answer, groups: Sequence[Group], parts: Parts | None, *, by_default: bool
) -> str:
    """`by_default` says that the tests are the default ones: of all terms, and then of each."""
    equation, tests = answer.fit.data.equation, answer.tests
    own = [] if spec.groups == 1 else equation.terms[: equation.n_own]
    shared = [term for term in equation.terms[spec._has_intercept :] if term not in own]
    sentences, is_tested = [_opening(spec, groups, parts)], spec._has_ordinary_tests or spec._is_selective
    if not is_tested:
        sentences.append(f"There are no p-values, because {tests[0].withheld}.")
    elif not by_default:
        sentences += _on_hypotheses(tests, spec.alpha)
    elif own:
        sentences += _on_differences(tests, groups, own, spec.alpha)
    if shared:
        slopes = [f"{_value(groups[0].estimates[term])} on '{term}'" for term in shared]
        noun = f"{'common ' * (len(groups) > 1)}slope{'s are' if len(shared) > 1 else ' is'}"
        sentences.append(f"The {noun} {listed(slopes)}.")
    if effects := [(item, item.estimate) for item in answer.long_run if item.estimate]:
        sizes = [
            f"{_value(estimate)} for '{item.term}'" + (f" in '{item.group}'" if item.group else "")
            for item, estimate in effects
        ]
        sentences.append(f"The long-run effect is {listed(sizes)}.")
    if by_default and not own and is_tested:
        claim = "that they are not all zero" if len(shared) > 1 else "that it is not zero"
        sentences.append(_headline(tests[0], spec.alpha, claim))
    if any(notice.code == "depends_on_seed" for notice in answer.warnings):
        sentences.append("Beware that with another seed, some verdict differs.")
    return " ".join(sentences)


def _opening(spec: RegressionSpec, groups: Sequence[Group], parts: Parts | None) -> str:
    sizes = sizes_text([group.size for group in groups])
    corrected = ", with the half-panel jackknife" * (spec.bias_correction != "none")
    if spec.groups == 1:
        return f"The regression was fitted on all {sizes} together{corrected}."
    if spec.clusters:
        return f"The regression was fitted in {counted(len(groups), 'known cluster')} of {sizes}{corrected}."
    among = f" over 2 to {spec.groups.max} groups" if isinstance(spec.groups, GroupRange) else ""
    found = f"{counted(len(groups), 'group')} of {sizes}"
    if parts:
        early, late = (
            f"{data.panel.periods[0]} to {data.panel.periods[-1]}" for data in (parts.early, parts.late)
        )
        return (
            f"The search{among} found {found} in {early}. The estimates and tests are from {late}{corrected}."
        )
    allowance = ", and the tests allow for that search" if spec._is_selective else ""
    return f"The search{among} found {found}{allowance}."


def _headline(test: HypothesisTest, alpha: float, claim: str) -> str:
    if test.withheld:
        return no_claim(claim, test.withheld)
    finding = "is evidence" if test.reject else "is not enough evidence"
    return f"There {finding} {level_text(alpha)} {claim} ({p_text(test.p_value)})."


def _one_at_a_time(verdict: str) -> str:
    return f"Tested one at a time, with no adjustment for their number, {verdict}."


def _rejected(names: Sequence[str], tests: Sequence[HypothesisTest]) -> str:
    pairs = zip(names, tests, strict=True)
    return listed([f"'{name}' ({p_text(test.p_value)})" for name, test in pairs if test.reject])


def _on_hypotheses(tests: Sequence[HypothesisTest], alpha: float) -> list[str]:
    headline = _headline(tests[0], alpha, f"against the hypothesis '{tests[0].name}'")
    if len(tests) == 1:
        return [headline]
    rejected = _rejected([test.name for test in tests[1:]], tests[1:])
    verdict = f"there is evidence against {rejected}" if rejected else "no other hypothesis is rejected"
    return [headline, _one_at_a_time(verdict)]


def _on_differences(
    tests: Sequence[HypothesisTest], groups: Sequence[Group], terms: Sequence[str], alpha: float
) -> list[str]:
    sentences = [_headline(tests[0], alpha, "that the coefficients differ between them")]
    if len(terms) > 1:
        rejected = _rejected(terms, tests[1:])
        verdict = f"the groups differ in {rejected}" if rejected else "no term shows a significant difference"
        sentences.append(_one_at_a_time(verdict))
    test, term = min(zip(tests[1:], terms, strict=True), key=lambda pair: pair[0].p_value)
    if test.reject:
        low, *_, high = sorted(groups, key=lambda group: group.estimates[term].value)
        ends = [f"{number_text(group.estimates[term].value)} in '{group.label}'" for group in (low, high)]
        sentences.append(f"The coefficient on '{term}' runs from {ends[0]} to {ends[1]}.")
    return sentences


def _value(estimate: Estimate) -> str:
    """The standard error is left out where it ignores a search."""
    error = (
        f" (s.e. {number_text(estimate.std_error)})"
        if estimate.std_error and not estimate.naive_interval
        else ""
    )
    return f"{number_text(estimate.value)}{error}"
