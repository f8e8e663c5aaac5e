"""Plain sentences on whether the units differ, and in what. Not rejecting is never worded as equality."""

from collections.abc import Sequence

from inference.core.doubts import no_claim
from inference.core.results import Group, HypothesisTest
from inference.core.wording import counted, level_text, listed, number_text, p_text, quoted, sizes_text
from inference.heterogeneity.features import Features
from inference.heterogeneity.parts import Part
from inference.heterogeneity.profiles import Profile
from inference.heterogeneity.specs import GivenSplit, HeterogeneitySpec
from inference.variance.specs import Cosine

_MOST_TERMS = 8


def heterogeneity_summary(
    spec: HeterogeneitySpec,
    features: Features,
    test: HypothesisTest,
    counts: range,
    groups: list[Group],
    profiles: Sequence[Profile],
    n_compared: int,
) -> str:
    """Give the verdict, say how the largest `n_compared` groups differ, and what is assumed."""
    if test.withheld:
        claim = no_claim(f"that the units differ in their {features.subject}", test.withheld)
        return f"{claim} {_groups_sentence(spec, features, groups, profiles)}"
    finding = "evidence" if test.reject else "not enough evidence"
    tried = f", allowing for trying {counts[0]} to {counts[-1]} groups" if len(counts) > 1 else ""
    sentences = [
        f"There is {finding} {level_text(spec.alpha)} that the {counted(len(features.early), 'unit')} "
        f"differ in their {features.subject} ({p_text(test.p_value)}{tried}).",
        _groups_sentence(spec, features, groups, profiles),
    ]
    if len(profiles) > 1:
        sentences += _difference_sentences(profiles, n_compared, confirmed=test.reject)
        if untested := [f"'{one.term}' ({_values(one)})" for one in profiles if not one.test]:
            sentences.append(
                f"For want of variation within the groups, there is no test of {listed(untested)}."
            )
    assumed = [] if isinstance(spec.variance, Cosine) else ["the units"]
    if features.sample.parts.gap is None:
        assumed.append("the two parts of the sample")
    if assumed:
        sentences.append(f"The test takes {listed(assumed)} to be independent of each other.")
    return " ".join(sentences)


def _groups_sentence(
    spec: HeterogeneitySpec, features: Features, groups: list[Group], profiles: Sequence[Profile]
) -> str:
    parts, periods = features.sample.parts, features.sample.panel.periods
    if isinstance(spec.split, GivenSplit):
        early, late = f"one part of the rows, by '{spec.split.column}',", "the other"
    elif spec.split:
        early, late = "the odd periods", "the even ones"
    else:
        early, late = _span(periods, parts.early), _span(periods, parts.late)
    found = f"Groups of {sizes_text([group.size for group in groups])} were found in {early}"
    if len(profiles) > 1 or len(groups) > 5:
        return f"{found} and compared in {late}."
    return f"{found.removesuffix(',')}; in {late} they averaged {_values(profiles[0])}."


def _values(profile: Profile) -> str:
    return listed([number_text(estimate.value) for estimate in profile.late.values()])


def _span(periods: Sequence[str], part: Part) -> str:
    first, last = periods[part.periods[0]], periods[part.periods[-1]]
    return f"period {first}" if len(part.periods) == 1 else f"periods {first} to {last}"


def _difference_sentences(profiles: Sequence[Profile], n_compared: int, *, confirmed: bool) -> list[str]:
    """`confirmed` is whether the test of all the clustered terms together rejects."""
    differing = [one for one in profiles if one.test and one.test.reject]
    if not differing:
        return [
            "Adjusted for their number, no single term shows a significant difference between the groups."
        ]
    contrast = _two_groups(differing) if n_compared == 2 else _many_groups(differing, n_compared)
    if not confirmed and any(one.clustered for one in differing):
        contrast += ", though the joint test does not confirm it"
    sentences = [f"Adjusted for the number of terms, {contrast}."]
    if rest := [one.term for one in profiles if one.test and not one.test.reject]:
        which = "any of " * (len(rest) > 1) + quoted(rest, _MOST_TERMS)
        sentences.append(f"There is not enough evidence of a difference in {which}.")
    return sentences


def _two_groups(profiles: Sequence[Profile]) -> str:
    sides: dict[str, list[str]] = {"higher": [], "lower": []}
    for profile in profiles:
        first, second = profile.late["1"].value, profile.late["2"].value
        sides["higher" if second > first else "lower"].append(f"'{profile.term}' ({_against(second, first)})")
    clauses = [
        f"{side} {'than group 1 ' * (index == 0)}in {listed(terms, _MOST_TERMS)}"
        for index, (side, terms) in enumerate(item for item in sides.items() if item[1])
    ]
    return f"group 2 is {', and '.join(clauses)}"


def _against(first: float, second: float) -> str:
    """With more digits where three would not tell the two apart."""
    texts = number_text(first), number_text(second)
    return f"{texts[0]} against {texts[1]}" if texts[0] != texts[1] else f"{first:.10g} against {second:.10g}"


def _many_groups(profiles: Sequence[Profile], n_compared: int) -> str:
    terms = []
    for profile in profiles:
        ranked = sorted(
            (estimate.value, label) for label, estimate in list(profile.late.items())[:n_compared]
        )
        ends = [f"{number_text(value)} in group {label}" for value, label in (ranked[0], ranked[-1])]
        terms.append(f"'{profile.term}' (from {ends[0]} to {ends[1]})")
    return f"the groups differ in {listed(terms, _MOST_TERMS)}"
