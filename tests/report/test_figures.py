from dataclasses import astuple

import numpy as np
import pandas as pd
import pytest

from indexsmith.market.view import Market
from indexsmith.methodologies import catalogue
from indexsmith.methodologies.catalogue import BUILT_IN
from indexsmith.methodologies.rule_based import EquityRules
from indexsmith.report import characteristics, families, figures, formats, methodology


def limits(*rows):
    constraints = pd.DataFrame(rows, columns=["constraint", "group", "lower", "upper", "value", "relaxed_by"])
    return [astuple(row) for row in figures.limits_used(constraints, pd.Series({"A": "Alpha"}))]


def test_every_family_is_introduced():
    assert families.FAMILIES.keys() == catalogue.FAMILIES.keys()


def test_a_characteristic_is_shown_only_if_the_index_has_it():
    own = {"count": 1200, "dividend_yield": 0.025, "beta": None, "quality": 0.6}
    rows = figures.characteristics(own, {"count": 3000, "dividend_yield": 0.02, "beta": 1})
    assert [astuple(row) for row in rows] == [
        ("Constituents", "1,200", "3,000"),
        ("Dividend yield", "2.50%", "2.00%"),
        ("Quality score*", "0.60", None),
    ]


def test_market_caps_and_the_dividend_yield_follow_splits_and_rates():
    day, earlier = pd.Timestamp("2025-03-03"), pd.Timestamp("2025-01-02")
    held = pd.DataFrame({"weight": [0.5, 0.3, 0.2], "price": [50, 1000, 10], "usd_per_unit": [1, 0.01, 1]}, list("ABC"))
    tables = {
        "shares": pd.DataFrame({"date": earlier, "id": ["A", "B"], "shares": [100, 200], "free_float": 0.5}),
        "fundamentals": pd.DataFrame({"date": [earlier], "id": "A", "dividend": 4}),
        "corporate_actions": pd.DataFrame({"date": [day], "id": "A", "type": "split", "ratio": 2}),
    }
    assert characteristics.of_equities(held, Market.of(tables), day) == pytest.approx(
        {
            "count": 3,
            "total_cap_usd": 12_000,
            "average_cap_usd": (0.5 * 10_000 + 0.3 * 2_000) / 0.8,
            "median_cap_usd": 6_000,
            "largest_cap_usd": 10_000,
            "smallest_cap_usd": 2_000,
            "dividend_yield": 0.5 * 2 / 50,
        }
    )


@pytest.mark.parametrize(
    ("definition", "said"),
    [
        (BUILT_IN["us-1250"].model_copy(update={"size": 500}), "the 500 largest"),
        (BUILT_IN["us-1250"], "end of August, on the data of 5 market days before. New listings can join in February,"),
        (BUILT_IN["global"], "97.5% of"),
        (BUILT_IN["intl-large-cap"], "outside US, up to 85%"),
        (BUILT_IN["global-real-estate"], "in 24 countries"),
        (BUILT_IN["us-quality-dividend-defensive"], "a beta of 0.5 to 1 times"),
        (BUILT_IN["us-corp"], "$100.0m or more outstanding and at least 1 year"),
        (BUILT_IN["us-corp-hy"], "rated BB+ to C"),
        (BUILT_IN["us-corp-ig"], "at least 1 year and under 10 to maturity"),
        (BUILT_IN["us-corp-ig-esg"], "From 31 May 2024, its total return bears"),
        (
            EquityRules(parent="p", size=9, weight_by="equal", max_weight=0.2, max_group_weight={"sector": 0.3}),
            "the 9 with the highest parent_weight. Weights are equal, with at most 20% in one security and 30% in one",
        ),
    ],
)
def test_the_methodology_is_told_with_the_indexs_own_settings(definition, said):
    assert said in " ".join(methodology.paragraphs(definition))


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
