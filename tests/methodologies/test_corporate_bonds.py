"""Each screen at its boundary, for the review that locks down on 2024-05-20 and takes effect on 2024-05-31."""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from indexsmith.inputs.values.ratings import DEFAULT, LETTER_SCALE
from indexsmith.market.bonds import composite
from indexsmith.methodologies.base import Context
from indexsmith.methodologies.corporate_bonds import INDEXES, Corporate
from indexsmith.settings.indexes import indexes_from
from tests.calculation.bonds.markets import MAY, T, bond, event, market, quote, review, strike

ALL, HY, IG, LONG = INDEXES
JUNK = {"sp": "BB"}
HYBRID = {"coupon_type": "fixed_to_float"}
PERPETUAL = {"maturity": None, "first_call_date": "2025-05-31"}
FEATURES = "non_corporate strip inflation_linked securitized covered cd eetc drd_qdi retail convertible warrant coco"

# By index: a bond's difference from a plain one, and the reason that must follow.
BOUNDARIES = {
    ALL: [
        ({}, ""),
        ({"currency": "EUR"}, "currency must be USD"),
        *(({"market": each}, "") for each in ("144a", "144a_rights")),
        *(({"market": each}, "market must be 144a, 144a_rights or sec") for each in ("reg_s", "private", "eurodollar")),
        ({"sp": "NR"}, "rating must be known"),
        ({"sp": "C"}, ""),
        ({"fitch": "RD"}, "in_default must be false"),
        ({"default": "2024-05-20"}, "in_default must be false"),
        ({"default": "2024-05-21"}, ""),
        ({"call": "2024-05-20"}, "called must be false"),
        ({"call": "2024-05-21"}, ""),
        ({"maturity": "2025-05-31"}, ""),
        ({"maturity": "2025-05-30"}, "maturity_or_first_call must be at least 2025-05-31"),
        ({"first_call_date": "2024-06-01"}, ""),
        (PERPETUAL, ""),
        (PERPETUAL | {"first_call_date": "2025-05-30"}, "maturity_or_first_call must be at least 2025-05-31"),
        ({"maturity": None}, "maturity_or_first_call must be at least 2025-05-31"),
        ({"amount": 100e6}, ""),
        ({"amount": 100e6 - 1}, "amount must be at least 100000000"),
        ({"issue_date": "2024-05-31"}, ""),
        ({"issue_date": "2024-06-01"}, "issue_date must be at most 2024-05-31"),
        ({"last_bid": "2024-05-13"}, ""),
        ({"last_bid": "2024-05-10"}, "bid_age_days must be at most 5"),
        ({"last_bid": "2024-03-01"}, "bid_age_days must be at most 5"),
        *(({"features": each}, f"features must be free of {each}") for each in FEATURES.split()),
        ({"features": "retail;cd"}, "features must be free of cd; features must be free of retail"),
    ],
    HY: [
        ({"sp": "BBB-"}, "rating must be from 11 (BB+) to 21 (C)"),
        ({"sp": "BB+"}, ""),
        ({"sp": "C"}, ""),
        (JUNK | {"amount": 150e6}, ""),
        (JUNK | {"amount": 150e6 - 1}, "amount must be at least 150000000"),
        (JUNK | {"issue_date": "2023-12-31", "maturity": "2025-06-30"}, ""),
        (JUNK | {"issue_date": "2023-12-31", "maturity": "2025-06-29"}, "months_at_issue must be at least 18"),
        (JUNK | {"issue_date": "2024-05-20"}, ""),
        (JUNK | {"issue_date": "2024-05-21"}, "issue_date must be at most 2024-05-20"),
        (JUNK | {"country": "NZ"}, ""),
        (JUNK | {"country": "IE"}, "country must be one of the 16 eligible"),
        (JUNK | PERPETUAL | {"coupon_type": "floating", "market": "144a"}, ""),
    ],
    IG: [
        ({"sp": "AAA"}, ""),
        ({"sp": "BBB-"}, ""),
        ({"sp": "BB+"}, "rating must be from 1 (AAA) to 10 (BBB-)"),
        ({"amount": 250e6}, ""),
        ({"amount": 250e6 - 1}, "amount must be at least 250000000"),
        ({"maturity": "2034-05-30"}, ""),
        ({"maturity": "2034-05-31"}, "maturity must be below 2034-05-31"),
        ({"coupon_type": "floating"}, "coupon_type must be other than floating"),
        ({"market": "144a"}, "market must be other than 144a"),
        ({"market": "144a_rights", "country": "MX", "issue_date": "2024-05-31"}, ""),
        (PERPETUAL, "perpetual must be false"),
        (HYBRID | {"float_date": "2025-05-31"}, ""),
        (HYBRID | {"float_date": "2025-05-30"}, "conversion_date must be at least 2025-05-31"),
        (HYBRID | {"float_date": "2023-03-15"}, "conversion_date must be at least 2025-05-31"),
    ],
    LONG: [
        ({"maturity": "2034-05-31"}, ""),
        ({"maturity": "2034-05-30"}, "maturity must be at least 2034-05-31"),
        (PERPETUAL, "perpetual must be false"),
        (HYBRID | {"maturity": "2054-03-15", "float_date": "2034-05-31"}, ""),
        (
            HYBRID | {"maturity": "2054-03-15", "float_date": "2034-05-30"},
            "conversion_date must be at least 2034-05-31",
        ),
    ],
}
CASES = [(index, changes, reason) for index, cases in BOUNDARIES.items() for changes, reason in cases]


