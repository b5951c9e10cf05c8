"""Bond quotes: cash flows discounted at the curve plus the issuer's spread."""

import numpy as np
import pandas as pd

from indexsmith.simulator.bonds import FLOATING_TERM_YEARS, STEP_UP
from indexsmith.simulator.credit import Credit
from indexsmith.simulator.draws import Floats, Ints

PERPETUAL_YEARS = 60
WARNING_DAYS = 45  # over which a price moves to its call price, or most of the way to its recovery
BASIS_POINT = 1e-4


def bond_prices(credit: Credit, bonds: pd.DataFrame, days: Ints) -> pd.DataFrame:
    """Quotes for the bond-market days among `days`, priced a month's worth at a time to keep memory small."""
    bonds = bonds[(bonds["first_day"] <= days[-1]) & (bonds["exit_day"] > days[0])]
    months = np.array_split(days[credit.is_open[days]], len(days) // 22 + 1)
    return pd.concat([_quotes(credit, bonds, month) for month in months], ignore_index=True)


def _quotes(credit: Credit, bonds: pd.DataFrame, days: Ints) -> pd.DataFrame:
    alive = (bonds["first_day"].to_numpy() <= days[:, None]) & (days[:, None] < bonds["exit_day"].to_numpy())
    early_in_month = credit.weekdays.day.to_numpy()[days, None] <= 3
    rows, bond = np.nonzero(alive & (early_in_month | ~bonds["seldom_quoted"].to_numpy()))
    day, dates = days[rows], credit.weekdays[days[rows]]

    def each(values: pd.Series) -> Floats:
        return values.to_numpy(float)[bond]

    def years_to(column: str) -> Floats:
        years: Floats = (bonds[column].to_numpy()[bond] - dates.to_numpy()) / np.timedelta64(1, "D") / 365.25
        return years.clip(min=0)

    years = np.nan_to_num(years_to("maturity"), nan=PERPETUAL_YEARS)
    floats = each(bonds["coupon_type"].isin(["floating", "fixed_to_float"])) > 0
    first_coupon_years = years_to("fixed_until")
    fixed_years = np.where(floats, first_coupon_years, years)
    spread = credit.spread(day, bonds["issuer_number"].to_numpy()[bond], years)
    coupon, margin, step = each(bonds["coupon"]), each(bonds["margin"]), STEP_UP * each(bonds["coupon_type"] == "step")

    def clean_price(discount_rate: Floats) -> Floats:
        """Par, plus the value of what each kind of coupon pays over the discount rate."""
        whole, fixed, first = (_annuity(discount_rate, term) for term in (years, fixed_years, first_coupon_years))
        floating = 100 * (margin - spread) * (whole - fixed)
        return 100 + (coupon - 100 * discount_rate) * fixed + floating + step * (whole - first)

    discount_rate = credit.rate(day, fixed_years) + spread
    mid = clean_price(discount_rate)
    duration = (1 - clean_price(discount_rate + BASIS_POINT) / mid) / BASIS_POINT
    duration = np.maximum(duration, np.minimum(years, FLOATING_TERM_YEARS / 2))

    mid += (each(bonds["call_price"]) - mid) * _nearness(day, each(bonds["call_day"]))
    distress = np.where(day >= each(bonds["default_day"]), 0.97, 0.7 * _nearness(day, each(bonds["default_day"])))
    loss = (mid - each(bonds["recovery"])).clip(min=0) * distress
    half_spread = (mid - loss) * (0.0003 + 0.00008 * duration + 0.05 * spread)
    return pd.DataFrame(
        {
            "date": dates,
            "id": bonds["id"].array.take(bond),
            "bid": (mid - loss - half_spread).round(3).clip(min=0.001),
            "ask": (mid - loss + half_spread).round(3).clip(min=0.001),
            "duration": duration.round(3),
            "oas": ((spread + loss / mid / np.maximum(duration, 1)) / BASIS_POINT).round(1),
        }
    )


def _annuity(rate: Floats, years: Floats) -> Floats:
    """The value of 1 a year, compounding twice a year."""
    return (1 - (1 + rate / 2) ** (-2 * years)) / rate


def _nearness(day: Ints, event_day: Floats) -> Floats:
    """0 until the market sees an event coming, rising to 1 on the day."""
    return (1 - (event_day - day) / WARNING_DAYS).clip(0, 1)
