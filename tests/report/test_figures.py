from dataclasses import astuple

import numpy as np
import pandas as pd

from indexsmith.methodologies import catalogue
from indexsmith.report import families, figures, formats


def limits(*rows):
    constraints = pd.DataFrame(rows, columns=["constraint", "group", "lower", "upper", "value", "relaxed_by"])
    return [astuple(row) for row in figures.limits_used(constraints, pd.Series({"A": "Alpha"}))]


def test_every_family_is_introduced():
    assert families.FAMILIES.keys() == catalogue.FAMILIES.keys()


def test_the_parents_figure_in_the_review_comes_before_the_parents_own():
    summary = {"count": 1200, "dividend_yield": 0.025, "parent_dividend_yield": 0.02, "beta": None, "quality": 0.6}
    rows = figures.characteristics(summary, {"count": 3000, "dividend_yield": 0.01})
    assert [astuple(row) for row in rows] == [
        ("Constituents", "1,200", "3,000"),
        ("Dividend yield", "2.50%", "2.00%"),
        ("Quality score", "0.60", None),
    ]


def test_a_limit_is_shown_by_its_tightest_group_and_long_only_does_not_bind():
    assert limits(
        ("security", "B", 0, 0.06, 0, 0),
        ("security", "A", 0, 0.07, 0.07, 0),
        ("sector", "Energy", 0.04, 0.16, 0.10, 0),
        ("sector", "Utilities", 0.14, 0.26, 0.15, 0),
        ("beta", "index", 0.95, 1.05, 1, 0),
    ) == [
        ("Security", "Alpha", "0.00%", "7.00%", "7.00%", 2, 1, 0, "0.00%"),
        ("Sector", "Utilities", "14.00%", "15.00%", "26.00%", 2, 0, 0, "0.00%"),
        ("Beta ÷ parent’s", "", "0.950×", "1.000×", "1.050×", 1, 0, 0, "0.000×"),
    ]


def test_a_relaxed_limit_is_shown_by_its_largest_relaxation():
    assert limits(
        ("country", "US", 0.70, 0.71, 0.715, 0.005),
        ("country", "MX", 0.02, 0.03, 0, 0.02),
        ("turnover", "index", np.nan, 0.1, 0.13, 0.03),
    ) == [
        ("Country", "Mexico", "2.00%", "0.00%", "3.00%", 2, 2, 2, "2.00%"),
        ("Turnover", "", "–", "13.00%", "10.00%", 1, 1, 1, "3.00%"),
    ]


def test_figures_are_written_for_reading():
    assert [formats.percent(each) for each in (-0.01234, -1e-9, np.nan, None)] == ["−1.23%", "0.00%", "–", "–"]
    assert [formats.usd(each) for each in (6.02e13, 9.459e11, 2.5e8)] == ["$60.2tn", "$945.9bn", "$250.0m"]
    assert [formats.country(each) for each in ("TW", "AN", "Unclassified")] == ["Taiwan", "AN", "Unclassified"]
