import numpy as np
import pandas as pd
import pytest

from indexsmith.inputs.tables import ACTION_TYPES, EQUITY_TYPES
from indexsmith.simulator.market import DEMO, true_risk
from tests.simulator.markets import as_of, tables

EQUITY_TABLES = ("equities", "shares", "equity_prices", "corporate_actions", "fundamentals")


@pytest.fixture(scope="module")
def as_simulated():
    return tables(DEMO)


@pytest.fixture(scope="module")
def market(as_simulated):
    """Each company under its first id, with a day's dividends as one row, in its own currency and on a weekday."""
    actions = as_simulated["corporate_actions"]
    first_ids = actions.query("type == 'id_change'").set_index("other_id")["id"].to_dict()
    plain = {
        name: rows.assign(id=rows["id"].replace(first_ids)) if name in EQUITY_TABLES else rows
        for name, rows in as_simulated.items()
    }
    actions = plain["corporate_actions"].query("type not in ['id_change', 'dividend_adjustment']")
    usd_per_penny = plain["fx"].query("currency == 'GBP'").set_index("date")["usd_per_unit"] / 100
    actions = actions.assign(
        date=actions["date"] + pd.to_timedelta((actions["date"].dt.day_of_week == 6).astype(int), unit="D"),
        amount=actions["amount"] / actions["date"].map(usd_per_penny).where(actions["currency"] == "USD", 1),
    )
    dividends = actions.query("type == 'dividend'").groupby(["date", "id", "type"], as_index=False)["amount"].sum()
    actions = pd.concat([actions.query("type != 'dividend'"), dividends]).sort_values("date", ignore_index=True)
    return plain | {"corporate_actions": actions}


@pytest.fixture(scope="module")
def relisted(market):
    return market["equities"].query("listing_date == date")[
        lambda rows: market["equities"].duplicated("id")[rows.index]
    ]


@pytest.fixture(scope="module")
def closes(market):
    return market["equity_prices"].pivot(index="date", columns="id", values="close")


@pytest.fixture(scope="module")
def usd_per_unit(market, closes):
    """The rate of each security's currency on each day."""
    rates = market["fx"].pivot(index="date", columns="currency", values="usd_per_unit")
    currencies = as_of(market["equities"], closes.index[-1])["currency"][closes.columns]
    return rates.assign(USD=1.0, GBX=rates["GBP"] / 100)[currencies].set_axis(closes.columns, axis="columns")


@pytest.fixture(scope="module")
def returns(market, closes, relisted):
    """A holder's local return: a share and all that it received, over its last close."""

    def events(kind, column, otherwise):
        rows = market["corporate_actions"].assign(child=child_closes).query(f"type == '{kind}'")
        rows = rows.assign(received=rows["ratio"] * rows["child"])
        return rows.groupby(["date", "id"])[column].sum().unstack().reindex_like(closes).fillna(otherwise)

    actions = market["corporate_actions"]
    child_closes = closes.stack().reindex(pd.MultiIndex.from_frame(actions[["date", "other_id"]])).to_numpy()
    cash = events("dividend", "amount", 0) + events("special_dividend", "amount", 0)
    rights = events("rights", "ratio", 0) * (closes - events("rights", "amount", 0))
    child = events("spinoff", "received", 0)
    found = events("split", "ratio", 1) * (closes + cash + rights + child) / closes.ffill().shift() - 1
    for row in relisted.itertuples():  # nobody held it while it was not listed
        found.loc[row.date, row.id] = np.nan
    return found


@pytest.fixture(scope="module")
def universe(market, closes, usd_per_unit):
    def on(day):
        rows = as_of(market["equities"], day).join(as_of(market["shares"], day))
        rows = rows.assign(close=closes.loc[day], rate=usd_per_unit.loc[day]).dropna(subset="close")
        prices = market["equity_prices"]
        window = prices["date"].isin(closes["EQ000001"][:day].dropna().index[-90:]) & (prices["volume"] > 0)
        return rows.assign(
            float_cap=rows.eval("shares * free_float * close * rate"), traded_days=prices["id"][window].value_counts()
        )

    return on


@pytest.mark.parametrize("cutoff", ["2024-08-23", "2025-08-22"])
def test_the_demo_fills_the_1250_and_fails_each_screen(universe, cutoff):
    world = universe(cutoff)
    us = world[world["listing_country"] == "US"]
    passes = pd.DataFrame(
        {
            "exchange": us["exchange"] != "OTCM",
            "type": us["type"].isin(["common", "reit"]),
            "domicile": us["domicile"].isin(["US", "BM"]) | (us["headquarters"] == "PR"),
            "float": us["free_float"] > 0.1,
            "price": us["close"] > 1,
            "volume": us["traded_days"] >= 81,
        }
    )
    caps = us["float_cap"][passes.all(axis="columns")]

    assert 1350 < len(caps) < 1450
    assert not passes[passes.sum(axis="columns") == 5].all().any()
    assert 0.045 < caps.max() / caps.sum() < 0.07
    assert 0.55 < caps.sum() / world["float_cap"].sum() < 0.65


