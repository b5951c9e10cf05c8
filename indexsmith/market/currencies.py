"""Rates into US dollars."""

import numpy as np
import pandas as pd

from indexsmith.inputs.values.codes import SUBUNITS
from indexsmith.market.panels import Days, Floats
from indexsmith.market.view import Market

# A price that is quoted in a minor unit takes the rate of the main one.
MINOR_UNITS = {minor: main for minor, (main, _) in SUBUNITS.items()}
_PER_MAIN_UNIT = {minor: count for minor, (_, count) in SUBUNITS.items()}


def usd_per_unit(market: Market, days: pd.DatetimeIndex, currencies: "pd.Index | pd.Series[str]") -> Floats:
    """A days × currencies matrix of each currency's last rate; NaN before its first."""
    codes, distinct = currencies.array.factorize()
    rates, dates = np.full((len(days), len(distinct) + 1), np.nan), days.to_numpy()
    for column, currency in enumerate(distinct):  # the spare column is for an empty currency
        rates[:, column] = _last_rates(market, currency, dates)
    return rates.take(codes, axis=1)


def rates_on(market: Market, dates: Days, currencies: pd.Index) -> Floats:
    """For each date, the last rate of the currency in the same place; NaN before its first."""
    codes, distinct = currencies.array.factorize()
    rates = np.full(len(dates), np.nan)
    for code, currency in enumerate(distinct):
        rates[codes == code] = _last_rates(market, currency, dates[codes == code])
    return rates


def quoted(market: Market, currency: str) -> "pd.Series[float] | None":
    """The rates of a currency's main unit by date, if it has any."""

    def split() -> "dict[object, pd.Series[float]]":
        return dict(iter(market.rows("fx").set_index("date").groupby("currency")["usd_per_unit"]))

    return market.shared("fx by currency", split).get(MINOR_UNITS.get(currency, currency))


def _last_rates(market: Market, currency: str, dates: Days) -> Floats | float:
    def arrays() -> tuple[Days, Floats]:
        if (quotes := quoted(market, currency)) is None:
            return dates[:0], np.array([np.nan])
        return quotes.index.to_numpy(), np.append(quotes.to_numpy(), np.nan) / _PER_MAIN_UNIT.get(currency, 1)

    if currency == "USD":
        return 1.0
    quoted_on, rates = market.shared(("fx rates", currency), arrays)
    return rates[quoted_on.searchsorted(dates, "right") - 1]
