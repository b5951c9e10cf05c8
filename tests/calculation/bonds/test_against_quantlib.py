"""Seeded random bonds of every day count and schedule shape, held against QuantLib."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

from indexsmith.calculation.bonds.dates import day_numbers, month_and_day, whole_months
from indexsmith.calculation.bonds.interest import CouponHistory, interest
from indexsmith.calculation.bonds.schedule import Schedules, thirty_360_days
from indexsmith.calculation.bonds.yields import yield_and_duration

DAY_COUNTS = {
    "30/360": ql.Thirty360(ql.Thirty360.USA),
    "ACT/360": ql.Actual360(),
    "ACT/365": ql.Actual365Fixed(),
    "ACT/ACT": ql.ActualActual(ql.ActualActual.ISMA),
}
SHAPES = ["regular", "back from maturity", "short first", "long first", "odd last", "month end", "perpetual", "zero"]
DAYS = pd.date_range("2023-12-29", "2025-03-03", freq="D")
DATES = [ql.Date(day.day, day.month, day.year) for day in DAYS]
BONDS = 12

every_kind = pytest.mark.parametrize(
    ("day_count", "shape"), [(day_count, shape) for day_count in DAY_COUNTS for shape in SHAPES]
)


def months(count):
    return pd.DateOffset(months=int(count))


def random_bond(rng, day_count, shape):
    frequency = int(rng.choice([1, 2, 4, 12]))
    step = 12 // frequency
    # QuantLib finds an odd period's notional dates by stepping from a date that February may have cut short.
    last_day = 28 if day_count == "ACT/ACT" else 31
    first = pd.Timestamp(2024, rng.choice([1, 3, 5, 7, 8, 10]), rng.integers(1, last_day + 1))
    if shape == "month end":
        first = first.replace(day=31)
    issue, maturity = first - months(step), first + months(step * rng.integers(1, 25))
    odd = pd.Timedelta(days=int(rng.integers(1, 28 * step)))
    if shape in {"short first", "back from maturity"}:
        issue += odd
    if shape == "long first":
        issue -= odd
    if shape == "odd last":
        maturity += odd
    return {
        "date": pd.Timestamp("2020-01-01"),
        "coupon": 0.0 if shape == "zero" else rng.integers(1, 100) / 8,
        "coupon_type": "zero" if shape == "zero" else "fixed",
        "frequency": 0 if shape == "zero" else frequency,
        "day_count": day_count,
        "issue_date": issue,
        "maturity": pd.NaT if shape == "perpetual" else maturity,
        "first_coupon_date": pd.NaT if shape in {"back from maturity", "zero"} else first,
        "first_call_date": first + months(60) if shape == "perpetual" else pd.NaT,
    }


@cache
def random_bonds(day_count, shape):
    rng = np.random.default_rng([list(DAY_COUNTS).index(day_count), SHAPES.index(shape)])
    bonds = pd.DataFrame([random_bond(rng, day_count, shape) for _ in range(BONDS)])
    return bonds.assign(id=[f"B{number}" for number in range(BONDS)])


def ql_date(day):
    return ql.Date(day.day, day.month, day.year)


def ql_bond(terms):
    forward = pd.notna(terms.first_coupon_date)
    schedule = ql.Schedule(
        ql_date(terms.issue_date),
        ql_date(terms.maturity if pd.notna(terms.maturity) else terms.first_call_date),
        ql.Period(terms.frequency or ql.Semiannual),
        ql.NullCalendar(),
        ql.Unadjusted,
        ql.Unadjusted,
        ql.DateGeneration.Forward if forward else ql.DateGeneration.Backward,
        False,
        ql_date(terms.first_coupon_date) if forward else ql.Date(),
    )
    return ql.FixedRateBond(0, 100.0, schedule, [terms.coupon / 100], DAY_COUNTS[terms.day_count], ql.Unadjusted)


def amount(flow, terms):
    """QuantLib pays every period's accrual. A regular 30/360 coupon is an equal part of the year's."""
    start, end = (day(ql.as_coupon(flow)) for day in (ql.Coupon.accrualStartDate, ql.Coupon.accrualEndDate))
    period = ql.Period(terms.frequency or ql.Semiannual)
    roll_day = (terms.first_coupon_date if pd.notna(terms.first_coupon_date) else terms.maturity).day
    on_roll_days = all(day.dayOfMonth() == min(roll_day, ql.Date.endOfMonth(day).dayOfMonth()) for day in (start, end))
    regular = on_roll_days and ql.Date.endOfMonth(start + period) == ql.Date.endOfMonth(end)
    return terms.coupon / (terms.frequency or 2) if regular and terms.day_count == "30/360" else flow.amount()


@every_kind
def test_accrued_interest_and_coupons(day_count, shape):
    bonds = random_bonds(day_count, shape)
    history, days = CouponHistory.of(bonds), day_numbers(DAYS)
    ours = interest(Schedules.of(bonds), history, np.arange(BONDS), days, days[:, np.newaxis])

    serials = np.array([date.serialNumber() for date in DATES])
    for column, terms in enumerate(bonds.itertuples()):
        bond = ql_bond(terms)
        coupons = [flow for flow in bond.cashflows()[:-1] if flow.date() > DATES[0]]
        paid = sum(amount(flow, terms) * (serials >= flow.date().serialNumber()) for flow in coupons)
        assert np.abs(ours.accrued[:, column] - [bond.accruedAmount(date) for date in DATES]).max() < 1e-10, terms
        assert np.abs(ours.coupons[:, column] - paid).max() < 1e-10, terms


@every_kind
@pytest.mark.parametrize("settlement", pd.to_datetime(["2024-02-29", "2024-10-31"]), ids=str)
def test_yield_and_modified_duration(day_count, shape, settlement):
    bonds = random_bonds(day_count, shape)
    bonds = bonds[(bonds["issue_date"] <= settlement) & ~(bonds["maturity"] <= settlement + pd.Timedelta(days=1))]
    today, prices, expected = ql_date(settlement), [], []
    for terms, rate in zip(bonds.itertuples(), np.random.default_rng(1).uniform(-0.01, 0.4, len(bonds)), strict=True):
        bond = ql_bond(terms)
        quoted = ql.InterestRate(rate, DAY_COUNTS[day_count], ql.Compounded, terms.frequency or 2)
        prices.append(ql.BondFunctions.cleanPrice(bond, quoted, today) + bond.accruedAmount(today))
        expected.append([100 * rate, ql.BondFunctions.duration(bond, quoted, ql.Duration.Modified, today)])

    ours = yield_and_duration(bonds, np.array(prices), settlement)

    assert ours.to_numpy() == pytest.approx(np.reshape(expected, (-1, 2)), abs=1e-6)


def test_thirty_360_between_every_pair_of_days_near_a_month_end():
    days = pd.date_range("2023-01-01", "2024-12-31")
    days = days[(days.day >= 28) | (days.day == 1)]
    numbers, dates = day_numbers(days), [ql_date(day) for day in days]
    expected = [[DAY_COUNTS["30/360"].dayCount(start, end) for end in dates] for start in dates]
    assert (np.triu(thirty_360_days(numbers[:, np.newaxis], numbers)) == np.triu(expected)).all()


def test_months_and_days_agree_with_numpy_over_a_whole_calendar_cycle():
    days = np.arange("1800-01-01", "2200-01-01", dtype="datetime64[D]")
    month, day = month_and_day(days.astype(np.int64))
    assert (month == days.astype("datetime64[M]").astype(np.int64)).all()
    assert (day == (days - days.astype("datetime64[M]")).astype(np.int64) + 1).all()


def test_whole_months_are_anniversaries():
    starts = pd.date_range("2023-08-25", "2023-09-03")
    for count in 6, 18:
        anniversaries = day_numbers(starts + months(count))
        assert (whole_months(day_numbers(starts), anniversaries) == count).all()
        assert (whole_months(day_numbers(starts), anniversaries - 1) == count - 1).all()
