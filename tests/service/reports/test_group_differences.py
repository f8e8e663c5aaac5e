"""The tables that say which groups differ, and in what."""

import panelinfer
from service.reports import exports, wording
from tests.service.reports.test_page import Page


def test_the_pairs_that_were_asked_for_have_a_table(analyse, result_of):
    result = analyse("epa_unknown_clusters", groups=3, pairs=[[3, 2]])
    (test,) = [test for test in result.tests if test.name == "pair_2_3"]
    (row,) = [row for row in Page(result).rows if row and " less group " in row[0]]
    assert row[:2] == ["Group 2 less group 3", wording.number(test.estimate.value)]
    assert row[-2] == wording.p_value(test.adjusted_p_value)
    assert "Pairs of groups" not in Page(result_of("epa_unknown_clusters")).text


def test_heterogeneity_says_which_terms_differ_and_shows_no_test_for_zero(analyse):
    result = analyse("heterogeneity", profile=["x"])
    page = Page(result)
    verdicts = {row[0]: row[-2:] for row in page.rows if row[:1] in (["y"], ["x"])}
    assert verdicts == {
        "y": ["< 0.001", "Differs"],
        "x": [wording.p_value(result.profiles[1].test.adjusted_p_value), "Not shown to differ"],
    }
    assert "test for zero" not in page.text
    assert "difference(x)" in exports.tests_csv(result)
    row = panelinfer.frames(result)["profiles"].set_index(["term", "group"]).loc["x", "2"]
    assert (row.estimate, row.reject) == (result.profiles[1].late["2"].value, False)


def test_a_heterogeneity_result_stored_without_profiles_still_shows_its_groups(result_of):
    result = result_of("heterogeneity")
    stored = type(result).model_validate(result.model_dump(exclude={"profiles"}))
    assert wording.number(result.groups[0].estimates["y"].value) in Page(stored).text
