"""The share of an index's weight in open markets that has no close, by which a late file is told from a holiday.

Exchanges' calendars are asked only while the answer could stop the index. Until then a market counts as open where its
prices moved, and the share is an upper bound.
"""

import numpy as np
import pandas as pd

from indexsmith.market import equities
from indexsmith.market.panels import Floats, Mask, row_sums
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
        exchanges = equities.as_of(market, "equities", days[row], ids)["exchange"].fillna("").to_numpy()
        weights = pd.DataFrame({"whole": values[row], "unpriced": unpriced[row], "moved": moving[row]})
        shares[row] = _in_open_markets(market, days[row], weights.groupby(exchanges).sum())
    return shares


def _in_open_markets(market: Market, day: pd.Timestamp, exchanges: pd.DataFrame) -> float:
    everything, unpriced, priced = exchanges.sum()
    shut, unknown, suspended = 0.0, 0.0, equities.suspended_exchanges(market, day)
    most_in_doubt = (exchanges["moved"] - exchanges["whole"]).sort_values(kind="stable").index
    for exchange, whole, lacking, moved in exchanges.loc[most_in_doubt].itertuples():
        if unpriced <= LEAST_GATE * (unpriced + priced):
            break
        if exchange not in suspended and market.calendar(exchange).is_open(day):
            priced += whole - lacking - moved
            unknown += 0.0 if moved or market.calendar(exchange).covers(day) else lacking
        else:  # whether or not a vendor repeats its closes
            shut, unpriced, priced = shut + whole, unpriced - lacking, priced - moved
    if shut > everything / 2:  # a world holiday, so silent exchanges whose holidays are not known keep it too
        unpriced -= unknown
    return float(unpriced / (unpriced + priced)) if unpriced > 1e-9 * everything else 0.0
