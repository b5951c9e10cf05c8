import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

from indexsmith.inputs.tables import COUPON_TYPES, DAY_COUNTS, FEATURES, FLAGS, MARKETS
from indexsmith.inputs.values.ratings import DEFAULT, notches
from indexsmith.simulator.market import DEMO
from tests.simulator.markets import as_of, tables

AGENCIES = ("moodys", "sp", "fitch")


@pytest.fixture(scope="module")
def market():
    return tables(DEMO)


@pytest.fixture(scope="module")
def first_terms(market):
    return market["bonds"].drop_duplicates("id").set_index("id")


@pytest.fixture(scope="module")
def ratings(market):
    return market["ratings"].assign(**{agency: notches(market["ratings"][agency], agency) for agency in AGENCIES})


@pytest.fixture(scope="module")
def bonds(market, first_terms, ratings):
    """Each bond's first terms, rating and last quote."""
    notch = ratings.drop_duplicates("id").set_index("id")[list(AGENCIES)].mean(axis="columns")
    return first_terms.assign(notch=notch, last_quote=market["bond_prices"].groupby("id")["date"].max())


def test_every_kind_of_bond_is_issued(first_terms):
    assert set(first_terms["coupon_type"]) == set(COUPON_TYPES)
    assert set(first_terms["day_count"]) == set(DAY_COUNTS)
    assert set(first_terms["market"]) == set(MARKETS)
    assert set(first_terms["features"].dropna()) == set(FEATURES)
    assert first_terms.groupby("issuer").size().mean() > 4


@pytest.mark.parametrize(
    "kind",
    [
        "currency != 'USD'",
        "notch.isna()",
        "amount < 100e6",
        "100e6 <= amount < 150e6 and notch >= 11",
        "150e6 <= amount < 250e6 and notch <= 10",
        "(maturity - issue_date).dt.days < 540 and notch >= 11 and maturity > '2025-06-30'",
        "country in ['MX', 'BR'] and notch >= 11",
        "maturity.isna() and first_call_date < '2026-01-01'",
        "maturity.isna() and first_call_date > '2027-01-01' and notch <= 10",
        "maturity < '2025-10-31'",
        "float_date < '2026-01-01' and maturity > '2027-01-01' and notch <= 10",
        "float_date < '2034-01-01' and maturity > '2036-01-01' and notch <= 10",
        "(issue_date - date).dt.days > 14 and notch >= 11",
        "first_coupon_date.notna() and issue_date.dt.day < 15",
        "first_coupon_date.notna() and issue_date.dt.day > 15",
    ],
)
def test_the_demo_has_a_bond_for_each_rule(bonds, kind):
    assert len(bonds.query(kind))


def test_the_live_count_is_steady_and_a_few_quotes_are_stale(market):
    quoted = market["bond_prices"].groupby("date").size()

    assert quoted.between(1480, 1530).all()
    assert quoted["2024-05-03"] > quoted["2024-05-06"]
    assert len(quoted["2024-10-11":"2024-10-15"]) == 2  # shut for Columbus Day


def test_a_bond_has_rows_only_while_it_lives(market, bonds):
    calls = market["bond_events"].query("type == 'call' and amount.isna()").set_index("id")["date"]

    pd.testing.assert_series_equal(market["ratings"].groupby("id")["date"].min(), bonds["date"].sort_index())
    assert not (market["bond_prices"].groupby("id")["date"].min().reindex(bonds.index) < bonds["date"]).any()
    assert (bonds["last_quote"][calls.index] < calls).all()
    assert (bonds["first_call_date"][calls.index] <= calls).all()
    defaulted = market["bond_events"].query("type == 'default'")["id"]
    assert bonds.drop(defaulted).query("last_quote >= maturity").empty