def market_of(changes_by_id):
    bonds, ratings, events, quotes = [], [], [], []
    for id, changes in changes_by_id.items():
        bonds.append(bond(id, **changes))
        ratings.append({"date": "2024-01-02", "id": id, "sp": "A"} | changes)
        events += [event(changes[kind], id, kind, 100) for kind in ("call", "default") if kind in changes]
        if "last_bid" in changes:
            quotes += [quote(day, id, None) for day in pd.bdate_range(changes["last_bid"], MAY.cutoff)[1:]]
    return market(bonds, quotes, events, ratings, until="2024-05-31")


def family(market):
    parent = strike(INDEXES[ALL], Context(ALL, MAY, market))
    members = parent.universe[parent.universe["selected"]]
    children = {id: strike(INDEXES[id], Context(id, MAY, market, parent.holdings, members)) for id in (HY, IG, LONG)}
    return {ALL: parent} | children


@pytest.fixture(scope="module")
def boundaries():
    return family(market_of({f"{number:03}": changes for number, (_, changes, _) in enumerate(CASES)}))


@pytest.mark.parametrize("number", range(len(CASES)), ids=[f"{index} {changes}" for index, changes, _ in CASES])
def test_boundary(boundaries, number):
    index, _, reason = CASES[number]
    assert boundaries[index].universe.loc[f"{number:03}", "reason"] == reason
    assert (f"{number:03}" in boundaries[index].holdings.index) == (reason == "")


@pytest.mark.parametrize(
    ("ratings", "expected"),
    [
        (("Baa3", "BBB-", "BB+"), 10),  # 10.33
        (("Baa3", "BB+", "BB+"), 11),  # 10.67
        (("A3", "BB+", "BB+"), 10),  # 9.67, though the median is 11
        (("A1", "BB+", None), 11),
        (("WR", "NR", "BBB- /*-"), 10),
        ((None, None, None), np.nan),
        (("Ca", "C", "C"), 21),
        (("C", "CC", "CC"), DEFAULT),
        (("Aaa", "AAA", "RD"), DEFAULT),
    ],
)
def test_composite_rating(ratings, expected):
    table = pd.DataFrame([ratings], columns=["moodys", "sp", "fitch"], dtype="str")
    assert composite(table).iloc[0] == pytest.approx(expected, nan_ok=True)


@pytest.mark.parametrize("seed", range(3))
def test_the_three_sub_indexes_never_overlap(seed):
    rng = np.random.default_rng(seed)

    def random_bond():
        years = pd.DateOffset(years=int(rng.choice([1, 5, 10, 30])), days=int(rng.integers(-2, 3)))
        return {
            "sp": rng.choice(LETTER_SCALE[6:14]),
            "fitch": rng.choice([*LETTER_SCALE[8:12], "NR"]),
            "moodys": rng.choice(["Baa2", "Baa3", "Ba1", "Ba2", "WR"]),
            "maturity": MAY.effective + years if rng.random() < 0.9 else None,
            "first_call_date": T("2029-01-01"),
            "coupon_type": rng.choice(["fixed", "floating", "fixed_to_float"]),
            "float_date": T(int(rng.integers(2024, 2040)), 5, 31),
            "amount": rng.choice([100e6, 150e6, 250e6, 1e9]),
        }

    strikes = family(market_of({f"{number:03}": random_bond() for number in range(300)}))
    parent, *children = (set(each.holdings.index) for each in strikes.values())
    assert all(children)
    assert set.union(*children) <= parent
    assert sum(map(len, children)) == len(set.union(*children))


