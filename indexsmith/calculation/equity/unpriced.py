"""The share of an index's weight in open markets that has no close, by which a late file is told from a holiday.

Exchanges' calendars are asked only while the answer could stop the index. Until then a market counts as open where its
prices moved, and the share is an upper bound.
"""

import numpy as np
import pandas as pd

from indexsmith.calculation.base import SHARE_PLACES
from indexsmith.market import equities
from indexsmith.market.listings import rows_in_force
from indexsmith.market.panels import Floats, Mask, Positions, row_sums
from indexsmith.market.view import Market

LEAST_GATE = 0.25  # the least that `max_unpriced_weight` may be set to


def unpriced_shares(
    market: Market, days: pd.DatetimeIndex, ids: pd.Index, values: Floats, missing: Mask, moved: Mask
) -> Floats:
    """For each day, from days × ids matrices of market values, of closes that are missing, and of those that moved."""
    unpriced, moving = values * missing, values * (moved & ~missing)
    lacking = row_sums(unpriced)
    shares = lacking / np.maximum(lacking + row_sums(moving), 1e-300)
    for row in np.flatnonzero(shares > LEAST_GATE).tolist():
        names, codes = market.shared("exchanges", lambda: _exchanges(market))
        listed_on = codes[rows_in_force(market, ids, np.full(len(ids), days[row].to_datetime64()))]
        sums = np.array(
            [np.bincount(listed_on, each[row], len(names)) for each in (values, unpriced, moving)], dtype=float
        )
        shares[row] = _in_open_markets(market, days[row], names, sums)
    return shares


def _exchanges(market: Market) -> tuple[list[str], Positions]:
    """Their names, and for each row of `equities` its exchange's place among them. A row of -1 has the empty name."""
    codes, names = pd.factorize(pd.concat([market.rows("equities")["exchange"], pd.Series([""])]).fillna(""), sort=True)
    return list(names), codes


def _in_open_markets(market: Market, day: pd.Timestamp, exchanges: list[str], sums: Floats) -> float:
    """`sums` has a column an exchange, and rows for its whole value, the unpriced part, and the part that moved."""
    everything, unpriced, priced = sums.sum(axis=1)
    shut, unknown, suspended = 0.0, 0.0, equities.suspended_exchanges(market, day)
    most_in_doubt = np.argsort(sums[2] - sums[0], kind="stable")
    for place in most_in_doubt[sums[0, most_in_doubt] > 0].tolist():
        if unpriced <= LEAST_GATE * (unpriced + priced):
            break
        exchange, (whole, lacking, moved) = exchanges[place], sums[:, place]
        if exchange not in suspended and market.calendar(exchange).is_open(day):
            priced += whole - lacking - moved
            unknown += 0.0 if moved or market.calendar(exchange).covers(day) else lacking
        else:  # whether or not a vendor repeats its closes
            shut, unpriced, priced = shut + whole, unpriced - lacking, priced - moved
    if shut > everything / 2:  # a world holiday, so silent exchanges whose holidays are not known keep it too
        unpriced -= unknown
    return round(float(unpriced / (unpriced + priced)), SHARE_PLACES) if unpriced > 1e-9 * everything else 0.0
