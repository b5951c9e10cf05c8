"""The factor model that moves equity prices and currencies.

local return = Σ exposure × factor return + specific return
return in USD = that, compounded with the currency's
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from indexsmith.simulator.scenario import WEEKDAYS_A_YEAR, Scenario
from indexsmith.simulator.world import COUNTRIES, PEGGED, UNITS_PER_USD

MARKET_RETURN_A_YEAR = 0.09
# Annual, by a factor's whole name or else by its kind. Factors are independent of one another.
VOLATILITY = {
    "market": 0.15,
    "sector": 0.07,
    "industry": 0.05,
    "country": 0.08,
    "country:US": 0.03,
    "style": 0.025,
    "currency": 0.07,
    **{f"country:{code}": 0.13 for code in COUNTRIES.index[COUNTRIES["emerging"]]},
    **{f"currency:{code}": 0.002 for code in PEGGED},
}


@dataclass(frozen=True)
class TrueRisk:
    """The truth behind returns in USD, annualised, for every id that is ever listed. It does not change over time."""

    exposures: pd.DataFrame  # id × factor
    factor_covariance: pd.DataFrame
    specific_risk: pd.Series  # volatility, by id

    def also_known_as(self, new_ids: "pd.Series[str]") -> "TrueRisk":
        """The model with a row for each of these new ids, which are given by the old."""
        exposures = pd.concat([self.exposures, self.exposures.loc[new_ids.index].set_axis(pd.Index(new_ids))])
        specific = pd.concat([self.specific_risk, self.specific_risk[new_ids.index].set_axis(pd.Index(new_ids))])
        return TrueRisk(exposures.rename_axis("id"), self.factor_covariance, specific.rename_axis("id"))

    def covariances(self, weights: pd.Series) -> pd.Series:
        """Each security's covariance with a portfolio, given as weights by id."""
        held = weights.reindex(self.exposures.index, fill_value=0.0)
        common = self.exposures @ (self.factor_covariance @ (self.exposures.T @ held))
        return common + self.specific_risk**2 * held

    def volatility(self, weights: pd.Series) -> float:
        """A portfolio's risk; for active weights, its tracking error."""
        return float(np.sqrt(self.covariances(weights)[weights.index] @ weights))

    def betas(self, weights: pd.Series) -> pd.Series:
        """Each security's beta against a portfolio."""
        return self.covariances(weights) / self.volatility(weights) ** 2


def risk_of(listed: pd.DataFrame) -> TrueRisk:
    """The model for the securities of `listings.listings`."""
    groups = {
        "sector": listed["sector"],
        "industry": listed["industry"],
        "country": listed["listing_country"],
        "currency": listed["currency"].replace("GBX", "GBP").where(listed["currency"] != "USD"),
    }
    styles = {"size": np.log(listed["cap_usd"]), "yield": listed["dividend_yield"], "quality": listed["quality"]}
    exposures = pd.concat(
        [
            listed["beta"].rename("market"),
            pd.get_dummies(pd.DataFrame(groups), prefix_sep=":", dtype=float),
            pd.DataFrame(styles).apply(_standardised, caps=listed["cap_usd"]).add_prefix("style:"),
        ],
        axis="columns",
    ).set_index(listed["id"])
    factors = exposures.columns
    variances = [VOLATILITY.get(factor, VOLATILITY[factor.partition(":")[0]]) ** 2 for factor in factors]
    covariance = pd.DataFrame(np.diag(variances), index=factors, columns=factors)
    return TrueRisk(exposures, covariance, listed.set_index("id")["specific_risk"])


def factor_returns(scenario: Scenario, risk: TrueRisk) -> pd.DataFrame:
    """Every factor's return on every weekday."""
    weekdays, factors = scenario.weekdays, risk.exposures.columns
    daily_volatility = np.sqrt(np.diag(risk.factor_covariance) / WEEKDAYS_A_YEAR)
    shocks = scenario.random("factors").normal(0, daily_volatility, (len(weekdays), len(factors)))
    drift = (factors == "market") * MARKET_RETURN_A_YEAR / WEEKDAYS_A_YEAR
    return pd.DataFrame(shocks + drift, index=weekdays, columns=factors)


def fx_table(returns: pd.DataFrame) -> pd.DataFrame:
    """Rates for Monday to Friday, to six significant figures."""
    growth = (1 + returns.filter(like="currency:")).cumprod()
    rows = growth.rename_axis("date").melt(var_name="factor", value_name="growth", ignore_index=False).reset_index()
    currency = rows["factor"].astype("str").str.removeprefix("currency:")
    rate = rows["growth"] / currency.map(UNITS_PER_USD).astype(float)
    return rows.assign(currency=currency, usd_per_unit=rate.map("{:.6g}".format).astype(float))


def _standardised(trait: pd.Series, caps: pd.Series) -> pd.Series:
    """Centred on the cap-weighted market, in units of the trait's spread."""
    return trait.sub(np.average(trait, weights=caps)).div(trait.std())
