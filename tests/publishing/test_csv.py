import csv
import io
import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from indexsmith.publishing.csv import to_csv, unguarded

QUICK = settings(derandomize=True, deadline=None, max_examples=60)
TIES = st.builds(lambda digits, places: (digits + 0.5) / 10**places, st.integers(-(10**15), 10**15), st.integers(0, 12))
NUMBERS = st.lists(st.floats() | st.floats(-2, 2) | TIES, min_size=1, max_size=30)


def cells(values, places=None):
    content = to_csv(pd.DataFrame({"row": 0, "x": values}), places and {"x": places})
    return [row[1] for row in csv.reader(io.StringIO(content.decode(), newline=""))][1:]


def by_python(value, places):
    if not math.isfinite(value):
        return ""
    if places:
        return format(value, f"z.{places}f")
    text = format(value, f"z.{min(max(15 - len(str(int(abs(value)))), 0), 12)}f")
    return text.rstrip("0").rstrip(".") if "." in text else text


@QUICK
@given(NUMBERS, st.sampled_from([None, 8, 12]))
def test_numbers_are_rounded_as_python_rounds_them(values, places):
    expected = [by_python(value, places) for value in values]
    assert cells(values, places) == expected
    assert cells(values * 101, places) == expected * 101  # a long column is formatted in bulk


@pytest.mark.parametrize("places", [None, 8, 12])
def test_so_are_many_of_every_size_and_those_that_end_in_five(places):
    random = np.random.default_rng(1)
    sizes = random.normal(size=15_000) * 10.0 ** random.integers(-14, 20, 15_000)
    ties = (random.integers(0, 10**12, 5_000) + 0.5) / 10.0 ** (places or 12)
    values = [*sizes, *ties, 0.9999999999999, -1e-15, -0.0, 999.9999999999999]
    assert cells(values, places) == [by_python(value, places) for value in values]


def test_each_type_has_one_spelling():
    frame = pd.DataFrame(
        {
            "date": pd.to_datetime(["2024-08-30", None]),
            "selected": [True, False],
            "rank": pd.array([1, None], "Int64"),
            "old_weight": [0.25, np.nan],
            "price": [0.1 + 0.2, -1500.0],
            "name": pd.array(["Société", None], "str"),
        }
    )
    header = "date,selected,rank,old_weight,price,name\n"
    assert to_csv(frame).decode() == f"{header}2024-08-30,true,1,0.250000000000,0.3,Société\n,false,,,-1500,\n"
    assert to_csv(frame[:0]).decode() == header


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1+1", "@SUM(A1)", " =1", "\tx", "\rx", "-", "'=1+1"])
def test_text_that_a_spreadsheet_would_run_gains_an_apostrophe(text):
    assert cells([text]) == [f"'{text}"]


@pytest.mark.parametrize("text", ["<script>", "'; drop", "../x", "NA", "037833100", "A-1", "-5", "-0.25", 'a,"b"\nc'])
def test_other_text_is_left_alone(text):
    assert cells([text]) == [text]


def test_a_header_is_text_too():
    assert to_csv(pd.DataFrame(columns=["=1+1", "a,b"])) == b'\'=1+1,"a,b"\n'


@QUICK
@given(st.lists(st.text("'=+-@ \t\r\n\",.1aé\v\xa0", max_size=5), min_size=1, max_size=30))
def test_any_text_can_be_read_back(texts):
    assert list(unguarded(pd.Series(cells(texts), dtype="str"))) == texts