def test_the_world_has_every_kind_of_security(market, universe):
    equities = market["equities"]
    first = equities.drop_duplicates("id").set_index("id")
    changed = equities[equities.duplicated("id")].set_index("id")
    ipos = universe("2025-01-24").query("listing_country == 'US' and listing_date > '2024-08-30'")

    assert equities["listing_country"].nunique() == 40
    assert set(equities["type"]) == set(EQUITY_TYPES)
    assert {"6010", "5540"} <= set(equities["trbc"].str[:4])
    assert {"BM", "KY"} <= set(equities["domicile"]) and "PR" in set(equities["headquarters"])
    assert (changed["exchange"] == "OTCM").any() and (changed["trbc"] != first["trbc"][changed.index]).any()
    assert ipos["float_cap"].max() > 10e9
    assert equities["name"].str.startswith("Simulated ").all()


def test_some_large_foreign_names_hardly_trade(market, universe):
    abroad = universe("2024-08-23").query("listing_country != 'US' and float_cap > 20e9")
    traded_usd = market["equity_prices"].groupby("id")["volume"].mean() * abroad["close"] * abroad["rate"]

    assert 0 < (traded_usd < 125_000).sum() < len(abroad) / 20


@pytest.mark.parametrize(
    ("day", "shut", "trading"), [("2024-07-04", "US", "GB"), ("2024-08-26", "GB", "US"), ("2025-01-02", "JP", "DE")]
)
def test_each_exchange_keeps_its_own_holidays(universe, day, shut, trading):
    countries = set(universe(day)["listing_country"])

    assert trading in countries and shut not in countries


def test_rates_run_monday_to_friday_and_pence_have_none(market):
    days = market["fx"].groupby("currency").size()

    assert set(days.index) == set(market["equities"]["currency"]) - {"USD", "GBX"} | {"GBP"}
    assert (days == len(pd.bdate_range(DEMO.start, DEMO.end))).all()


@pytest.mark.parametrize("kind", ["split", "dividend", "special_dividend", "rights", "spinoff"])
def test_an_event_leaves_a_holder_no_better_or_worse_off(market, returns, kind):
    events = market["corporate_actions"].query(f"type == '{kind}'")
    days, ids = returns.index.get_indexer(events["date"]), returns.columns.get_indexer(events["id"])
    unusual = returns.to_numpy()[days, ids] - returns.mean(axis="columns").to_numpy()[days]

    assert not np.isnan(unusual).any()  # each ex-date has a close, and one before it
    assert unusual.std() < 0.03
    assert abs(unusual.mean()) < 3.5 * 0.02 / np.sqrt(len(events))


def test_no_price_jumps_without_an_event(returns):
    assert returns.abs().max().max() < 0.45


def test_events_meet_and_are_reported_awkwardly(as_simulated, relisted):
    actions = as_simulated["corporate_actions"]
    spinoffs, mergers = actions.query("type == 'spinoff'"), actions.query("type == 'merger'")
    adjustments = actions.query("type == 'dividend_adjustment'")["amount"]

    assert len(mergers.merge(spinoffs, on=["date", "other_id"]))
    assert len(mergers.merge(spinoffs, left_on=["date", "other_id"], right_on=["date", "id"]))
    assert set(actions.dropna(subset="event_id")["type"]) == {"dividend", "spinoff"}
    assert set(actions["currency"].dropna()) == {"USD"} and (actions["date"].dt.day_of_week == 6).any()
    assert adjustments.min() < 0 < adjustments.max()
    assert 0 < len(relisted) == len(actions.query("type == 'delisting'").merge(relisted, on="id"))


def test_a_new_id_takes_over_every_table_on_its_day(as_simulated):
    changes = as_simulated["corporate_actions"].query("type == 'id_change'")
    for name in ("equities", "shares", "fundamentals", "equity_prices"):
        dates = as_simulated[name].groupby("id")["date"]
        assert (dates.max()[changes["id"]].to_numpy() < changes["date"]).all()
        assert (dates.min()[changes["other_id"]].to_numpy() == changes["date"]).all()
    assert set(changes["other_id"]) < set(true_risk(DEMO).specific_risk.index)


def test_every_kind_of_event_happens(as_simulated):
    actions = as_simulated["corporate_actions"]
    mergers, delistings = actions.query("type == 'merger'"), actions.query("type == 'delisting'")

    assert set(actions["type"]) == set(ACTION_TYPES)
    assert {0.1, 1.05, 2} <= set(actions.query("type == 'split'")["ratio"])
    assert set(mergers["other_id"].isna()) == set(delistings["amount"] == 0) == {True, False}