def test_coupons_change_only_for_floaters_and_step_ups_and_on_coupon_dates(market):
    changes = market["bonds"][market["bonds"].groupby("id")["coupon"].diff().fillna(0) != 0]
    months_left = 12 * (changes["maturity"].dt.year - changes["date"].dt.year)
    months_left += changes["maturity"].dt.month - changes["date"].dt.month

    assert set(changes["coupon_type"]) == {"floating", "fixed_to_float", "step"}
    assert (changes["date"].dt.day == changes["maturity"].dt.day).all()
    assert (months_left % (12 // changes["frequency"]) == 0).all()
    assert not (changes["date"] < changes["float_date"]).any()


def test_a_default_shows_in_ratings_and_prices(market, ratings):
    cured = market["bond_events"].query("type == 'cure'")["id"]
    defaults = market["bond_events"].query("type == 'default'")[["date", "id"]][lambda rows: ~rows["id"].isin(cured)]

    assert len(defaults)
    assert (defaults.merge(ratings)[list(AGENCIES)].max(axis="columns") == DEFAULT).all()
    assert (defaults.merge(market["bond_prices"])["bid"] < 60).all()


def test_no_bid_falls_15_percent_in_a_day_until_its_bond_is_written_off(market):
    bids = market["bond_prices"]
    moves = bids["bid"] / bids.groupby("id")["bid"].shift()

    assert moves[bids["bid"] > 0].dropna().between(0.85, 1 / 0.85).all()
    assert (bids["bid"] == 0).any()


def test_a_partial_call_leaves_the_rest_outstanding(market, first_terms):
    calls = market["bond_events"].query("type == 'call' and amount.notna()")
    rows = calls.merge(market["bonds"], on=["date", "id"], suffixes=("_called", "")).set_index("id")

    assert len(rows) == len(calls) > 0
    assert (rows["amount"] + rows["amount_called"] == first_terms["amount"][rows.index]).all()


def test_each_cure_follows_a_default(market):
    dates = market["bond_events"].query("type in ['default', 'cure']").pivot(index="id", columns="type", values="date")
    cured = dates.dropna(subset="cure")

    assert len(cured)
    assert (cured["default"] < cured["cure"]).all()


def test_an_exchanged_bond_goes_on_under_its_new_id(market, bonds):
    exchanges = market["bond_events"].query("type == 'id_change'")
    old, new = (bonds.loc[exchanges[column]].reset_index() for column in ("id", "other_id"))

    assert len(exchanges)
    assert (old["last_quote"] < new["date"]).all()
    assert (new["date"] == exchanges["date"].to_numpy()).all()
    assert old[["coupon", "maturity", "amount"]].equals(new[["coupon", "maturity", "amount"]])
    assert new[["notch", "last_quote"]].notna().all(axis=None)


def test_ratings_migrate_across_the_high_yield_line_in_terminal_spellings(market, ratings):
    extremes = ratings.query(f"sp < {DEFAULT}").groupby("id")["sp"].agg(["min", "max"])

    assert len(extremes.query("min <= 10 < max"))
    assert {"WR", "(P)Baa1"} <= set(market["ratings"]["moodys"])
    assert {"NR", "BBB *-", "A-u"} <= set(market["ratings"]["sp"])


def test_spreads_widen_down_the_rating_scale(market, bonds):
    quotes = as_of(market["bond_prices"], "2024-03-01")

    assert quotes["oas"].corr(bonds["notch"], method="spearman") > 0.8
    assert (market["bond_prices"]["ask"] > market["bond_prices"]["bid"]).all()


def test_durations_agree_with_quantlib(market, first_terms):
    quotes = as_of(market["bond_prices"], "2024-03-01").join(first_terms)
    plain = quotes.query("coupon_type == 'fixed' and frequency == 2 and maturity > '2026' and first_call_date.isna()")
    today, basis = ql.Date(1, 3, 2024), ql.Thirty360(ql.Thirty360.USA)
    assert len(plain) > 40
    for bond in plain.head(40).itertuples():
        issued, due = (ql.Date(day.day, day.month, day.year) for day in (bond.issue_date, bond.maturity))
        terms = ql.FixedRateBond(0, 100, ql.MakeSchedule(issued, due, ql.Period("6M")), [bond.coupon / 100], basis)
        price = ql.BondPrice(bond.bid, ql.BondPrice.Clean)
        rate = terms.bondYield(price, basis, ql.Compounded, 2, today)
        duration = ql.BondFunctions.duration(terms, rate, basis, ql.Compounded, 2, ql.Duration.Modified, today)

        assert 0.03 < rate < 0.15
        assert bond.duration == pytest.approx(duration, rel=0.05)


def test_esg_covers_most_issuers_with_each_flag_and_yearly_updates(market, first_terms):
    esg = market["esg"]
    gaps = esg[esg["date"] > esg["date"].min()].groupby("issuer")["date"].diff().dropna()

    assert 0.9 < np.isin(first_terms["issuer"].unique(), esg["issuer"]).mean() < 0.98
    assert set(esg["flags"].dropna().str.split(";").explode()) == set(FLAGS)
    assert esg.query("domicile in ['MX', 'BR', 'CN']")["board"].count() > 10
    assert gaps.dt.days.between(364, 368).all()
