"""The three sentences of a guided evaluation: the ranking, the verdicts, and what they rest on."""

from inference.evaluation.comparisons import Comparison, Part
from inference.evaluation.ranking import Rank
from inference.forecasts.losses import loss_text
from inference.forecasts.specs import Loss
from inference.forecasts.summaries import NO_VERDICT
from inference.variance.specs import AcrossUnits
from inference.wording import counted, level_text, listed, number_text, p_text, quoted


def evaluation_summary(
    benchmark: str, loss: Loss | None, ranking: list[Rank], comparisons: list[Comparison], alpha: float
) -> str:
    """Say what was found, which test it relies on and why. Rivals are named best first."""
    order = [rank.forecast for rank in ranking]
    comparisons = sorted(comparisons, key=lambda comparison: order.index(comparison.rival))
    tested = [comparison for comparison in comparisons if comparison.overall]
    adjusted = f", adjusted for {len(tested)} comparisons" if len(tested) > 1 else ""
    level = level_text(alpha).capitalize()
    clauses = [_overall_findings(tested), *_reversals(tested, alpha), *_cluster_findings(comparisons)]
    if untested := [comparison.rival for comparison in comparisons if not comparison.overall]:
        clauses.append(f"{quoted(untested)} could not be tested")
    verdicts = f"{level}{adjusted}, {'; '.join(clauses)}."
    return " ".join([_ranking_sentence(benchmark, loss, ranking), verdicts, _basis_sentence(comparisons)])


def summary_without_verdict(benchmark: str, loss: Loss | None, ranking: list[Rank]) -> str:
    """For a table whose periods share origins that the request does not name."""
    return f"{_ranking_sentence(benchmark, loss, ranking)} {NO_VERDICT}"


def _ranking_sentence(benchmark: str, loss: Loss | None, ranking: list[Rank]) -> str:
    own = next(rank for rank in ranking if rank.forecast == benchmark)
    best = own if own.rank == 1 else ranking[0]
    shared = "joint " if ranking[1].rank == 1 else ""
    lead = f"had the {shared}lowest average {loss_text(loss)} ({number_text(best.mean_loss)})"
    if best is own:
        return f"Of the {len(ranking)} forecasts, the benchmark '{benchmark}' {lead}."
    return (
        f"Of the {len(ranking)} forecasts, '{best.forecast}' {lead}, and the benchmark '{benchmark}' was "
        f"number {own.rank} ({number_text(own.mean_loss)})."
    )


def _overall_findings(tested: list[Comparison]) -> str:
    verdicts: dict[str, list[str]] = {"better": [], "worse": [], "predictable": [], "open": []}
    for comparison in tested:
        test = comparison.test_of("overall")
        assert test is not None
        if not test.reject:
            verdict = "open"
        elif test.estimate is None:
            verdict = "predictable"
        else:
            verdict = "better" if test.estimate.value > 0 else "worse"
        sureness = f" ({p_text(test.p_value)})" if len(tested) == 1 else ""
        verdicts[verdict].append(f"'{comparison.rival}'{sureness}")
    clauses = {
        "better": "{} did significantly better than the benchmark overall",
        "worse": "{} did significantly worse than the benchmark overall",
        "predictable": "the difference from the benchmark is predictable for {}",
        "open": "there is not enough evidence of an overall difference from the benchmark for {}",
    }
    if verdicts["better"]:
        clauses["worse"] = "{} significantly worse"
    if verdicts["better"] or verdicts["worse"] or verdicts["predictable"]:
        clauses["open"] = "for {} there is not enough evidence of a difference"
    return ", and ".join(
        clauses[verdict].format(listed(names)) for verdict, names in verdicts.items() if names
    )


def _reversals(tested: list[Comparison], alpha: float) -> list[str]:
    """Clusters that go against a rival's overall verdict, with Bonferroni's adjustment for the rivals."""
    findings = []
    for comparison in tested:
        test = comparison.test_of("overall")
        if not (test and test.reject and test.estimate):
            continue
        for part, kind in ((comparison.known_clusters, "given"), (comparison.discovered_clusters, "found")):
            n_units = sum(
                group.size
                for group in (part and part.groups) or []
                if (own := group.estimates["differential"]).value * test.estimate.value < 0
                and own.adjusted_p_value is not None
                and own.adjusted_p_value * len(tested) <= alpha
            )
            if n_units:
                verdict = "worse" if test.estimate.value > 0 else "better"
                findings.append(
                    f"'{comparison.rival}' did significantly {verdict} in {kind} clusters with "
                    f"{counted(n_units, 'unit')}"
                )
    return [f"but {listed(findings)}"] if findings else []


def _cluster_findings(comparisons: list[Comparison]) -> list[str]:
    """A difference overall is one in some cluster too, so here only the other rivals are news."""
    undecided = [item for item in comparisons if not _rejects(item, "overall")]
    places: dict[Part, str] = {
        "known_clusters": "the given clusters",
        "discovered_clusters": "the clusters found in the data",
    }
    findings, quiet = [], []
    for part, place in places.items():
        if rivals := [item.rival for item in undecided if _rejects(item, part)]:
            findings.append(f"for {quoted(rivals)} there is a difference in at least one of {place}")
        elif any(item.test_of(part) for item in undecided):
            quiet.append(place)
    if quiet and not findings:
        return [f"{' and '.join(quiet)} show no further significant difference"]
    return findings


def _rejects(comparison: Comparison, part: Part) -> bool:
    test = comparison.test_of(part)
    return test is not None and test.reject


def _basis_sentence(comparisons: list[Comparison]) -> str:
    if any(item.overall and isinstance(item.overall.settings.variance, AcrossUnits) for item in comparisons):
        return (
            "With so few origins, this relies on a t test across the units, which takes them to be "
            "independent."
        )
    checked = [comparison.diagnostics for comparison in comparisons if comparison.diagnostics]
    across = _how_often([result.dependence_found for result in checked])
    over_time = _how_often([result.autocorrelation_found for result in checked])
    return (
        "This relies on the cosine test, because it allows for dependence across units"
        f"{across} and over time{over_time}."
    )


def _how_often(findings: list[bool | None]) -> str:
    tested = [found for found in findings if found is not None]
    if not tested:
        return ""
    if not any(tested):
        return " (not detected here)"
    return " (found here)" if len(tested) == 1 else f" (found in {sum(tested)} of {len(tested)} comparisons)"
