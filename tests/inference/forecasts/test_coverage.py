"""The test of coverage, and the finding when it is poor."""

import numpy as np
import pytest
from pytest import approx
from scipy import fft, special, stats

import panelinfer
from tests.inference.panel_cases import codes, frame, noise, run, warning
from tests.inference.scoring import kind_cases as cases
from tests.inference.scoring.kind_cases import analyse


def with_intervals(outcomes, **reaches):
    """90% intervals about 0, of these multiples of the width that suits a standard normal."""
    ends = {
        f"{name}-{end}-90": sign * reach * special.ndtri(0.95)
        for name, reach in reaches.items()
        for end, sign in (("lo", -1), ("hi", 1))
    }
    return frame(y=outcomes, base=0.0, good=0.1, **ends)


@pytest.mark.parametrize("reach", [0.9, 1.1])
def test_it_is_the_less_sure_of_two_cosine_tests(reach):
    outcomes = noise(30, 27)
    row = analyse(with_intervals(outcomes, base=reach, good=1)).boards[0].coverage
    row = next(item for item in row if item.forecast == "base")
    series = (np.abs(outcomes) <= reach * special.ndtri(0.95)).mean(axis=0)
    n_terms = run(frame(d=series[None])).settings.variance.terms
    share, error = series.mean(), np.sqrt(np.mean(fft.dct(series, norm="ortho")[1 : n_terms + 1] ** 2) / 27)
    of_odds = (special.logit(share) - special.logit(0.9)) * share * (1 - share) / error
    of_share = (share - 0.9) / (error * 0.09 / (share * (1 - share)))
    assert (row.covered, row.count) == (approx(share), 810)
    assert row.p_value == approx(2 * stats.t.sf(min(abs(of_odds), abs(of_share)), n_terms))


def test_common_shocks_seldom_make_true_intervals_look_poor():
    tables = [
        with_intervals((noise(50, 30, seed=seed) + noise(30, seed=seed + 500)) / 2**0.5, base=1, good=1)
        for seed in range(200)
    ]
    rows = [analyse(table).boards[0].coverage[0] for table in tables]
    binomial = [stats.binomtest(round(row.covered * row.count), row.count, 0.9).pvalue for row in rows]
    assert np.mean([row.p_value <= 0.05 for row in rows]) < 0.09
    assert np.mean(np.array(binomial) <= 0.05) > 0.4


@pytest.mark.parametrize("kind", ["leaderboard", "forecast_evaluation"])
def test_poor_intervals_beside_point_forecasts_get_a_finding_and_a_place_in_the_scorecard(kind):
    result = analyse(with_intervals(noise(30, 27), base=0.2, good=1), kind)
    (text,) = [finding.text for finding in result.findings if finding.topic == "coverage"]
    assert text == warning(result, "poor_coverage")
    assert text.startswith("The 90% intervals of 'base' (2")
    scorecard = panelinfer.frames(result)["ranking"].set_index("forecast")
    assert scorecard.is_coverage_poor.to_dict() == {"base": True, "good": False}
    assert "In 90% interval" in panelinfer.report(result).html


def test_intervals_that_hold_everything_are_too_wide_unless_the_outcomes_lie_on_their_ends():
    assert "too wide" in warning(analyse(with_intervals(noise(30, 80), base=9, good=1)), "poor_coverage")
    counts = (noise(30, 80) > 0).astype(float)
    table = frame(y=counts, base=0.5, good=0.4, **{"base-lo-90": 0.0, "base-hi-90": 1.0})
    assert "poor_coverage" not in codes(analyse(table))


def test_a_small_sample_is_held_to_what_its_draws_can_cover():
    result = analyse(cases.sample_rows(), **cases.SAMPLES)
    row = next(item for item in result.boards[0].coverage if (item.forecast, item.level) == ("good", 0.9))
    assert (row.expected, row.is_poor) == (approx(0.9 * 6 / 8), False)
    assert row.covered < 0.8