def test_a_security_has_rows_only_while_it_is_listed(market, closes, relisted):
    appears = market["equities"].groupby("id")["date"].min()
    exits = market["corporate_actions"].query("type in ['merger', 'delisting']").set_index("id")["date"]
    for row in relisted.itertuples():
        assert closes.loc[exits.pop(row.id) :, row.id].first_valid_index() == row.date

    assert exits.index.is_unique
    for name in ("shares", "fundamentals", "equity_prices"):
        dates = market[name].groupby("id")["date"]
        assert (dates.max()[exits.index] < exits).all()
        late = (dates.min() - appears).dt.days
        assert late[appears > appears.min()].eq(0).all()
        assert late.between(0, 3 if name == "equity_prices" else 0).all()  # a market may be shut on the first day
    assert (market["corporate_actions"].groupby("id")["date"].max()[exits.index] == exits).all()
    assert closes.loc[["2024-03-05", "2025-10-31"]].count(axis="columns").between(2750, 2800).all()


def test_a_stock_merger_is_a_fair_exchange(market, closes):
    mergers = market["corporate_actions"].query("type == 'merger'").dropna(subset="ratio")
    last_closes = closes.ffill()
    offers = [m.ratio * closes.at[m.date, m.other_id] / last_closes.at[m.date, m.id] for m in mergers.itertuples()]

    assert offers == pytest.approx([1] * len(mergers), abs=0.12)


def split_since(market, rows, kinds=("split",)):
    """For each row, how many shares one share of the first day has become."""
    events = market["corporate_actions"][market["corporate_actions"]["type"].isin(kinds)]
    growth = (events["ratio"] + (events["type"] == "rights")).groupby(events["id"]).cumprod()
    return pd.merge_asof(rows[["date", "id"]], events.assign(growth=growth), on="date", by="id")["growth"].fillna(1)


def test_shares_follow_splits_and_rights_and_otherwise_drift(market):
    acquirers = market["corporate_actions"].query("type == 'merger'")["other_id"]
    shares = market["shares"][~market["shares"]["id"].isin(acquirers)].reset_index(drop=True)
    drift = (shares["shares"] / split_since(market, shares, ("split", "rights"))).groupby(shares["id"]).pct_change()
    float_change = shares.groupby("id")["free_float"].pct_change().abs()

    assert drift.abs().max() < 0.03
    assert 0.005 < (float_change > 0.05).mean() < 0.05


def test_a_dividend_is_a_quarter_or_a_half_of_the_one_indicated(market):
    reports = market["fundamentals"]
    paid = market["corporate_actions"].query("type == 'dividend'").reset_index(drop=True)
    indicated = reports.assign(indicated=reports["dividend"] * split_since(market, reports))
    a_year = pd.merge_asof(paid, indicated, on="date", by="id")["indicated"] / split_since(market, paid)
    error = np.minimum((paid["amount"] - a_year / 4).abs(), (paid["amount"] - a_year / 2).abs())

    assert error.max() < 0.0001
    assert 0.25 < (reports["dividend"] == 0).mean() < 0.35


def test_metrics_have_gaps_and_scores_are_left_to_the_indexes(market):
    known = market["fundamentals"].notna().mean()

    assert known[["quality", "beta"]].eq(0).all()
    assert known["return_on_equity":].between(0.6, 0.97).all()


def test_true_risk_is_the_risk_that_prices_show(universe, returns, usd_per_unit):
    truth = true_risk(DEMO)
    us = universe("2024-03-01").query("listing_country == 'US'")["float_cap"]
    in_usd = (1 + returns) * (1 + usd_per_unit.pct_change()) - 1
    in_usd = in_usd.loc[:, in_usd.count() > 380]
    weights = us[us.index.isin(in_usd.columns)].pipe(lambda caps: caps / caps.sum())
    portfolio = (in_usd[weights.index].dropna() @ weights).rename("portfolio")
    seen_betas = in_usd[weights.index].corrwith(portfolio) * in_usd.std()[weights.index] / portfolio.std()
    betas = truth.betas(weights)
    variances = truth.exposures**2 @ np.diag(truth.factor_covariance) + truth.specific_risk**2
    risk_ratio = (in_usd.std() * np.sqrt(in_usd.count() / DEMO.years) / np.sqrt(variances)).dropna()

    assert betas[weights.index] @ weights == pytest.approx(1)
    assert portfolio.std() * np.sqrt(252) == pytest.approx(truth.volatility(weights), rel=0.1)
    assert (seen_betas - betas).abs().mean() < 0.1
    assert betas[weights.index].quantile([0.01, 0.99]).tolist() == pytest.approx([0.45, 1.6], abs=0.2)
    assert risk_ratio.quantile([0.05, 0.95]).tolist() == pytest.approx([1, 1], abs=0.1)
