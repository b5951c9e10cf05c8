"""The rules on a parent of twenty equal names at a price of 100, where every answer can be worked by hand."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from indexsmith.calendars.reviews import Review
from indexsmith.errors import IndexsmithError, Waiting
from indexsmith.market.view import Market
from indexsmith.methodologies.base import Context
from indexsmith.methodologies.quality_dividend import INDEXES, QualityDividend
from tests.methodologies.struck import near, relaxed

EARLIER, CUTOFF, EFFECTIVE = pd.to_datetime(["2024-07-01", "2024-08-23", "2024-08-30"])
REVIEW = Review("2024-08", "reconstitution", CUTOFF, EFFECTIVE, EFFECTIVE)
IDS = pd.Index([f"S{n:02}" for n in range(20)], name="id")
ORDINARY = {
    "weight": 0.05,
    "dividend": 2.0,
    "quality": 0.5,
    "beta": 1.0,
    "volume": 1e6,
    "close": 100.0,
    "sector": "Tech",
    "industry": "Chips",
    "domicile": "US",
    "currency": "USD",
}
PLAIN = {"quality_removed": 0.0, "yield_aim": 1.0}


def first(count, value, rest):
    return [value] * count + [rest] * (len(IDS) - count)


def context(tables=None, **columns):
    """The risk model is supplied, and makes the squared distance from the parent the only risk."""
    names = pd.DataFrame(ORDINARY | columns, IDS)
    rows = names.reset_index().assign(date=EARLIER)
    frames = {
        "equities": rows,
        "fundamentals": rows,
        "equity_prices": rows.assign(date=CUTOFF),
        "risk_exposures": rows.assign(factor="market", exposure=1.0),
        "risk_covariance": rows[:1].assign(factor="market", other_factor="market", covariance=0.04),
        "risk_specific": rows.assign(specific_risk=0.2),
    }
    parent = names[["weight"]].assign(value_usd=1e9 * names["weight"])
    return Context("dividend", REVIEW, Market.of(frames | (tables or {})), parent)


def strike(review, previous=None, **settings):
    index = QualityDividend(parent="parent", **PLAIN | settings)
    held = None if previous is None else pd.DataFrame({"weight": previous})
    struck = index.weigh(index.rank(index.screen(review), review), review, held)
    assert index.faults(struck, struck.holdings["weight"].round(12)) == []
    return struck


def weights(struck):
    return struck.holdings["weight"].reindex(IDS, fill_value=0.0).tolist()


def test_forced_sales_above_the_turnover_limit_relax_it_by_the_excess():
    struck = strike(context(dividend=first(8, 0.0, 2.0)), previous=pd.Series(0.05, IDS))
    assert relaxed(struck) == near({("turnover", "index"): 8 * 0.05 - 0.25})
    assert weights(struck) == near(first(8, 0, 1 / 12))


def test_names_that_left_the_parent_are_forced_sales_and_the_aim_gets_no_turnover_of_its_own():
    previous = pd.concat([pd.Series(0.035, IDS), pd.Series({"GONE": 0.3})])
    struck = strike(context(dividend=first(10, 3.0, 2.0)), previous, yield_aim=1.4)
    # All 30 points go to the 3% payers, and no 2% payer may be sold: 0.65 × 3% + 0.35 × 2% against 1.4 × 2.5%.
    assert relaxed(struck) == near({("turnover", "index"): 0.05, ("yield_aim", "index"): 0.035 - 0.0265})
    assert weights(struck) == near(first(10, 0.065, 0.035))


def test_a_sector_wholly_removed_relaxes_that_sector_alone():
    sectors = ["Oil"] * 2 + ["Banks"] * 9 + ["Tech"] * 9
    struck = strike(context(dividend=first(2, 0.0, 2.0), sector=sectors, industry=sectors))
    assert relaxed(struck) == near({("sector", "Oil"): 0.10 - 0.06})
    assert weights(struck) == near(first(2, 0, 1 / 18))


def test_a_removed_name_above_five_percent_relaxes_nothing():
    struck = strike(context(weight=first(1, 0.24, 0.04), dividend=first(1, 0.0, 2.0)))
    assert relaxed(struck) == {}
    assert weights(struck) == near(first(1, 0, 1 / 19))


def test_an_unreachable_aim_gives_way_and_the_published_limits_do_not():
    struck = strike(context(dividend=first(10, 3.0, 2.0)), yield_aim=1.4)
    assert relaxed(struck) == near({("yield_aim", "index"): 1.4 * 0.025 - 0.03})
    assert weights(struck) == near(first(10, 0.10, 0))
    assert struck.summary["relaxed"] == "yield_aim"


def test_the_yield_aim_gives_way_before_the_beta_aim():
    review = context(dividend=first(10, 3.0, 2.0), beta=first(10, 1.5, 0.5))
    struck = strike(review, yield_aim=1.4, max_beta=1.5, max_beta_aim=1.2)
    assert weights(struck) == near(first(10, 0.07, 0.03))  # 0.7 × 1.5 + 0.3 × 0.5 = 1.2
    assert relaxed(struck) == near({("yield_aim", "index"): 0.035 - (0.7 * 0.03 + 0.3 * 0.02)})


def test_beta_gives_way_before_yield():
    struck = strike(context(dividend=first(10, 3.0, 2.0), beta=first(10, 1.5, 0.5)), max_beta=1.0)
    assert relaxed(struck) == near({("beta", "index"): 0.01})  # a basis point of yield takes a point of weight


def test_the_least_traded_tenth_stays_at_its_parent_weight():
    struck = strike(context(dividend=[2.0] * 16 + [0.0] * 4, volume=np.arange(1, 21) * 1e4))
    assert weights(struck) == near([0.05] * 2 + [0.9 / 14] * 14 + [0] * 4)


def test_abroad_a_removed_country_is_made_up_within_its_region():
    domiciles = ["DE"] * 2 + ["FR"] * 4 + ["IT"] * 4 + ["JP"] * 10
    struck = strike(context(dividend=first(2, 0.0, 2.0), domicile=domiciles), international=True)
    assert relaxed(struck) == near({("country", "DE"): 0.10 - 0.06})
    assert weights(struck) == near([0] * 2 + [0.46 / 8] * 8 + [0.54 / 10] * 10)


def test_quality_earns_weight_in_proportion_to_its_standard_deviations():
    struck = strike(context(dividend=first(10, 3.0, 2.0), quality=first(10, 80, 20)), risk_aversion=1000)
    tilt = np.sqrt(19 / 20) / (2 * 1000 * 0.2**2)
    assert weights(struck) == near(first(10, 0.05 + tilt, 0.05 - tilt))
    figures = {name: struck.summary[name] for name in ("tracking_error", "quality", "parent_quality", "risk_model")}
    assert figures == pytest.approx(
        {
            "tracking_error": 0.2 * tilt * np.sqrt(20),
            "quality": 50 + 600 * tilt,
            "parent_quality": 50,
            "risk_model": "supplied",
        }
    )
    assert struck.summary["turnover"] is None
    assert "turnover" not in set(struck.constraints["constraint"])


def test_the_lowest_fifth_is_counted_over_the_whole_parent():
    review = context(quality=np.arange(20.0), dividend=[0.0] * 2 + [2.0] * 17 + [np.nan])
    reasons = INDEXES["us-quality-dividend"].screen(review)["reason"].tolist()
    low, unpaid = "quality_percentile must be above 0.2", "dividend_yield must be above 0"
    assert reasons == [f"{low}; {unpaid}"] * 2 + [low] * 2 + [""] * 15 + [unpaid]


def test_a_name_with_no_score_is_removed():
    reasons = INDEXES["us-quality-dividend"].screen(context(quality=first(1, np.nan, 0.5)))["reason"]
    assert "quality must be known" in reasons["S00"]


def test_traded_value_is_average_volume_in_todays_shares_times_the_last_close_in_dollars():
    days = CUTOFF - pd.to_timedelta([90, 89, 0, -3], "D")
    tables = {
        "equity_prices": pd.DataFrame(
            {"date": days, "id": "S00", "close": [9, 999, 100, 9], "volume": [9, 750, 500, 9]}
        ),
        "corporate_actions": pd.DataFrame({"date": [CUTOFF], "id": "S00", "type": "split", "ratio": 2.0}),
        "fx": pd.DataFrame({"date": [EARLIER], "currency": "EUR", "usd_per_unit": 1.25}),
    }
    universe = INDEXES["intl-quality-dividend"].screen(context(tables, currency="EUR"))
    assert universe.loc["S00", ["traded_value_usd", "dividend_yield", "reason"]].tolist() == [
        (2 * 750 + 500) / 2 * 100 * 1.25,
        2.0 / 2 / 100,
        "",
    ]
    assert "traded_value_usd must be at least 125000" in universe.at["S01", "reason"]


def halted(*ages, **columns):
    """The first names last closed so many NYSE days before the cutoff."""
    dates = [CUTOFF - pd.offsets.BDay(age) for age in (*ages, *[0] * (len(IDS) - len(ages)))]
    prices = pd.DataFrame({"date": dates, "id": IDS, "close": 100.0})
    return context({"equity_prices": prices}, **{"dividend": [2.0] * 19 + [0.0]} | columns)


def test_a_name_with_no_close_in_five_days_is_not_bought():
    struck = strike(halted(5, 4))
    assert struck.universe["reason"].tolist()[:2] == ["close_age_days must be below 5", ""]
    assert weights(struck) == near([0] + [1 / 18] * 18 + [0])


def test_a_halted_member_keeps_its_weight_whatever_the_screens_and_limits_say():
    previous = pd.Series([0.15, 0.01, 0.0] + [0.84 / 17] * 17, IDS)
    struck = strike(halted(30, 5, 30, dividend=[2.0, 0.0] + [2.0] * 17 + [0.0]), previous)
    assert weights(struck) == near([0.15, 0.01, 0] + [0.84 / 16] * 16 + [0])
    assert relaxed(struck) == near({("security", "S00"): 0.05})
    assert struck.universe["reason"].tolist()[:3] == ["", "", "close_age_days must be below 5"]
    assert "halted" in QualityDividend().binding(struck, "S01")["constraint"].tolist()


def test_eligible_classes_of_a_company_are_held_in_the_parents_proportions():
    columns = {"weight": [0.06, 0.02, 0.07] + [0.05] * 17, "quality": [0.9, 0.1] + [0.5] * 18}
    review = context(company=first(3, "G", None), dividend=[2.0, 2.0, 0.0] + [2.0] * 17, **columns)
    voting, other, unpaid = weights(strike(review))[:3]
    assert (voting, unpaid) == near((3 * other, 0))
    assert voting > 0.06


def test_a_halted_class_does_not_hold_its_sister_back_nor_meet_the_least_weight():
    previous = pd.Series([0.01] + [0.99 / 19] * 19, IDS)
    struck = strike(halted(9, company=first(2, "G", None)), previous, min_weight=0.02)
    assert weights(struck) == near([0.01] + [0.99 / 18] * 18 + [0])


def test_the_least_weight_is_met_published_and_checked():
    review = context(weight=[0.002, 0.008] + [0.055] * 18, dividend=[2.0] * 19 + [0.0])
    struck = strike(review, min_weight=0.02)
    assert weights(struck) == near([0, 0.02] + [0.98 / 17] * 17 + [0])
    assert struck.constraints.iloc[0][["constraint", "lower", "value"]].tolist() == ["min_weight", 0.02, near(0.02)]
    too_small = struck.holdings["weight"].add(pd.Series({"S01": -0.01, "S02": 0.01}), fill_value=0)
    [fault] = QualityDividend(**PLAIN, min_weight=0.02).faults(struck, too_small)
    assert fault.startswith("min_weight (index) is 0.01")


def test_final_limits_are_measured_against_the_parent_and_the_old_holdings_as_they_then_stand():
    index, sectors = QualityDividend(**PLAIN), first(10, "Oil", "Tech")
    struck = strike(context(dividend=[2.0] * 19 + [0.0], sector=sectors), previous=pd.Series(0.05, IDS))
    final, parent = pd.Series(first(10, 0.07, 0.03), IDS), pd.Series(first(10, 0.06, 0.04), IDS)
    old = struck.universe.drop(columns=["company", "frozen", "close_age_days"])  # as the first edition stored it
    rows = index.final_constraints(old, final, parent, pd.Series(first(10, 0.065, 0.035), IDS))
    rows = rows.set_index(["constraint", "group"])
    assert rows.loc[("sector", "Oil"), :].tolist() == pytest.approx([0.54, 0.66, 0.7, 0.04])
    assert rows.loc[("turnover", "index"), "value"] == pytest.approx(0.05)
    assert rows.index.tolist() == struck.constraints.set_index(["constraint", "group"]).index.tolist()


def test_a_universe_that_the_first_edition_ranked_is_screened_again():
    index, review = QualityDividend(parent="parent", **PLAIN), halted(9)
    old = index.screen(review).drop(columns=["company", "close_age_days"]).assign(reason="", rank=1.0)
    assert "S00" not in index.weigh(old, review, None).holdings.index


def test_indexes_with_other_settings_or_parents_do_not_share_facts():
    review = context(domicile="JP")
    regions = [QualityDividend(parent="p", regions={name: ("JP",)}).facts(review)["region"].iloc[0] for name in "AB"]
    other = replace(review, parent=review.parent.assign(weight=first(1, 0.24, 0.04)))
    assert regions == ["A", "B"]
    assert [QualityDividend(parent="p").facts(each)["parent_weight"].iloc[0] for each in (review, other)] == [
        0.05,
        0.24,
    ]


def test_an_unsupplied_beta_comes_from_the_risk_model():
    struck = strike(context(beta=first(1, np.nan, 1.1), weight=first(1, 0.24, 0.04), dividend=first(1, 0.0, 2.0)))
    expected = (0.04 + 0.04 * 0.24) / (0.04 + 0.04 * (0.24**2 + 19 * 0.04**2))
    assert struck.universe["beta"].tolist() == pytest.approx(first(1, expected, 1.1))


def test_the_check_allows_only_the_published_relaxations():
    index = QualityDividend(parent="parent", **PLAIN)
    struck = strike(context(dividend=first(8, 0.0, 2.0)), previous=pd.Series(0.05, IDS))
    held = struck.holdings["weight"]

    def faults(**changes):
        return "; ".join(index.faults(struck, held.add(pd.Series(changes), fill_value=0.0)))

    hidden = replace(struck, constraints=struck.constraints.assign(relaxed_by=0.0))
    assert index.faults(hidden, held) == ["turnover (index) is 0.40000000, outside its bounds by 0.15000000"]
    assert faults(S19=0.02, S18=-0.02).startswith("security (S19) is 0.1033")
    assert faults(S00=0.01, S19=-0.01) == "S00 is not eligible"
    assert "the weights sum to 0.99" in faults(S19=-0.001)
    assert "S19 has a negative, empty or dust weight" in faults(S19=1e-10 - held["S19"])


def test_the_limits_that_bind_a_security():
    index = QualityDividend(parent="parent", **PLAIN | {"yield_aim": 1.4})
    struck = strike(context(dividend=[3.0] * 10 + [2.0] * 9 + [0.0]), yield_aim=1.4)
    assert index.binding(struck, "S00")["constraint"].tolist() == ["security", "yield_aim"]
    assert index.binding(struck, "S10")["constraint"].tolist() == ["yield_aim"]
    assert index.binding(struck, "S19").empty
    assert struck.universe.at["S10", "reason"] == "eligible, but the optimiser gave it no weight"


def test_supplied_betas_that_leave_the_parent_none_are_refused():
    with pytest.raises(IndexsmithError, match="no positive beta"):
        strike(context(beta=0.0))


def test_no_fundamentals_yet_is_waited_for():
    with pytest.raises(Waiting, match=r"^fundamentals of the parent's members dated by 2024-08-23"):
        strike(context({"fundamentals": pd.DataFrame()}))


@pytest.mark.parametrize("settings", [{"min_beta": 1.1}, {"regions": {"East": ("JP",), "West": ("JP",)}}])
def test_settings_that_contradict_each_other_are_refused(settings):
    with pytest.raises(ValidationError):
        QualityDividend(**settings)


@pytest.mark.parametrize(
    ("kind", "beta", "aim"),
    [("", [0.95, 1.05], []), ("-dynamic", [1, 1.5], [1.1, np.inf]), ("-defensive", [0.5, 1], [-np.inf, 0.85])],
)
@pytest.mark.parametrize("place", ["us", "intl"])
def test_the_built_in_indexes_have_the_documented_limits_in_the_documented_order(place, kind, beta, aim):
    index = INDEXES[f"{place}-quality-dividend{kind}"]
    universe = index.screen(context(volume=np.arange(1, 21) * 1e4)).assign(rank=1.0, previous_weight=0.05)
    abroad = {"country": [0.94, 1.06], "region": [0.96, 1.04], "region_sector": [0.95, 1.05]}
    expected = {
        "yield": [0.0201, np.inf],
        "beta": beta,
        "liquidity": [-np.inf, 0.05],
        "security": [0, 0.10],
        "sector": [0.94, 1.06],
        **{name: abroad[name] for name in ("country", "region") if place == "intl"},
        "industry": [0.90, 1.10],
        **({"region_sector": abroad["region_sector"]} if place == "intl" else {}),
        "turnover": [-np.inf, 0.25],
        **({"beta_aim": aim} if aim else {}),
        "yield_aim": [0.028, np.inf],
    }
    found = [(limit.name, [limit.lower[0], limit.upper[0]]) for limit in index.limits(universe)]
    assert found == [(name, pytest.approx(bounds)) for name, bounds in expected.items()]
    assert (index.months, index.risk_aversion, index.style_penalty, index.risk_days) == (
        (2, 5, 8, 11),
        1500,
        0.002,
        253,
    )


def test_the_rules_that_are_ours_say_so():
    rules = INDEXES["intl-quality-dividend"].rules(REVIEW)
    assert [rule.column for rule in rules if rule.ours] == ["quality", "close_age_days"]


def test_a_first_review_needs_sixty_days_of_prices_unless_a_risk_model_is_supplied():
    index = QualityDividend(calendar="WEEKDAYS")
    starts = [index.needed_from(market, CUTOFF)["equity_prices"] for market in (Market.of({}), context().market)]
    assert starts == [CUTOFF - pd.offsets.BDay(59), CUTOFF]


@pytest.mark.parametrize(
    ("name", "least"),
    [("traded_value_days", 1), ("halt_days", 1), ("risk_days", 60), ("yield_aim", 0), ("min_beta", 0)],
)
def test_a_setting_is_refused_below_its_least(name, least):
    assert getattr(QualityDividend(**{name: least}), name) == least
    with pytest.raises(ValidationError):
        QualityDividend(**{name: least - 1})
