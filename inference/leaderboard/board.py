"""One board: checked first, and computed later."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from inference.core.arrays import Floats
from inference.core.errors import InputError
from inference.core.findings import findings_from
from inference.core.progress import Progress, part_of
from inference.core.wording import value_text
from inference.forecasts.coverage import coverage_of
from inference.forecasts.coverage_summary import coverage_notices, coverage_sentences
from inference.forecasts.reliability import reliability_of
from inference.leaderboard.averages import mean_ratios
from inference.leaderboard.cautions import IN_BRIEF, board_notices, in_brief
from inference.leaderboard.entrants import Entrants
from inference.leaderboard.gaps import Variance
from inference.leaderboard.own_figures import own_figures, scale_source
from inference.leaderboard.pairs import compare_pairs
from inference.leaderboard.results import Board
from inference.leaderboard.rows import board_rows
from inference.leaderboard.standings import Standings
from inference.leaderboard.verdict import verdict
from inference.scoring.cautions import sample_notices
from inference.scoring.metrics import MetricName
from inference.scoring.origins import ONE_EVENT, shares_origins
from inference.variance.specs import AcrossUnits, Cosine


class Outcome(NamedTuple):
    standings: Standings
    board: Board


def board_title(by: Mapping[str, str]) -> str:
    """What a sentence calls a board."""
    return ", ".join(value_text(column, value) for column, value in by.items())


@dataclass(frozen=True, kw_only=True)
class Contest:
    """All that a board is computed from. `weights` has one for each unit of the layout."""

    entrants: Entrants
    by: Mapping[str, str]
    variance: Variance = None
    weights: Floats | None = None
    metrics: Sequence[MetricName] = ()

    def require_variance(self) -> None:
        """Refuse a variance that was asked for, and that no pair can have."""
        everyone = self.entrants.everyone
        if isinstance(self.variance, AcrossUnits) and everyone.n_units < 2:
            message = "The test across units needs at least 2 units. Check `unit`, or leave `variance` out."
            raise InputError("too_few_units", message, "variance")
        if isinstance(self.variance, Cosine) and (self.variance.terms or 1) >= everyone.n_periods:
            message = (
                f"The cosines must be fewer than the periods, of which there are {everyone.n_periods:,}. "
                "Lower `terms`, or leave `variance` out."
            )
            raise InputError("cosine_terms", message, "variance.terms")

    def compute(self, progress: Progress) -> Outcome:
        entrants, everyone = self.entrants, self.entrants.everyone
        about_data = sample_notices(everyone)
        pairs = compare_pairs(entrants, self.variance, self.weights, part_of(progress, 0, 10, 9))
        standings = Standings(entrants, pairs, is_tested=not shares_origins(about_data))
        if len(standings.order) < 2:
            message = (
                f"No rival shares enough cells with the benchmark '{entrants.benchmark}' for a test. Send "
                "more forecasts, or name another `benchmark`."
            )
            if everyone.has_one_outcome and everyone.n_units == 1:
                message = ONE_EVENT
            raise InputError("panel_too_small", message)
        figures, undefined = own_figures(entrants, self.metrics)
        rows = board_rows(standings, figures, with_absent=not self.by)
        samples = {name: entrants.own[name] for name in standings.order}
        coverage = coverage_of(samples)
        warnings = [*about_data, *board_notices(standings, rows), *undefined, *coverage_notices(coverage)]
        sentences = verdict(standings, mean_ratios(standings))
        sentences["coverage"] = coverage_sentences(coverage)
        doubts = [IN_BRIEF.get(notice.code) for notice in warnings]
        board = Board(
            name=" | ".join(self.by.values()) or "all",
            by=dict(self.by),
            benchmark=entrants.benchmark,
            horizon=everyone.n_correlated,
            panel=everyone.facts.model_copy(update={"scale_source": scale_source(entrants, self.metrics)}),
            findings=findings_from(sentences | {"beware": in_brief(doubts, rows, everyone)}),
            warnings=warnings,
            rows=rows,
            coverage=coverage,
            reliability=reliability_of(samples),
        )
        return Outcome(standings, board)
