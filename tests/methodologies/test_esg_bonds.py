"""The rules on a parent of forty like bonds, one an issuer, where every answer can be worked by hand."""

import numpy as np
import pandas as pd
import pytest

from indexsmith.calendars.reviews import Review
from indexsmith.errors import Waiting
from indexsmith.inputs.tables import FLAGS
from indexsmith.market.view import Market
from indexsmith.methodologies.base import Context
from indexsmith.methodologies.corporate_bonds import Corporate
from indexsmith.methodologies.esg_bonds import INDEXES, EsgClimate
from tests.methodologies.struck import near, relaxed

EARLIER, CUTOFF, EFFECTIVE = pd.to_datetime(["2024-01-15", "2024-05-20", "2024-05-31"])
REVIEW = Review("2024-05", "reconstitution", CUTOFF, EFFECTIVE, EFFECTIVE)
IDS = pd.Index([f"B{n:02}" for n in range(40)], name="id")
ORDINARY = {
    "issuer": IDS,
    "sector": "Banks",
    "country": "US",
    "currency": "USD",
    "market": "sec",
    "amount": 1e9,
    "coupon": 5.0,
    "coupon_type": "fixed",
    "frequency": 2,
    "day_count": "30/360",
    "sp": "A",
    "issue_date": EARLIER,
    "maturity": pd.Timestamp("2029-01-15"),
    "bid": 100.0,
    "duration": 4.0,
    "oas": 90.0,
    "esg_score": 50.0,
    "carbon_rating": 50.0,
    "carbon_intensity": 100.0,
}
NO_AIMS = {"carbon_intensity_cut": 0, "carbon_rating_gain": 0, "esg_score_gain": 0}


def first(count, value, rest):
    return [value] * count + [rest] * (len(IDS) - count)


def context(with_esg=slice(None), **columns):
    rows = pd.DataFrame(ORDINARY | columns, IDS).reset_index().assign(date=EARLIER)
    esg = rows[with_esg].drop_duplicates("issuer")
    market = Market.of({"bonds": rows, "ratings": rows, "esg": esg, "bond_prices": rows.assign(date=CUTOFF)})
    parent = run(Corporate(), Context("parent", REVIEW, market))
    return Context("esg", REVIEW, market, parent.holdings, parent.universe)


def run(index, review, previous=None):
    return index.weigh(index.rank(index.screen(review), review), review, previous)


def strike(review, previous=None, **settings):
    index = EsgClimate(parent="parent", **NO_AIMS | settings)
    struck = run(index, review, previous)
    assert index.faults(struck, struck.holdings["weight"].round(12)) == []
    return struck


def weights(struck):
    return struck.holdings["weight"].reindex(IDS, fill_value=0.0).tolist()


def test_a_screened_out_country_makes_its_band_impossible():
    countries = ["MX", "GB", "GB", *["US"] * 37]
    struck = strike(context(country=countries, flags=first(1, "tobacco", None)))
    # Mexico is 2 points under its floor. Britain takes the half point that it may, and the US the rest.
    assert relaxed(struck) == near({("country", "MX"): 0.025 - 0.005, ("country", "US"): 0.025 - 2 * 0.005})
    assert weights(struck) == near([0, 0.0275, 0.0275, *[0.945 / 37] * 37])


def test_an_issuer_above_five_percent_of_the_parent_is_capped_and_nothing_gives_way():
    struck = strike(context(issuer=["BIG"] * 4 + list(IDS[4:])))
    assert relaxed(struck) == {}
    assert weights(struck) == near(first(4, 0.05 / 4, 0.95 / 36))


def test_an_exclusion_that_forces_more_than_ten_percent_turnover():
    review = context(flags=first(6, "weapons", None))
    struck = strike(review, previous=review.parent)
    assert relaxed(struck) == near({("turnover", "index"): 6 * 0.025 - 0.10})
    assert weights(struck) == near(first(6, 0, 1 / 34))


def test_the_constituent_limit_gives_way_before_the_issuer_limit():
    # Eighteen issuers take 5% each, and two small ones, of 1 in 282 of the parent, must take as much.
    amounts = [1e8] * 2 + [1e9] * 18 + [5e8] * 20
    struck = strike(context(amount=amounts, flags=[None] * 20 + ["tobacco"] * 20))
    assert relaxed(struck) == near({("constituent", bond): 0.05 - 2.5 / 282 for bond in IDS[:2]})


