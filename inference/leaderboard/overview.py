"""What a result says of all its boards together."""

import hashlib
import json
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

from inference.core.doubts import PERSISTENT, withheld
from inference.core.findings import Finding, Topic, findings_from
from inference.core.multiplicity import bonferroni_test
from inference.core.notices import Notice
from inference.core.results import HypothesisTest, PanelFacts, Provenance
from inference.core.version import VERSION
from inference.core.wording import counted, listed, quoted
from inference.leaderboard.board import Contest, board_title
from inference.leaderboard.cautions import IN_BRIEF
from inference.leaderboard.results import Board
from inference.scoring.origins import shares_origins

_MOST_DESCRIBED = 4
_MOST_LEADERS = 3
_DESCRIBED: tuple[Topic, ...] = ("best", "mean", "coverage")


def headline_test(boards: Sequence[Board], alpha: float) -> HypothesisTest:
    """Bonferroni's rule over every rival on every board. A batch adjusts this p-value across its jobs."""
    null = f"no rival differs from the benchmark{' on any board' if len(boards) > 1 else ''}"
    p_values = [row.p_value for board in boards for row in board.rows if row.p_value is not None]
    test = bonferroni_test("any_difference", null, p_values or [1.0], alpha)
    rows = [row for board in boards for row in board.rows]
    if any(row.withheld for row in rows) and not any(row.is_shown_to_differ(alpha) for row in rows):
        return withheld(test, PERSISTENT)
    return test if p_values else test.model_copy(update={"note": "Nothing was tested; see the warnings."})


def overall_findings(boards: Sequence[Board], alpha: float) -> list[Finding]:
    """One board's own; the leaders of a few; and a count of many."""
    if not boards[0].by:
        return boards[0].findings
    findings, sentences = list[Finding](), dict[Topic, list[str]]()
    if len(boards) <= _MOST_DESCRIBED:
        findings = [
            Finding(topic=topic, text=f"For '{board_title(board.by)}': {text}")
            for topic in _DESCRIBED
            for board in boards
            if (text := _text(board, topic))
        ]
    else:
        sentences = {"best": [_leaders(boards)], "others": list(_sureness(boards, alpha))}
        if at_odds := [board_title(board.by) for board in boards if _text(board, "mean")]:
            sentences["mean"] = [f"Average losses give another verdict {_on(at_odds, boards)}."]
        if poor := [board_title(board.by) for board in boards if _text(board, "coverage")]:
            sentences["coverage"] = [
                f"Some intervals do not hold their share of the outcomes {_on(poor, boards)}."
            ]
    sentences["beware"] = [
        f"Beware that {_on(names, boards)}, {text}."
        for code, text in IN_BRIEF.items()
        if (
            names := [
                board_title(board.by) for board in boards if any(item.code == code for item in board.warnings)
            ]
        )
    ]
    if untested := [board_title(board.by) for board in boards if shares_origins(board.warnings)]:
        sentences["beware"].append(f"There is no verdict {_on(untested, boards)}: set `origin`.")
    return [*findings, *findings_from(sentences)]


def _text(board: Board, topic: Topic) -> str:
    return next((finding.text for finding in board.findings if finding.topic == topic), "")


def _on(names: Sequence[str], boards: Sequence[Board]) -> str:
    if len(names) == len(boards) > 1:
        return "on every board"
    return f"for {quoted(names)}" if len(names) <= _MOST_DESCRIBED else f"on {len(names):,} boards"


def _leaders(boards: Sequence[Board]) -> str:
    (leader, most), *others = Counter(board.rows[0].forecast for board in boards).most_common()
    extent = f"{most:,} of the" if others else "all"
    counts = [
        f"'{leader}' leads on {extent} {len(boards):,} boards",
        *(f"'{name}' on {n:,}" for name, n in others),
    ]
    if len(counts) > _MOST_LEADERS + 1:
        counts[_MOST_LEADERS:] = [f"{len(counts) - _MOST_LEADERS:,} other forecasts on the rest"]
    return f"{listed(counts)}."


def _sureness(boards: Sequence[Board], alpha: float) -> Iterator[str]:
    def count(n_boards: int) -> str:
        return {0: "no board", len(boards): "every board"}.get(n_boards, counted(n_boards, "board"))

    leaders = [board.rows[0] for board in boards]
    beating = sum(row.is_shown_to_differ(alpha) for row in leaders)
    clear = sum(row.worst_rank == 1 for row in leaders)
    yield f"The leader is shown to beat the benchmark on {count(beating)}, and all others on {count(clear)}."
    if clear < len(boards):
        opening = "Elsewhere there" if clear else "There"
        yield f"{opening} is too little data to tell it from some of the others."


def overall_warnings(boards: Sequence[Board]) -> list[Notice]:
    """One for each code, in the words of the first board that has it."""
    if not boards[0].by:
        return boards[0].warnings
    found: defaultdict[str, dict[str, Notice]] = defaultdict(dict)
    for board in boards:
        for notice in board.warnings:
            found[notice.code].setdefault(board_title(board.by), notice)
    warnings = []
    for by_board in found.values():
        name, notice = next(iter(by_board.items()))
        place = f"For '{name}': "
        if len(by_board) == len(boards) and all(other == notice for other in by_board.values()):
            place = ""
        elif len(by_board) > 1:
            place = f"On {len(by_board):,} boards, such as '{name}': "
        warnings.append(notice.model_copy(update={"message": f"{place}{notice.message}", "about": None}))
    return warnings


def overall_facts(contests: Sequence[Contest]) -> PanelFacts:
    """The units and periods of any board, and the rows of all."""
    samples = [contest.entrants.everyone for contest in contests]
    facts = [sample.facts for sample in samples]
    if len(samples) == 1:
        return facts[0]
    units = {unit for sample in samples for unit in sample.units}
    used = {
        period: sample.layout.periods.order_of(position)
        for sample in samples
        for period, position in zip(sample.periods, sample.period_positions.tolist(), strict=True)
    }
    ordered = sorted(used, key=used.__getitem__)
    left_out = sum((Counter(item.rows_left_out) for item in facts), Counter[str]())
    left_out["where"] //= len(facts)  # every board counts the same ones
    steps = {step for sample in samples for step in sample.steps_used}
    return PanelFacts(
        n_units=len(units),
        n_periods=len(used),
        first_period=ordered[0],
        last_period=ordered[-1],
        missing_cells=sum(item.missing_cells for item in facts),
        dropped_units=list(
            dict.fromkeys(name for item in facts for name in item.dropped_units if name not in units)
        ),
        dropped_periods=list(
            dict.fromkeys(name for item in facts for name in item.dropped_periods if name not in used)
        ),
        n_steps=len(steps) or None,
        rows_used=sum(item.rows_used or 0 for item in facts),
        rows_left_out=dict(+left_out),
    )


def overall_provenance(contests: Sequence[Contest]) -> Provenance:
    """One board without weights has the hash of its sample."""
    first = contests[0]
    if not first.by and first.weights is None:
        return first.entrants.everyone.provenance()
    digest = hashlib.sha256()
    for contest in contests:
        everyone = contest.entrants.everyone
        digest.update(json.dumps([list(contest.by.values()), everyone.provenance().data_hash]).encode())
        if contest.weights is not None:
            digest.update(contest.weights[everyone.unit_positions].data)
    return Provenance(version=VERSION, data_hash=digest.hexdigest())
