import pytest
from hypothesis import given
from hypothesis import strategies as st
from statsmodels.stats.multitest import multipletests

from inference import adjust_p_values
from inference.core.multiplicity import merged_test


@pytest.mark.parametrize(
    ("method", "theirs"), [("holm", "holm"), ("hochberg", "simes-hochberg"), ("benjamini_hochberg", "fdr_bh")]
)
def test_adjustments_agree_with_statsmodels(method, theirs):
    p_values = [0.04, 0.0, 0.3, 0.04, 1.0, 0.011, 0.6, 1e-300]
    assert adjust_p_values(p_values, method) == pytest.approx(
        multipletests(p_values, method=theirs)[1], abs=0
    )
    assert adjust_p_values([], method) == []


@given(st.lists(st.floats(0, 1, allow_subnormal=False), min_size=1, max_size=20))
def test_merging_lies_between_the_least_p_value_and_a_little_over_bonferroni(p_values):
    merged = merged_test("name", "null", p_values, 0.05).p_value
    assert min(p_values) <= merged <= 1.053 * len(p_values) * min(p_values)
