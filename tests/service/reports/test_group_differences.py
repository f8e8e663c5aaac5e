"""The tables that say which groups differ, and in what."""

from service.reports import wording
from tests.service.reports.test_page import Page


def test_the_pairs_that_were_asked_for_have_a_table(analyse, result_of):
    result = analyse("epa_unknown_clusters", groups=3, pairs=[[3, 2]])
    (test,) = [test for test in result.tests if test.name == "pair_2_3"]
    (row,) = [row for row in Page(result).rows if row and " less group " in row[0]]
    assert row[:2] == ["Group 2 less group 3", wording.number(test.estimate.value)]
    assert row[-2] == wording.p_value(test.adjusted_p_value)
    assert "Pairs of groups" not in Page(result_of("epa_unknown_clusters")).text
