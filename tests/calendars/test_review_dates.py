"""Dates counted by hand on a 2024 wall calendar."""

import pytest

from indexsmith.controls import Closure, Controls
from indexsmith.market.view import Market
from indexsmith.methodologies.catalogue import BUILT_IN
from tests.desk import day

DIVIDEND = [index for index in BUILT_IN if "dividend" in index]
BONDS = [index for index in BUILT_IN if "corp" in index]
GLOBAL = ["global", "intl-large-cap", "global-real-estate"]


def dates(index, first, last, market=None):
    reviews = BUILT_IN[index].reviews(index, market or Market.of({}), day(first), day(last))
    return [(review.kind, *(date[5:] for date in review.dates().values())) for review in reviews]


def test_every_index_is_covered_here():
    assert sorted(["us-1250", *DIVIDEND, *BONDS, *GLOBAL]) == sorted(BUILT_IN)
    assert len(BUILT_IN) == 15


def test_the_1250_has_three_ipo_windows_and_august():
    assert dates("us-1250", "2024-01-01", "2024-12-31") == [
        ("ipo", "01-31", "02-05", "02-07"),
        ("ipo", "04-30", "05-03", "05-07"),
        ("reconstitution", "08-23", "08-28", "08-30"),
        ("ipo", "10-31", "11-05", "11-07"),
    ]


@pytest.mark.parametrize("index", GLOBAL)
def test_global_indexes_are_semi_annual_with_two_ipo_windows(index):
    assert [(kind, effective) for kind, *_, effective in dates(index, "2024-01-01", "2024-12-31")] == [
        ("reconstitution", "02-29"),
        ("ipo", "05-07"),
        ("reconstitution", "08-30"),
        ("ipo", "11-07"),
    ]


@pytest.mark.parametrize("index", DIVIDEND)
def test_dividend_indexes_pass_over_the_half_day_after_thanksgiving(index):
    assert dates(index, "2024-09-01", "2024-12-31") == [("reconstitution", "11-20", "11-25", "11-27")]


@pytest.mark.parametrize("index", BONDS)
def test_bond_indexes_lock_down_eight_bond_days_before_month_end(index):
    assert dates(index, "2024-05-01", "2024-05-31") == [("reconstitution", "05-20", "05-29", "05-31")]
    assert not Market.of({}).calendar(BUILT_IN[index].calendar).is_open(day("2024-10-14"))


def test_an_index_starts_at_its_inception_with_an_extra_reconstitution():
    assert dates("global-real-estate", "2013-01-01", "2013-12-31") == [
        ("reconstitution", "10-08", "10-11", "10-15"),
        ("ipo", "10-31", "11-05", "11-07"),
    ]
    assert dates("us-corp-ig-esg", "2021-01-01", "2021-07-31") == [("reconstitution", "07-20", "07-28", "07-30")]


def test_a_closure_moves_the_dates_counted_across_it():
    closed = Market.of({}, Controls((Closure(calendar="XNYS", day="2024-08-30", reason="storm"),)))
    assert dates("us-1250", "2024-08-01", "2024-08-31", closed) == [("reconstitution", "08-22", "08-27", "08-29")]
    assert not closed.calendar("XNAS").is_open(day("2024-08-30"))


def test_a_review_waits_for_a_day_on_which_its_index_is_calculated():
    """31 August 2026 is a bank holiday in London alone."""
    london, market = BUILT_IN["global"].model_copy(update={"calendar": "XLON"}), Market.of({})
    assert london.reviews("uk", market, day("2026-08-01"), day("2026-08-31")) == []
    [review] = london.reviews("uk", market, day("2026-09-01"), day("2026-09-30"))
    assert (review.key, *review.dates().values()) == ("2026-08", "2026-08-24", "2026-08-27", "2026-09-01")
