"""Supplied bond holdings at the close of 2024-05-31, when a plain bond has 76 days accrued."""

from dataclasses import replace

import pandas as pd
import pytest

from indexsmith.calendars.reviews import Review
from indexsmith.errors import IndexsmithError, Waiting
from indexsmith.market.view import Market
from indexsmith.methodologies.base import Context
from indexsmith.methodologies.corporate_bonds import INDEXES
from indexsmith.methodologies.supplied_bonds import SuppliedBonds
from indexsmith.settings.indexes import indexes_from
from tests.calculation.bonds.markets import JUNE, MAY, T, bond, event, market, near, quote, strike
from tests.desk import command, new_home, produce, published

CLOSE = Review("2024-05-31", "reconstitution", *[MAY.effective] * 3)


def tables(held, **sizes):
    """The market's tables, with holdings of `shares` or `weight`, given by id."""
    ((column, by_id),) = sizes.items()
    rows = pd.DataFrame({"date": MAY.effective, "index": "mine", "id": list(by_id), column: list(by_id.values())})
    return {name: held.rows(name) for name in ("bonds", "ratings", "bond_prices", "bond_events")} | {"holdings": rows}


def supplied(held, review=CLOSE, **sizes):
    return strike(SuppliedBonds(), Context("mine", review, Market.of(tables(held, **sizes))))


def test_weights_count_accrued_interest_and_become_face_amounts():
    struck = supplied(market([bond("A"), bond("B")], [quote("2024-05-31", "B", 50)]), weight={"A": 0.6, "B": 0.2})
    assert struck.holdings["shares"].tolist() == near([0.75e11 / 100.76, 0.25e11 / 50.76])


def test_a_bond_that_is_called_or_has_matured_is_left_out_with_its_reason():
    bonds = [bond("A"), bond("called"), bond("due", maturity="2024-03-15")]
    held = market(bonds, events=[event("2024-05-30", "called", "call", 100)])
    reasons = supplied(held, shares=dict.fromkeys(["A", "called", "due"], 1e6)).universe["reason"]
    assert reasons.tolist() == ["", "called must be false", "matured must be false"]


def test_missing_terms_are_waited_for_and_another_currency_is_refused():
    held = market([bond("A"), bond("E", currency="EUR")])
    with pytest.raises(Waiting, match=r"^bonds of X \(1 in all\)"):
        supplied(held, shares={"A": 1e6, "X": 1e6})
    with pytest.raises(IndexsmithError, match=r"include E .* not USD"):
        supplied(held, shares={"A": 1e6, "E": 1e6})


def test_a_bond_that_arrives_after_a_childs_cutoff_is_too_late_for_it():
    held = market([bond("A"), bond("new", date="2024-05-28")])
    assert supplied(held, replace(CLOSE, cutoff=MAY.cutoff), shares={"A": 1, "new": 1}).holdings.index.tolist() == ["A"]


def test_a_child_judges_the_members_at_its_own_cutoff():
    ratings = [{"date": "2024-01-02", "id": id, "sp": "A"} for id in "AB"] + [
        {"date": "2024-06-10", "id": "B", "sp": "B"}
    ]
    held = market([bond("A"), bond("B")], ratings=ratings)
    parent = supplied(held, shares={"A": 1e6, "B": 1e6})
    child = strike(INDEXES["us-corp-hy"], Context("hy", JUNE, held, parent.holdings, parent.universe))
    assert child.holdings["shares"].to_dict() == {"B": 500e6}


@pytest.mark.parametrize(
    ("index", "section", "holds_bonds"),
    [
        ("us-corp-ig", {}, True),
        ("mine", {"holds": "bonds"}, True),
        ("mine", {"calendar": "SIFMA"}, True),
        ("mine", {"calendar": "SIFMA", "holds": "equities"}, False),
        ("mine", {}, False),
    ],
)
def test_what_a_supplied_index_holds(index, section, holds_bonds):
    assert indexes_from({index: {"kind": "supplied"} | section}, {})[index].holds_bonds == holds_bonds


@pytest.mark.long
def test_the_esg_index_runs_on_a_supplied_parent(tmp_path):
    ids = [f"B{number:02}" for number in range(30)]
    held = market([bond(id, issuer=id) for id in ids], ratings=[{"date": "2024-01-02", "id": "B00", "sp": "A"}])
    esg = pd.DataFrame({"date": T("2024-01-02"), "issuer": ids, "flags": ["tobacco", *[None] * 29]})
    settings = '[index.mine]\nkind = "supplied"\nholds = "bonds"\n[index.us-corp-ig-esg]\nparent = "mine"\n'
    home = new_home(tmp_path, tables(held, shares=dict.fromkeys(ids, 1e6)) | {"esg": esg}, settings)

    assert produce(home, "us-corp-ig-esg", since="2024-06-01", to="2024-07-01") == {}
    assert published(home, "mine/levels.csv", "date")["total"].iloc[-1] == pytest.approx(1000 * 101.07 / 100.76)
    assert published(home, "us-corp-ig-esg/2024-06-28/final.csv").index.tolist() == ids[1:]
    command(home, "verify")


@pytest.mark.long
def test_an_index_whose_bonds_are_all_called_stands_flat_and_its_factsheet_says_so(tmp_path):
    held = market([bond("A")], events=[event("2024-06-05", "A", "call", 101)])
    home = new_home(tmp_path, tables(held, shares={"A": 1e6}), '[index.mine]\nkind = "supplied"\nholds = "bonds"\n')

    assert produce(home, "mine", to="2024-06-12") == {}
    total = published(home, "mine/levels.csv", "date")["total"]
    assert total["2024-06-05":].tolist() == pytest.approx([1000 * 101.80 / 100.76] * 6)
    command(home, "report")
    assert "has no members" in (home.root / "report.html").read_text()
