import tomllib
from datetime import date

import numpy as np
import pytest

from indexsmith.errors import IndexsmithError
from indexsmith.methodologies.catalogue import BUILT_IN
from indexsmith.research.variants import Variant, assigned, grid

INDEX = BUILT_IN["us-1250"]


def tried(*assignments):
    return [variant.settings for variant in grid(INDEX, assigned(INDEX, assignments))]


@pytest.mark.parametrize(
    ("assignments", "expected"),
    [
        ((), [{}]),
        (("size=5",), [{"size": 5}]),
        (("size=5,6",), [{"size": 5}, {"size": 6}]),
        (("size=[5, 6]",), [{"size": 5}, {"size": 6}]),
        (("size=5", "size = 6", "size=5"), [{"size": 5}, {"size": 6}]),
        (("min_free_float=7%",), [{"min_free_float": 0.07}]),
        (("months=2,8",), [{"months": [2, 8]}]),
        (("months=8",), [{"months": [8]}]),
        (("ipo_months=[]",), [{"ipo_months": []}]),
        (("months=[2,8],[3]",), [{"months": [2, 8]}, {"months": [3]}]),
        (("countries=US,CA",), [{"countries": ["US", "CA"]}]),
        (("countries=[US,CA]",), [{"countries": ["US", "CA"]}]),
        (("tax.US=0,0.15", "tax.CA=0"), [{"tax": {"US": 0, "CA": 0}}, {"tax": {"US": 0.15, "CA": 0}}]),
        (("inception=2024-01-02",), [{"inception": date(2024, 1, 2)}]),
        (("size=5,6", "ipo_rank=1,2"), [{"size": size, "ipo_rank": rank} for size in (5, 6) for rank in (1, 2)]),
    ],
)
def test_the_command_lines_values(assignments, expected):
    assert tried(*assignments) == expected


@pytest.mark.parametrize(
    ("assignments", "message"),
    [
        (("size",), "not KEY=VALUE"),
        (("sise=5",), "Did you mean 'size'"),
        (("size=5,0",), "size: .* greater than or equal to 1"),
        (("currencies=EUR",), "changes no holding"),
        (("size=[]",), "is empty"),
        (("tax={US=0}", "tax.CA=0"), "both whole and by entry"),
    ],
)
def test_a_mistake_is_named(assignments, message):
    with pytest.raises(IndexsmithError, match=message):
        tried(*assignments)


def test_a_notebooks_values_become_plain_ones():
    variants = grid(INDEX, {"size": np.arange(5, 7), "months": (2, 8)})
    assert [each.label for each in variants] == ["size=5, months=[2, 8]", "size=6, months=[2, 8]"]


def test_the_text_of_a_change_reads_back_as_the_settings():
    settings = {"title": 'a "b"\n\\ é', "caps": {"two words": 1e-7}, "on": True, "day": date(2025, 1, 2), "in": ["US"]}
    text = Variant(settings).as_change("x", date(2025, 1, 1), date(2025, 4, 1))
    assert tomllib.loads(text)["change"][0]["settings"] == settings
