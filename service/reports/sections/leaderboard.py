"""The report of a leaderboard."""

from collections.abc import Iterator

from inference import LeaderboardResult
from service.reports import across_boards, boards, calibration, ratio_plots
from service.reports.blocks import Grid, Section, Terms
from service.reports.layout import Layout, many_forecasts
from service.reports.scorecard import TOPIC_TITLES
from service.reports.wording import part_shown

_MOST_BOARDS = 24
_MOST_PLOTTED = 4
_METHOD = (
    "Each pair of forecasts is compared on the cases that the two share. In each period the units' losses "
    "are summed, each divided by the pair's mean loss in that unit, and the typical ratio is the geometric "
    "mean of the sums' ratios. Its test allows for shocks that units share and for dependence over time. "
    "With few origins, or none, the ratios are those of each unit's summed losses, and the test runs across "
    "the units.",
    "On each board, the tests against the benchmark are adjusted together by Hochberg's method, and those "
    "among the rivals by Benjamini and Hochberg's. A forecast's possible places follow from both. The "
    "intervals are not adjusted.",
)


def _main_table(result: LeaderboardResult) -> Grid:
    first = result.boards[0]
    return across_boards.typical_ratios(result) if first.by else boards.board_table(first, result.settings)


def _sections(result: LeaderboardResult) -> Iterator[Section]:
    if result.boards[0].by:
        yield from _many_boards(result)
    else:
        yield Section("Leaderboard", [_main_table(result)])
        yield from calibration.sections(result.boards[0])
    yield Section("Method", _METHOD)


def _many_boards(result: LeaderboardResult) -> Iterator[Section]:
    settings, has_few = result.settings, len(result.boards) <= _MOST_PLOTTED
    note = part_shown(_MOST_BOARDS, len(result.boards), "boards in detail", "scorecard.csv has all.")
    yield Section("Across the boards", [_main_table(result), note])
    if not has_few:
        loss = {"rmse": "RMSE", "mae": "MAE", "mse": "MSE"}.get(str(settings.loss), "the mean losses")
        yield Section(f"Ratios of {loss}", [across_boards.mean_ratios(result)])
        for metric in dict.fromkeys(settings.metrics):
            yield Section(boards.metric_title(metric), [across_boards.metric_table(result, metric)])
    for position, board in enumerate(result.boards[:_MOST_BOARDS]):
        findings = Terms([(TOPIC_TITLES[finding.topic], finding.text) for finding in board.findings])
        title = ", ".join(f"{column}: {value}" for column, value in board.by.items())
        table = boards.board_table(board, settings, with_note=not position)
        yield Section(title, [findings, table, *calibration.blocks(board, with_plot=has_few)])


LAYOUT = Layout[LeaderboardResult](
    title="Leaderboard",
    subject=many_forecasts,
    opening=ratio_plots.ratios,
    sections=_sections,
    main_table=_main_table,
    has_headline=False,
)
