import pandas as pd
import pytest

from indexsmith.report import composition


def holdings(ids, **columns):
    return pd.DataFrame(columns, index=list(ids))


def test_a_breakdown_keeps_empty_labels_and_groups_that_only_the_parent_holds():
    own = holdings("ABC", weight=[0.5, 0.3, 0.2], sector=["Energy", None, "Energy"])
    parent = holdings("AD", weight=[0.6, 0.4], sector=["Energy", "Utilities"])
    rows = composition.breakdown(own, parent, "sector", 3)
    assert list(rows.itertuples()) == [("Energy", 0.7, 0.6), ("Unclassified", 0.3, 0), ("Utilities", 0, 0.4)]


def test_groups_that_do_not_fit_are_gathered():
    rows = composition.breakdown(holdings("ABC", weight=[0.25, 0.6, 0.15], sector=list("xyz")), None, "sector", 2)
    assert rows["weight"].to_dict() == {"y": 0.6, "2 others": 0.4}
    assert rows["parent_weight"].isna().all()


def test_ratings_run_from_the_best_down_without_their_notches():
    own = holdings("ABCD", weight=[0.4, 0.3, 0.2, 0.1], rating=["NR", "CC", "A-", "A+"])
    rows = composition.by_rating(own, holdings("E", weight=[1.0], rating=["BBB-"]))
    assert rows.index.tolist() == ["A", "BBB", "CCC and below", "Not rated"]
    assert rows.to_numpy().ravel() == pytest.approx([0.3, 0, 0, 1, 0.3, 0, 0.4, 0])


def test_a_maturity_band_starts_on_its_anniversary():
    maturities = pd.to_datetime([None, "2028-03-03", "2028-03-02", "2045-03-03"])
    own = holdings("ABCD", weight=[0.4, 0.3, 0.2, 0.1], maturity=maturities)
    assert list(composition.by_maturity(own, None, pd.Timestamp("2025-03-03"))["weight"].items()) == [
        ("1 to 3 years", 0.2),
        ("3 to 5 years", 0.3),
        ("20 years or more", 0.1),
        ("Perpetual", 0.4),
    ]


def test_several_parents_count_each_bond_once_at_its_dirty_value():
    short = holdings("AB", shares=[100, 200], price=[99, 98], accrued=[1, 2])
    long = holdings("BC", shares=[200, 400], price=[98, 49], accrued=[2, 1])
    assert composition.united([short, long])["weight"].to_dict() == pytest.approx({"A": 0.2, "B": 0.4, "C": 0.4})


def test_several_parents_value_stocks_in_dollars():
    home = holdings("A", shares=[10], price=[30], usd_per_unit=[1])
    abroad = holdings("B", shares=[10], price=[1000], usd_per_unit=[0.01])
    assert composition.united([home, abroad])["weight"].to_dict() == pytest.approx({"A": 0.75, "B": 0.25})
