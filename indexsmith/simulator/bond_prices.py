"""Bond quotes: cash flows discounted at the curve plus the issuer's spread."""

import numpy as np
import pandas as pd

from indexsmith.simulator.bonds import DAYS_QUOTED_IN_DEFAULT, FLOATING_TERM_YEARS, STEP_UP
from indexsmith.simulator.credit import Credit
from indexsmith.simulator.draws import Floats, Ints

PERPETUAL_YEARS = 60
WARNING_DAYS = 45  # over which a price moves to its call price, or nearly to its recovery
DAYS_BID_AT_ZERO = 5  # the last on which a bond in default is quoted
BASIS_POINT = 1e-4


def bond_prices(credit: Credit, bonds: pd.DataFrame, days: Ints) -> pd.DataFrame:
    """Quotes for the bond-market days among `days`, priced a month's worth at a time to keep memory small."""
    bonds = bonds[(bonds["first_day"] <= days[-1]) & (bonds["exit_day"] > days[0])]
    months = np.array_split(days[credit.is_open[days]], len(days) // 22 + 1)
    return pd.concat([_quotes(credit, bonds, month) for month in months], ignore_index=True)


def _quotes(credit: Credit, bonds: pd.DataFrame, days: Ints) -> pd.DataFrame:
    """Worked as day × bond matrices, of which the quoted cells are kept."""

    def each(column: str) -> Floats:
        return bonds[column].to_numpy(float)

    def years_to(column: str) -> Floats:
        years: Floats = (bonds[column].to_numpy() - dates) / np.timedelta64(1, "D") / 365.25
        return years.clip(min=0)

    day, dates = days[:, None], credit.weekdays.to_numpy()[days, None]
    years = np.nan_to_num(years_to("maturity"), nan=PERPETUAL_YEARS)
    floats = bonds["coupon_type"].isin(["floating", "fixed_to_float"]).to_numpy()
    steps = (bonds["coupon_type"] == "step").to_numpy()
    first_coupon_years = years_to("fixed_until")
    fixed_years = np.where(floats, first_coupon_years, years)
    spread = credit.spread(day, bonds["issuer_number"].to_numpy(), years)

    def clean_price(discount_rate: Floats) -> Floats:
        """Par, plus the value of what each kind of coupon pays over the discount rate."""
        fixed = _annuity(discount_rate, fixed_years)
        price = 100 + (each("coupon") - 100 * discount_rate) * fixed
        floating_years = _annuity(discount_rate[:, floats], years[:, floats]) - fixed[:, floats]
        price[:, floats] += 100 * (each("margin")[floats] - spread[:, floats]) * floating_years
        price[:, steps] += STEP_UP * (fixed[:, steps] - _annuity(discount_rate[:, steps], first_coupon_years[:, steps]))
        return price

    discount_rate = credit.rate(day, fixed_years) + spread
    mid = clean_price(discount_rate)
    duration = (1 - clean_price(discount_rate + BASIS_POINT) / mid) / BASIS_POINT
    duration = np.maximum(duration, np.minimum(years, FLOATING_TERM_YEARS / 2))

    mid += (each("call_price") - mid) * _nearness(day, each("call_day"))
    # A default is seen coming, and priced in by the day on which it comes.
    loss = (mid - each("recovery")).clip(min=0) * 0.97 * _nearness(day, each("default_day"))
    half_spread = (mid - loss) * (0.0003 + 0.00008 * duration + 0.05 * spread)
    written_off = day >= each("default_day") + DAYS_QUOTED_IN_DEFAULT - DAYS_BID_AT_ZERO
    figures = {
        "bid": np.where(written_off, 0.0, (mid - loss - half_spread).round(3).clip(min=0.001)),
        "ask": (mid - loss + half_spread).round(3).clip(min=0.001),
        "duration": duration.round(3),
        "oas": ((spread + loss / mid / np.maximum(duration, 1)) / BASIS_POINT).round(1),
    }
    early_in_month = credit.weekdays[days].day.to_numpy()[:, None] <= 3
    alive = (each("first_day") <= day) & (day < each("exit_day"))
    quoted = alive & (early_in_month | ~bonds["seldom_quoted"].to_numpy())
    rows, bond = np.nonzero(quoted)
    keys = {"date": dates[rows, 0], "id": bonds["id"].array.take(bond)}
    return pd.DataFrame(keys | {name: matrix[quoted] for name, matrix in figures.items()}, copy=False)


def _annuity(rate: Floats, years: Floats) -> Floats:
    """The value of 1 a year, compounding twice a year."""
    return (1 - (1 + rate / 2) ** (-2 * years)) / rate


def _nearness(day: Ints, event_day: Floats) -> Floats:
    """0 until the market sees an event coming, rising to 1 on the day."""
    return (1 - (event_day - day) / WARNING_DAYS).clip(0, 1)
