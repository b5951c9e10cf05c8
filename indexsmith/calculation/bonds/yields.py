"""Yield and modified duration from a price.

    bid + accrued = Σ flow × (1 + yield ÷ frequency) ^ −(frequency × years)

A bond is taken to run to maturity at its present coupon, and a perpetual to its first call.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from indexsmith.calculation.bonds.dates import NEVER, Integers, day_number, day_numbers
from indexsmith.calculation.bonds.interest import PAR
from indexsmith.calculation.bonds.schedule import Schedules
from indexsmith.market.panels import Floats

PERPETUAL_DAYS = 36_525  # a perpetual with no call ahead is redeemed in a hundred years
MOST_STEPS, TOLERANCE = 50, 1e-10


def yield_and_duration(terms: pd.DataFrame, dirty_price: Floats, settlement: pd.Timestamp) -> pd.DataFrame:
    """Columns `yield`, in percent, and `duration`, in years. Both are NaN for a bond with no price or no time left."""
    today = day_number(settlement)
    schedules = Schedules.of(terms)
    first_call = day_numbers(terms["first_call_date"])
    workout = np.where((today < first_call) & (first_call != NEVER), first_call, today + PERPETUAL_DAYS)
    schedules = replace(schedules, maturity=np.where(schedules.maturity == NEVER, workout, schedules.maturity))

    live = (dirty_price > 0) & (schedules.years(np.full(len(terms), today), schedules.maturity) > 0)
    schedules, frequency = schedules[live], 12 / schedules.period_months[live]
    bond, years, flows = _cash_flows(schedules, terms["coupon"].to_numpy(float)[live], today)
    growth, periods = _solve(bond, years * frequency[bond], flows, dirty_price[live])

    figures = np.full((len(terms), 2), np.nan)
    figures[live] = np.column_stack([100 * frequency * np.expm1(growth), periods / frequency / np.exp(growth)])
    return pd.DataFrame(figures, index=terms.index, columns=["yield", "duration"])


def _cash_flows(schedules: Schedules, coupon: Floats, today: int) -> tuple[Integers, Floats, Floats]:
    """Every payment to come, bond after bond: whose it is, the years until it, and its amount per 100."""
    settlement = np.full(len(coupon), today)
    current = schedules.period_on(settlement)
    counts = schedules.period_on(schedules.maturity - 1) - current + 1
    firsts = np.cumsum(counts) - counts
    bond = np.repeat(np.arange(len(coupon), dtype=np.int64), counts)
    period = np.arange(len(bond)) - (firsts - current)[bond]

    each = schedules[bond]
    lengths = each.years(each.start(period), each.end(period))
    flows = coupon[bond] * lengths
    flows[firsts + counts - 1] += PAR
    lengths[firsts] -= schedules.years(schedules.start(current), settlement)
    years: Floats = np.asarray(pd.Series(lengths).groupby(bond).cumsum())
    return bond, years, flows


def _solve(bond: Integers, periods: Floats, flows: Floats, price: Floats) -> tuple[Floats, Floats]:
    """Each bond's log growth a period, and the mean periods to its flows, weighted by present value.

    The log of the price is convex and nearly straight in the log growth, so Newton's method converges from any start.
    A bond stops once it has converged, so that its digits do not depend on which others are solved with it.
    """
    growth = np.zeros(len(price))
    for _ in range(MOST_STEPS):
        present = flows * np.exp(-growth[bond] * periods)
        value = np.bincount(bond, present, len(price))
        mean_periods = np.bincount(bond, present * periods, len(price)) / value
        step = np.log(value / price) / mean_periods
        moving = np.abs(step) > TOLERANCE
        if not moving.any():
            break
        growth[moving] += step[moving]
    return growth, mean_periods
