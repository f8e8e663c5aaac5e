"""Which of many forecasts leads, by how much, and which are shown to be behind?"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from inference.core.errors import InputError, LimitError
from inference.core.findings import Finding, summary_of
from inference.core.limits import Limits
from inference.core.notices import Notice, warning
from inference.core.progress import Progress, part_of
from inference.core.results import PanelResult
from inference.core.wording import quoted
from inference.inputs import Inputs
from inference.leaderboard.board import Contest, board_title
from inference.leaderboard.entrants import screen
from inference.leaderboard.overview import (
    headline_test,
    overall_facts,
    overall_findings,
    overall_provenance,
    overall_warnings,
)
from inference.leaderboard.results import Board
from inference.leaderboard.splitting import MOST_BY, has_too_little, outcomes_for, split_rows
from inference.leaderboard.weights import read_weights
from inference.scoring.metrics import Metric, MetricName, metric_of
from inference.scoring.naming import named_forecasts, target_name
from inference.scoring.reading import shape_forecasts
from inference.scoring.scores import Scores
from inference.scoring.specs import MOST_ON_A_BOARD, ManyForecastsSpec
from inference.shaping.outcomes import Outcomes
from inference.shaping.rows import Rows, chosen_rows
from inference.specs import Column, MissingPolicy, columns_of
from inference.variance.specs import NamedCosineOrAcrossUnits

_MOST_METRICS = 50
_Names = Annotated[list[Column], Field(min_length=2, max_length=MOST_ON_A_BOARD)] | Literal["all"]


class Leaderboard(ManyForecastsSpec):
    """Ranks forecasts by the typical ratio of their loss to a benchmark's, each pair on its own cells."""

    _most_forecasts: ClassVar[int] = MOST_ON_A_BOARD

    type: Literal["leaderboard"] = "leaderboard"
    forecasts: _Names | None = None
    """The benchmark, then its rivals."""
    errors: _Names | None = None
    """Actual minus forecast."""
    losses: _Names | None = None
    """Ready-made scores, of which lower is better."""
    missing: MissingPolicy = "available"
    """What to do about the cells that a pair lacks. `available` uses those that are there."""
    by: Column | Annotated[list[Column], Field(max_length=MOST_BY)] | None = None
    """Up to three columns, with one board for each combination of their values."""
    metrics: list[MetricName] = Field(default=[], max_length=_MOST_METRICS)
    """More figures for each row, such as `rmse`, `bias` or `coverage_90`. They test nothing."""
    weights: Column | None = None
    """The column with each unit's weight in the typical ratio. It may be in the table of actuals."""
    variance: NamedCosineOrAcrossUnits | None = None
    """By default `cosine` with an allowance for the units' weights; with few origins, `across_units`."""

    @model_validator(mode="after")
    def _metrics_suit_form(self) -> Self:
        self._refuse("instruments")
        if self.metrics and self.losses:
            raise ValueError("`metrics` need the forecasts or their errors, and `losses` are scores already")
        for name in self.metrics:
            self._check_metric(name, f"the metric {name}", self._form)
        return self

    @property
    def _metrics(self) -> list[Metric]:
        return [self._metric, *map(metric_of, self.metrics)]

    @property
    def _takes_spells(self) -> bool:
        return True

    def _value_columns(self) -> list[str]:
        return [*super()._value_columns(), *columns_of(self.by), *columns_of(self.weights)]

    def _prepare(self, inputs: Inputs) -> Callable[[Progress], "LeaderboardResult"]:
        rows, names = named_forecasts(chosen_rows(inputs, self), self)
        by = columns_of(self.by)
        parts = split_rows(rows, by, len(names))
        outcomes = outcomes_for(inputs, self, rows, by)
        contests, left_out, n_cells = [], dict[str, InputError](), 0
        for values, part in parts:
            try:
                contests.append(self._contest(values, part, names, outcomes, inputs.limits))
            except InputError as error:
                if not values or not has_too_little(error):
                    raise _on_board(values, error) from None
                left_out[board_title(values)] = _on_board(values, error)
            else:
                n_cells += len(names) * math.prod(contests[-1].entrants.everyone.layout.shape)
                _require_room(n_cells, inputs.limits)
        if not contests:
            raise next(iter(left_out.values()))
        benchmark = names[0] if by else contests[0].entrants.benchmark
        ordered = sorted(names, key=lambda name: name != benchmark)
        settings = self.model_copy(update={self._form: ordered, "benchmark": benchmark})

        def compute(progress: Progress) -> LeaderboardResult:
            done, boards, failed = [], [], dict(left_out)
            for index, contest in enumerate(contests):
                try:
                    boards.append(contest.compute(part_of(progress, index, len(contests))).board)
                    done.append(contest)
                except InputError as error:
                    failed[board_title(contest.by)] = _on_board(contest.by, error)
            if not boards:
                raise next(iter(failed.values()))
            return leaderboard_result(settings, done, boards, _left_out_notices(failed))

        return compute

    def _contest(
        self, by: Mapping[str, str], rows: Rows, names: list[str], outcomes: Outcomes, limits: Limits
    ) -> Contest:
        scores = Scores.of_spec(shape_forecasts(rows, self, names, outcomes, limits), self)
        entrants = screen(scores, self, keeps_benchmark=self._names_benchmark and not by)
        weights = None if self.weights is None else read_weights(entrants.everyone, self.weights)
        contest = Contest(
            entrants=entrants, by=by, variance=self.variance, weights=weights, metrics=self.metrics
        )
        contest.require_variance()
        return contest


class LeaderboardResult(PanelResult):
    """Tests: `any_difference`, which is Bonferroni's rule over every rival on every board."""

    type: Literal["leaderboard"] = "leaderboard"
    settings: Leaderboard
    """The request with its forecasts filled in. Submitting it again gives the same numbers."""
    target: str | None = None
    """What was forecast, as far as the table and `where` tell."""
    findings: list[Finding]
    """The sentences of `summary`, by topic."""
    boards: list[Board]


def leaderboard_result(
    settings: Leaderboard,
    contests: Sequence[Contest],
    boards: list[Board],
    notices: Sequence[Notice] = (),
) -> LeaderboardResult:
    findings = overall_findings(boards, settings.alpha)
    return LeaderboardResult(
        summary=summary_of(findings),
        target=target_name([contest.entrants.everyone.table for contest in contests], settings),
        findings=findings,
        tests=[headline_test(boards, settings.alpha)],
        boards=boards,
        settings=settings,
        warnings=[*overall_warnings(boards), *notices],
        panel=overall_facts(contests).model_copy(update={"scale_source": boards[0].panel.scale_source}),
        provenance=overall_provenance(contests),
    )


def _on_board(by: Mapping[str, str], error: InputError) -> InputError:
    if not by:
        return error
    return type(error)(error.code, f"For '{board_title(by)}': {error.message}", error.field)


def _left_out_notices(errors: Mapping[str, InputError]) -> list[Notice]:
    if not errors:
        return []
    message = f"There is no board for {quoted(list(errors), 10)}. {next(iter(errors.values())).message}"
    return [warning("board_left_out", message)]


def _require_room(n_cells: int, limits: Limits) -> None:
    if n_cells > limits.max_cells:
        message = (
            f"The boards together span more than the limit (max_cells) of {limits.max_cells:,} cells. Take a "
            "column out of `by`, or keep fewer rows with `where`."
        )
        raise LimitError("too_many_cells", message, "max_cells")
