"""Plain sentences on a forecast's bias and efficiency. Not rejecting is never worded as a pass."""

from collections.abc import Mapping, Sequence

from inference.core.doubts import no_claim
from inference.core.results import Estimate, Group, HypothesisTest
from inference.core.wording import level_text, listed, number_text, p_text
from inference.forecasts.efficiency_by_step import StepEfficiency

_SUBJECTS = {
    "bias": "its bias",
    "mincer_zarnowitz": "how the outcome follows it",
    "encompassing": "what the rival adds to it",
    "revisions": "its revisions",
    "bias_clustered": "its bias in the clusters",
    "mincer_zarnowitz_clustered": "how the outcome follows it in the clusters",
}


def bias_text(bias: float) -> str:
    """Such as 'too high by 0.43', for a mean of actual less forecast."""
    return f"too {'low' if bias > 0 else 'high'} by {number_text(abs(bias))}"


def bias_clause(name: str, bias: float) -> str:
    return f"On average '{name}' was {bias_text(bias)}"


def efficiency_summary(
    names: Sequence[str],
    tests: Sequence[HypothesisTest],
    estimates: Mapping[str, Estimate],
    clusters: Sequence[Group],
    alpha: float,
) -> str:
    """One sentence for each test over all units, and one for the clusters."""
    named, bias = {test.name: test for test in tests}, tests[0]
    verdict = "a significant bias" if bias.reject else "which is not enough evidence of a bias"
    sentences = [
        f"{bias_clause(names[0], estimates['bias'].value)}, {verdict} {level_text(alpha)} "
        f"({p_text(bias.p_value)})."
    ]
    if bias.withheld:
        sentences = [f"{bias_clause(names[0], estimates['bias'].value)}."]
    if len(clusters) > 1 and not named["bias_clustered"].withheld:
        biased = [
            f"{bias_text(own.value)} in '{cluster.label}'"
            for cluster in clusters
            if (own := cluster.estimates["bias"]).adjusted_p_value is not None
            and own.adjusted_p_value <= alpha
        ]
        sentences.append(
            f"It was significantly {listed(biased)}."
            if biased
            else "No single cluster shows a significant bias."
        )
    if (test := named.get("mincer_zarnowitz")) and not test.withheld:
        line = (
            f"slope {number_text(estimates['slope'].value)} and intercept "
            f"{number_text(estimates['intercept'].value)}"
        )
        verdict = "differ significantly from" if test.reject else "cannot be told from"
        sentences.append(
            f"The outcome follows it with {line}, which {verdict} 1 and 0 ({p_text(test.p_value)})."
        )
    if (test := named.get("encompassing")) and not test.withheld:
        finding = "is evidence" if test.reject else "is not enough evidence"
        sentences.append(
            f"There {finding} that '{names[1]}' holds information that it lacks ({p_text(test.p_value)})."
        )
    if (test := named.get("revisions")) and not test.withheld:
        correlation = estimates["revisions"].value
        verdict = "which is not enough evidence that one foretells the next"
        if test.reject:
            verdict = f"so it takes in news too {'slowly' if correlation > 0 else 'eagerly'}"
        sentences.append(
            f"Its successive revisions have a correlation of {correlation:.2f}, {verdict} "
            f"({p_text(test.p_value)})."
        )
    if doubted := {_SUBJECTS[test.name]: test.withheld for test in tests if test.withheld}:
        sentences.append(no_claim(f"about {listed(list(doubted))}", next(iter(doubted.values()))))
    return " ".join(sentences)


def steps_sentence(rows: Sequence[StepEfficiency]) -> str:
    """Say at which steps the bias is significant; empty without any steps."""
    if not rows:
        return ""
    biased = [f"{row.step:g}" for row in rows if row.bias and row.bias.reject]
    if not biased:
        return f"Adjusted for their number, none of the {len(rows):,} steps shows a bias on its own."
    places = f"step{'s' if len(biased) > 1 else ''} {listed(biased, 8)}"
    return f"Adjusted for the number of steps, the bias is significant at {places}."
