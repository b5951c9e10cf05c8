"""Rates into US dollars."""

import numpy as np
import pandas as pd

from indexsmith.market.panels import Floats
from indexsmith.market.view import Market

# Prices quoted in hundredths take the rate of the main unit.
MINOR_UNITS = {"GBX": "GBP", "ZAC": "ZAR", "ILA": "ILS"}


def usd_per_unit(market: Market, days: pd.DatetimeIndex, currencies: "pd.Index | pd.Series[str]") -> Floats:
    """A days × currencies matrix of each currency's last rate; NaN before its first."""
    codes, distinct = pd.factorize(currencies)
    rates = np.full((len(days), len(distinct) + 1), np.nan)  # the spare column is for an empty currency
    for column, currency in enumerate(distinct):
        if currency == "USD":
            rates[:, column] = 1.0
        elif (quotes := quoted(market, currency)) is not None:
            latest = quotes.index.to_numpy().searchsorted(days.to_numpy(), "right") - 1
            rates[:, column] = np.append(quotes.to_numpy(), np.nan)[latest] / (100 if currency in MINOR_UNITS else 1)
    return rates.take(codes, axis=1)


def quoted(market: Market, currency: str) -> "pd.Series[float] | None":
    """The rates of a currency's main unit by date, if it has any."""

    def split() -> "dict[object, pd.Series[float]]":
        return dict(iter(market.rows("fx").set_index("date").groupby("currency")["usd_per_unit"]))

    return market.shared("fx by currency", split).get(MINOR_UNITS.get(currency, currency))
