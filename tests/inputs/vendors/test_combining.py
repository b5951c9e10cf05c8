"""Vendors' files beside each other and the stored rows: partial columns, and closes that are adjusted."""

import pytest

from tests.inputs.samples import EQUITY, one_row
from tests.inputs.vendors.downloads import FUND, yahoo

OAK = one_row(EQUITY, date="2024-01-02", id="OAK", type="reit", industry="Timber", sector="Old")
SPLIT = "Date,Stock Splits\n2024-03-05,2:1\n"
ONLY = "[vendor.only]\npattern = 'only*'\nqueries.{} = 'SELECT file_row, date, id, {} FROM cells'"


@pytest.mark.parametrize("together", [True, pytest.param(False, marks=pytest.mark.long)])
def test_a_layout_keeps_the_columns_that_it_lacks_or_only_assumes(loader, together):
    others = {"equities.csv": OAK, "OAK.csv": yahoo(49.999)}
    for files in [others | {"W.csv": FUND}] if together else [others, {"W.csv": FUND}]:
        loader.load(files)
    assert loader.rows("equities", "date id type sector industry")[1:] == [
        (4, "OAK", "reit", "Utilities", "Timber"),
        (4, "PINE", "common", "Utilities", None),
    ]
    # In one load the fund's rounded price gives way. In a later one it is a correction.
    assert loader.rows("equity_prices", "id close volume")[0] == ("OAK", 49.999 if together else 50, 6000)
    if not together:
        assert {(each.added, each.corrected) for each in loader.load({"W.csv": FUND})} == {(0, 0)}


@pytest.mark.long
def test_a_partial_row_needs_a_whole_one_in_force(loader):
    files, settings = {"only.csv": "date,id,sector\n2024-03-04,OAK,New\n"}, ONLY.format("equities", "sector")
    assert "row 2, column exchange: is not given" in str(loader.refusal(files, settings))
    loader.load({"equities.csv": OAK})
    loader.load(files, settings)
    assert loader.rows("equities", "date exchange sector") == [(2, "XNYS", "Old"), (4, "XNYS", "New")]


@pytest.mark.long
def test_a_figure_that_is_kept_past_a_split_allows_for_it(loader):
    loader.load({"shares.csv": "date,id,shares,free_float\n2024-01-02,OAK,100,1\n", "OAK.csv": SPLIT})
    loader.load({"only.csv": "date,id,free_float\n2024-03-06,OAK,0.5\n"}, ONLY.format("shares", "free_float"))
    assert loader.rows("shares", "date shares free_float") == [(2, 100, 1), (6, 200, 0.5)]


def test_splits_are_undone_in_closes_volumes_and_dividends(loader):
    dividends = "Date,Dividends\n2024-03-04,0.1\n2024-03-06,0.1\n"
    loader.load(
        {"OAK.csv": yahoo(10, 10, 10), "OAK_splits.csv": SPLIT + "2024-03-06,3:1\n", "OAK_dividends.csv": dividends}
    )
    assert loader.rows("equity_prices", "date close volume") == [(4, 60, 1000), (5, 30, 2000), (6, 10, 6000)]
    assert loader.rows("corporate_actions", "type date amount")[:2] == [("dividend", 4, 0.1 * 6), ("dividend", 6, 0.1)]


@pytest.mark.long
@pytest.mark.parametrize(
    ("closes", "first", "words"),
    [((10, 11), 20, "has been undone"), ((20, 11), 20, "closes show"), ((10,), 10, "after their last day")],
)
def test_a_stored_split_is_undone_only_where_the_download_allows_for_it(loader, closes, first, words):
    loader.load({"OAK_splits.csv": SPLIT})
    loader.load({"OAK.csv": yahoo(*closes), "FIR.csv": yahoo(5, 5)})
    assert loader.rows("equity_prices", "id date close")[:3] == [("FIR", 4, 5), ("FIR", 5, 5), ("OAK", 4, first)]
    assert words in loader.said and "the closes of FIR may be adjusted" in loader.said
