"""The estimated model against markets whose true risk is known."""

import numpy as np
import pandas as pd
import pytest

from indexsmith.errors import IndexsmithError
from indexsmith.optimisation.equity_risk import estimate_risk

COUNT = 200
IDS = pd.Index([f"S{n:03}" for n in range(COUNT)])
PARENT = pd.Series(1 / COUNT, IDS)
BETA = np.linspace(0.5, 1.5, COUNT)
SECTOR, COUNTRY = np.arange(COUNT) % 5, np.arange(COUNT) % 4
GROUPS = pd.DataFrame({"sector": SECTOR.astype(str), "industry": None, "country": "US"}, IDS)
ABROAD = GROUPS.assign(country=COUNTRY.astype(str))
MARKET_RISK, SECTOR_RISK, SPECIFIC_RISK = 0.16, 0.10, 0.20


def prices(days=253, market_lag=0):
    rng = np.random.default_rng(0)
    market, sectors, own = (rng.standard_normal((days, width)) for width in (1, 5, COUNT))
    market /= market.std()
    late = market_lag * (COUNTRY == 0)
    news = (1 - late) * market + late * np.roll(market, 1)
    returns = MARKET_RISK * BETA * news + SECTOR_RISK * sectors[:, SECTOR] + SPECIFIC_RISK * own
    return pd.DataFrame(100 * np.exp(returns.cumsum(axis=0) / 252**0.5), pd.bdate_range("2024", periods=days), IDS)


def estimate(closes, groups=GROUPS):
    return estimate_risk(closes, PARENT, groups, pd.DataFrame({"size": np.arange(COUNT) % 7}, IDS))


def only(*names):
    return pd.Series(1 / len(names), list(names))


def true_risk(weights):
    held = weights.reindex(IDS, fill_value=0).to_numpy()
    parts = [MARKET_RISK * held @ BETA], SECTOR_RISK * np.bincount(SECTOR, held), SPECIFIC_RISK * held
    return np.linalg.norm(np.concatenate(parts))


@pytest.mark.parametrize(("days", "beta_error", "risk_error"), [(253, 0.10, 0.12), (60, 0.20, 0.25)])
def test_betas_and_tracking_errors_are_recovered(days, beta_error, risk_error):
    risk = estimate(prices(days))
    assert (risk.betas(PARENT) - BETA).std() < beta_error
    for held in (only(*IDS[SECTOR == 2]), only(*IDS[-50:]), only(*IDS[::9])):
        truth = true_risk(held.sub(PARENT, fill_value=0))
        assert risk.tracking_error(held, PARENT) == pytest.approx(truth, rel=risk_error)


def test_under_sixty_days_is_refused():
    with pytest.raises(IndexsmithError, match=r"needs 60 days .* has 59"):
        estimate(prices(59))


@pytest.mark.parametrize("days_listed", [0, 1, 3, 20])
def test_a_new_listing_is_taken_to_be_ordinary(days_listed):
    closes = prices()
    closes.iloc[: len(closes) - days_listed, 100] = np.nan
    assert estimate(closes).variance(only("S100")) ** 0.5 == pytest.approx(true_risk(only("S100")), rel=0.25)


def test_gaps_do_not_lower_risk():
    closes = prices()
    risk = estimate(closes.mask(np.random.default_rng(1).random(closes.shape) < 0.15))
    assert np.sqrt(risk.specific_variance.mean()) == pytest.approx(SPECIFIC_RISK, rel=0.05)
    assert risk.variance(PARENT) ** 0.5 == pytest.approx(true_risk(PARENT), rel=0.1)


def test_a_close_in_pence_and_a_missed_split_do_little_harm():
    closes = prices()
    closes.iloc[50, 100] *= 100
    closes.iloc[150:, 100] /= 10
    assert estimate(closes).variance(only("S100")) ** 0.5 == pytest.approx(true_risk(only("S100")), rel=0.25)


def test_a_price_that_never_moves_is_not_free_of_risk():
    assert estimate(prices().assign(S100=50.0)).variance(only("S100")) ** 0.5 > 0.04


def test_a_feed_that_is_stale_on_most_days_still_shows_its_risk():
    closes = prices()
    risk = estimate(closes.iloc[::3].reindex(closes.index).ffill())
    assert np.sqrt(risk.specific_variance.mean()) == pytest.approx(SPECIFIC_RISK, rel=0.25)


def test_a_market_that_never_moves_gives_betas_of_one():
    assert estimate(prices() * 0 + 50).betas(PARENT).to_numpy() == pytest.approx(1)


def test_two_share_classes_do_not_diversify_each_other():
    closes = prices()
    closes["S105"] = closes["S100"] * (1 + 0.0003 * np.random.default_rng(1).standard_normal(len(closes)))
    risk = estimate(closes)
    assert risk.variance(only("S100", "S105")) ** 0.5 == pytest.approx(true_risk(only("S100")), rel=0.1)
    assert risk.tracking_error(only("S100"), only("S105")) < 0.05  # two companies would give 0.2 × √2
    assert [name for name in risk.factors if name.startswith("company")] == ["company S100"]


def test_a_market_that_closes_early_and_has_its_own_holidays_keeps_most_of_its_beta():
    closes = prices(market_lag=0.4)
    closes.iloc[::15, COUNTRY == 0] = np.nan
    assert estimate(closes, ABROAD).betas(PARENT)[COUNTRY == 0].mean() == pytest.approx(1, abs=0.15)


def test_no_classification_at_all_still_gives_a_model():
    risk = estimate(prices(), GROUPS.assign(sector=None))
    assert risk.variance(PARENT) ** 0.5 == pytest.approx(true_risk(PARENT), rel=0.1)


def test_the_order_of_rows_and_columns_changes_nothing():
    one, other = estimate(prices()), estimate(prices().iloc[::-1, ::-1], GROUPS[::-1])
    assert one.betas(PARENT).equals(other.betas(PARENT))
