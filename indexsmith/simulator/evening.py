"""One more simulated evening, on top of a market that is already loaded."""

import numpy as np
import pandas as pd

from indexsmith.market.view import Market

_PRICES = {"equity_prices": ("equities", "close", 0.01), "bond_prices": ("bonds", "bid", 0.002)}  # with a day's spread
_QUOTED_WITHIN_DAYS = 5


def next_evening(market: Market, last_day: pd.Timestamp, day: pd.Timestamp) -> dict[str, pd.DataFrame]:
    """By table, the prices and rates of `day`: those of `last_day`, each moved a little."""
    random, tables = np.random.default_rng(day.toordinal()), {}
    for table, (reference, column, spread) in _PRICES.items():
        ids = market.as_of(reference, last_day).index
        last = market.panel(table, column).latest(last_day, ids, _QUOTED_WITHIN_DAYS)["value"].dropna()
        tables[table] = (last * random.lognormal(0, spread, len(last))).round(4).rename(column).reset_index()
    rates = market.as_of("fx", last_day)["usd_per_unit"]
    tables["fx"] = (rates * random.lognormal(0, 0.003, len(rates))).round(10).reset_index()
    return {table: rows.assign(date=day)[["date", *rows.columns]] for table, rows in tables.items() if len(rows)}
