import numpy as np
import pandas as pd
import pytest

from indexsmith.errors import IndexsmithError
from indexsmith.inputs.values.ratings import DEFAULT, notches


@pytest.mark.parametrize(
    ("agency", "expected"),
    [
        ("sp", {"AAA": 1, "BBB-": 10, "BB+": 11, "CC": 20, "C": 21, "D": DEFAULT, "SD": DEFAULT}),
        ("sp", {"BBB- /*-": 10, "(P)BB": 12, "A *+": 6, "bbb−": 10}),
        ("fitch", {"BBB+ (Watch Neg)": 8, "BBB-/Watch Neg": 10, "BBB- RWN": 10, "BBB *-u": 9, "CC CreditWatch": 20}),
        ("fitch", {"B+u": 14, "BBB+e": 8, "Cu": 21, "RD": DEFAULT}),
        ("moodys", {"Aaa": 1, "Baa3": 10, "Ba1": 11, "Ca": 20, "C": DEFAULT, "(P)Caa1": 17, "Cau": 20, "BAA1": 8}),
    ],
)
def test_notches(agency, expected):
    assert notches(pd.Series(list(expected)), agency).tolist() == list(expected.values())


def test_no_rating_is_nan():
    spellings = pd.Series(["NR", "WR", "WD", "Nan", "", " ", "#N/A N/A", None], index=list("abcdefgh"))
    pd.testing.assert_series_equal(notches(spellings, "sp"), pd.Series(np.nan, index=spellings.index))


@pytest.mark.parametrize(("spelling", "agency"), [("BBB", "moodys"), ("A1", "sp"), ("AAA+", "fitch"), ("u", "sp")])
def test_a_spelling_that_is_no_rating_is_named(spelling, agency):
    with pytest.raises(IndexsmithError, match=spelling.rstrip("+")):
        notches(pd.Series([spelling]), agency)


def test_ratings_are_stored_without_their_marks(desk):
    (row,) = desk.rows("ratings.csv", "Date,ID,Moody's,S&P,Fitch\n2024-08-23,A,(P)baa3,BB+ /*-,WD\n")
    assert (row["moodys"], row["sp"], row["fitch"]) == ("Baa3", "BB+", None)
