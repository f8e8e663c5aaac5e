"""The report of a leaderboard."""

from collections.abc import Iterator

from inference import LeaderboardResult
from service.reports import boards, ratio_plots
from service.reports.blocks import Grid, Section, Terms
from service.reports.layout import Layout, many_forecasts
from service.reports.scorecard import TOPIC_TITLES
from service.reports.wording import part_shown

_MOST_BOARDS = 24
_METHOD = (
    "Each pair of forecasts is compared on the cases that the two share. In each period the units' losses "
    "are summed, each divided by the pair's mean loss in that unit, and the typical ratio is the geometric "
    "mean of the sums' ratios. Its test allows for shocks that units share and for dependence over time. "
    "With few origins the ratios are those of each unit's summed losses, and the test runs across the units.",
    "On each board, the tests against the benchmark are adjusted together by Hochberg's method, and those "
    "among the rivals by Benjamini and Hochberg's. A forecast's possible places follow from both. The "
    "intervals are not adjusted.",
)


def _main_table(result: LeaderboardResult) -> Grid:
    first = result.boards[0]
    return boards.across_boards(result) if first.by else boards.board_table(first, result.settings.alpha)


def _sections(result: LeaderboardResult) -> Iterator[Section]:
    is_split = bool(result.boards[0].by)
    note = part_shown(_MOST_BOARDS, len(result.boards), "boards in detail", "scorecard.csv has all.")
    yield Section("Across the boards" if is_split else "Leaderboard", [_main_table(result), note])
    for position, board in enumerate(result.boards[:_MOST_BOARDS] if is_split else []):
        findings = Terms([(TOPIC_TITLES[finding.topic], finding.text) for finding in board.findings])
        title = ", ".join(f"{column}: {value}" for column, value in board.by.items())
        yield Section(
            title, [findings, boards.board_table(board, result.settings.alpha, with_note=not position)]
        )
    yield Section("Method", _METHOD)


LAYOUT = Layout[LeaderboardResult](
    title="Leaderboard",
    subject=many_forecasts,
    opening=ratio_plots.ratios,
    sections=_sections,
    main_table=_main_table,
    has_headline=False,
)