def test_rows_dated_after_the_cutoff_change_nothing():
    bonds = [bond("A"), bond("A", date="2024-05-21", amount=1, coupon=9), bond("B", date="2024-05-21")]
    ratings = [{"date": "2024-01-02", "id": "A", "sp": "A"}, {"date": "2024-05-21", "id": "A", "sp": "D"}]
    quotes, events = [quote("2024-05-21", "A", 50, duration=1)], [event("2024-05-21", "A", "default")]
    later, then = (
        strike(Corporate(), Context(ALL, MAY, market(bonds, quotes, events, ratings, until)))
        for until in ("2024-05-31", "2024-05-20")
    )
    pd.testing.assert_frame_equal(later.universe, then.universe, check_exact=True)
    assert later.holdings["value_usd"].to_dict() == pytest.approx({"A": 5e6 * 100.66})


def test_a_bond_is_a_candidate_until_a_year_after_it_matured():
    bonds = [bond("gone", maturity="2023-05-19"), bond("matured", maturity="2023-05-20")]
    assert Corporate().screen(Context(ALL, MAY, market(bonds))).index.tolist() == ["matured"]


def test_the_switch_admits_equity_like_bonds():
    bonds = [bond("A", features="convertible;warrant;coco"), bond("B", features="coco;retail")]
    struck = strike(Corporate(exclude_equity_like=False), Context(ALL, MAY, market(bonds)))
    assert struck.holdings.index.tolist() == ["A"]


def test_the_anniversary_of_a_leap_day_is_the_28th():
    reasons = [rule.reason for rule in Corporate().rules(review("2024-02-16", "2024-02-29"))]
    assert "maturity_or_first_call must be at least 2025-02-28" in reasons


def test_the_lockdown_is_eight_bond_market_days_before_month_end():
    (may,) = INDEXES[ALL].reviews(ALL, market([bond("A")]), T("2024-05-01"), T("2024-05-31"))
    assert (may.cutoff, may.effective) == (MAY.cutoff, MAY.effective)


def test_summary():
    # Both settle on a coupon date at par, so each yields its coupon.
    bonds = [
        bond("A", amount=300e6, coupon=4, issue_date="2020-05-21", maturity="2026-05-21"),
        bond("B", amount=100e6, coupon=8, issue_date="2020-05-21", maturity="2030-05-21", issuer="OTHER"),
    ]
    ratings = [{"date": "2024-01-02", "id": "A", "sp": "AAA"}, {"date": "2024-01-02", "id": "B", "sp": "BBB"}]
    quotes = [quote("2024-05-20", "A", 100, accrued=0.01), quote("2024-05-20", "B", 100, duration=5, oas=90, accrued=1)]
    struck = strike(Corporate(), Context(ALL, MAY, market(bonds, quotes, ratings=ratings)))

    assert struck.universe["oas"].tolist() == pytest.approx([np.nan, 90], nan_ok=True)
    assert struck.summary == pytest.approx(
        {
            "count": 2,
            "issuers": 2,
            "market_value_usd": 400e6,
            "average_coupon": 5,
            "average_maturity_years": (0.75 * 731 + 0.25 * 2192) / 365.25,
            "average_rating": 3,
            "average_rating_letters": "AA",
            "average_duration": 0.75 * (1 - 1.02**-4) / 0.04 + 0.25 * 5,
            "average_yield": 5,
            "average_oas": 90,
            "stand_ins": "modified duration stands in for duration on 1 of 2 bonds; OAS is missing on 1 of 2 bonds",
            "accrued_mismatches": 1,
        }
    )


def test_a_child_with_no_spreads_of_its_own_takes_yields_though_its_parent_has_some():
    ratings = [{"date": "2024-01-02", "id": "A", "sp": "A"}, {"date": "2024-01-02", "id": "small", "sp": "A"}]
    held = market([bond("A"), bond("small", amount=1)], [quote("2024-05-20", "small", 100, oas=70)], ratings=ratings)
    strikes = family(held)
    assert strikes[ALL].universe["oas"].tolist() == pytest.approx([np.nan, 70], nan_ok=True)
    assert strikes[IG].universe["oas"].tolist() == pytest.approx([360], abs=1)


def test_the_recipe_for_the_live_funds_parent_admits_long_and_144a_bonds():
    page = (Path(__file__).parents[2] / "docs/methodologies/esg-bonds.md").read_text()
    indexes = indexes_from(tomllib.loads(page.split("```toml")[1].split("```")[0])["index"], {})
    held = market_of({"144a": {"market": "144a"}, "junk": JUNK, "long": {"maturity": "2054-03-15"}, "plain": {}})
    broad = family(held)[ALL]
    parent = strike(indexes[indexes["us-corp-ig-esg"].parent], Context("", MAY, held, broad.holdings, broad.universe))
    assert parent.holdings.index.tolist() == ["144a", "long", "plain"]


def test_a_misspelt_feature_is_refused():
    with pytest.raises(ValidationError):
        Corporate(excluded_features=("retial",))