def test_an_issuer_with_no_data_stays_with_neutral_values():
    review = context(slice(30), esg_score=[70.0] * 10 + [40.0] * 30)
    struck = strike(review, esg_score_gain=0.03)
    # The mean is 50. Weight moves in proportion to the distance from it, by t: t × (10 × 20² + 20 × 10²) = 1.5.
    step = 1.5 / 6000
    assert weights(struck) == near([0.025 + 20 * step] * 10 + [0.025 - 10 * step] * 20 + [0.025] * 10)
    names = ["esg_score", "parent_esg_score", "no_esg_data", "parent_no_esg_data", "no_esg_score"]
    assert [struck.summary[name] for name in names] == pytest.approx([51.5, 50, 0.25, 0.25, 0.25], abs=1e-5)
    assert struck.summary["stand_ins"] is None


def test_a_figure_that_no_issuer_has_is_not_aimed_at():
    struck = strike(context(carbon_rating=np.nan), carbon_rating_gain=0.03)
    assert "carbon_rating_aim" not in set(struck.constraints["constraint"])
    assert (struck.summary["carbon_rating"], struck.summary["no_carbon_rating"]) == (None, pytest.approx(1))


def test_an_unreachable_aim_gives_way_by_the_least():
    struck = strike(context(carbon_intensity=first(20, 90.0, 110.0)), carbon_intensity_cut=0.3)
    assert relaxed(struck) == near({("carbon_intensity_aim", "index"): 0.9 - 0.7})
    assert weights(struck) == near(first(20, 0.05, 0))


def test_a_score_below_zero_is_still_aimed_upwards():
    struck = strike(context(esg_score=first(20, 0.0, -2.0)), esg_score_gain=0.03)
    assert struck.summary["esg_score"] == pytest.approx(-0.97)


def test_stand_ins_are_reported():
    struck = strike(context(oas=np.nan))
    assert struck.summary["stand_ins"] == "yield stands in for OAS on 40 of 40 bonds"
    assert struck.summary["parent_oas"] == pytest.approx(500, abs=1)  # a 5% coupon at par


def test_a_missing_spread_is_neutral_and_no_yield_joins_the_mean():
    struck = strike(context(oas=first(4, np.nan, 90.0)))
    assert [struck.summary[name] for name in ("oas", "parent_oas", "average_oas")] == pytest.approx([90, 90, 90])
    assert struck.summary["stand_ins"] == "OAS is missing on 4 of 40 bonds"


def test_the_governance_screen_can_ask_for_all_four_scores_to_be_below_the_mean():
    # The means are 50. The first is below in all, the second in three, and the third lacks one score.
    scores = {name: [40, 40, 40, 80, *[0] * 36] for name in ("board", "ownership", "remuneration")}
    review = context(domicile=first(4, "BR", "US"), audit=[40, 50, np.nan, 60, *[0] * 36], **scores)
    reasons = EsgClimate(parent="parent", governance_below="all").screen(review)["reason"].tolist()
    assert reasons == first(1, "best_governance_vs_emerging must be at least 0", "")


def test_each_flag_is_its_own_reason():
    flags = [*FLAGS, "tobacco;weapons", *[None] * 33]
    reasons = INDEXES["us-corp-ig-esg"].screen(context(flags=flags))["reason"].tolist()
    assert reasons[:8] == [
        *(f"{flag} must be false" for flag in FLAGS),
        "tobacco must be false; weapons must be false",
        "",
    ]


def test_an_emerging_market_issuer_below_the_mean_in_any_governance_score_is_out():
    rest = 35
    review = context(
        domicile=["BR", "MX", None, "CN", "US", *["US"] * rest],
        country=["US", "US", "IN", "US", "BR", *["US"] * rest],  # counts only where there is no domicile
        board=[60, 50, 40, np.nan, 0, *[0] * rest],
        audit=[0.1, 0.2, 0.3, np.nan, 0, *[0] * rest],
    )
    reasons = INDEXES["us-corp-ig-esg"].screen(review)["reason"].tolist()
    assert reasons[:5] == ["audit_vs_emerging must be at least 0", "", "board_vs_emerging must be at least 0", "", ""]


def test_no_esg_rows_yet_are_waited_for():
    with pytest.raises(Waiting, match=r"^esg rows dated by 2024"):
        strike(context(slice(0)))
