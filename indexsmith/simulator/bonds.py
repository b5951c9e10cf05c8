"""Every bond that ever lives: its terms, when it is announced, and how it ends.

The market has a fixed number of places. When a bond matures, is called or is written off, one like it is issued.
"""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from indexsmith.inputs.tables import FEATURES
from indexsmith.simulator.credit import NEVER, WORST_INVESTMENT_GRADE, Credit
from indexsmith.simulator.draws import Ints, Quirks, numbered, with_quirks
from indexsmith.simulator.scenario import WEEKDAYS_A_YEAR, Scenario

CALLS_A_YEAR = 0.12  # of the bonds that can be called
DAYS_QUOTED_IN_DEFAULT = 65
STEP_UP = 0.75  # points of coupon
FLOATING_TERM_YEARS = 0.25

# `fixed_months` run from issue to a bond's step-up, its conversion to floating or a perpetual's first call.
QUIRKS: Quirks = {
    "floater": {"coupon_type": "floating", "frequency": 4, "day_count": "ACT/360", "months": 60},
    "fixed-to-float": {"coupon_type": "fixed_to_float", "months": 72, "fixed_months": 48},
    "step-up": {"coupon_type": "step", "months": 60, "fixed_months": 36},
    "zero": {"coupon_type": "zero", "frequency": 0},
    "pay in kind": {"coupon_type": "pik", "high_yield": True, "months": 84},
    "perpetual": {"perpetual": True, "months": 1200, "fixed_months": 60, "high_yield": False},
    "annual": {"frequency": 1, "day_count": "ACT/ACT"},
    "quarterly": {"frequency": 4, "day_count": "ACT/365"},
    "in euros": {"currency": "EUR"},
    "unrated": {"rated": False},
    "seldom quoted": {"seldom_quoted": True},
    "under 100m": {"amount": 60_000_000},
    "under 150m": {"amount": 120_000_000, "high_yield": True},
    "under 250m": {"amount": 200_000_000, "high_yield": False},
    "short at issue": {"months": 17, "high_yield": True, "frequency": 12},
    "long fixed-to-float": {"coupon_type": "fixed_to_float", "months": 252, "fixed_months": 132, "high_yield": False},
    "high-yield perpetual": {"perpetual": True, "months": 1200, "fixed_months": 60, "high_yield": True},
    **{market: {"market": market} for market in ("reg_s", "private", "eurodollar")},
    **{feature: {"features": feature} for feature in FEATURES},
}


def issue_bonds(scenario: Scenario, credit: Credit) -> pd.DataFrame:
    """One row a bond, with its first terms. It is quoted from `first_day` until before `exit_day`."""
    random, days = scenario.random("bonds"), len(credit.weekdays)
    cohorts = [_with_terms(_first_cohort(scenario, credit, random), credit, random)]
    while len(leavers := cohorts[-1][cohorts[-1]["exit_day"] < days]):
        cohorts.append(_with_terms(_successors(leavers, credit, random), credit, random))
    bonds = pd.concat(cohorts, ignore_index=True)
    bonds = bonds.join(credit.issuers[["issuer", "sector", "country"]], on="issuer_number")
    due = bonds["maturity"].dt.strftime("%Y").fillna("perpetual")
    name = "Simulated " + bonds["sector"] + " " + bonds["issuer"].str[2:] + " " + due
    return bonds.assign(id=numbered("BD", len(bonds)), name=name)


def bonds_table(credit: Credit, bonds: pd.DataFrame) -> pd.DataFrame:
    """A row when a bond is announced, and another for each step-up and each reset of a floating coupon."""
    weekdays = credit.weekdays
    bonds = bonds.assign(date=weekdays[bonds["first_day"]])
    steps = bonds[bonds["coupon_type"] == "step"]
    steps = steps.assign(date=steps["fixed_until"], coupon=steps["coupon"] + STEP_UP)
    changes = pd.concat([steps, _resets(credit, bonds)], ignore_index=True).sort_values(["id", "date"])
    changes = changes[
        (changes["date"] <= weekdays[-1]) & (weekdays.searchsorted(changes["date"]) < changes["exit_day"])
    ]
    # Of the changes before the first day, the last gives the coupon that the bond opens with.
    changes = changes.assign(date=changes["date"].mask(changes["date"] < weekdays[0], weekdays[0]))
    return pd.concat([bonds, changes]).drop_duplicates(["date", "id"], keep="last")


def bond_events_table(credit: Credit, bonds: pd.DataFrame) -> pd.DataFrame:
    calls = bonds.assign(type="call", day=bonds["call_day"], price=bonds["call_price"])
    defaults = bonds.assign(type="default", day=bonds["default_day"])
    events = pd.concat([calls, defaults], ignore_index=True)
    events = events[events["day"] < len(credit.weekdays)]
    return events.assign(date=credit.weekdays[events["day"]])[["date", "id", "type", "price"]]


def _add_months(dates: pd.Series, months: ArrayLike) -> pd.Series:
    """The same day of a later or earlier month. No simulated bond is dated after the 28th, so it always exists."""
    month = dates.to_numpy().astype("datetime64[M]")
    return pd.Series(month + np.asarray(months) + (dates.to_numpy() - month), index=dates.index)


def _first_cohort(scenario: Scenario, credit: Credit, random: np.random.Generator) -> pd.DataFrame:
    count = scenario.bonds
    high_yield = random.random(count) < 0.25
    years = np.where(
        high_yield,
        random.choice([5, 7, 8, 10], count),
        random.choice([3, 5, 7, 10, 20, 30], count, p=[0.08, 0.17, 0.1, 0.3, 0.1, 0.25]),
    )
    markets = np.array(["sec", "144a_rights", "144a"])
    places = pd.DataFrame(
        {
            "high_yield": high_yield,
            "months": 12 * years,
            "fixed_months": 0,
            "perpetual": False,
            "currency": "USD",
            "market": markets[np.digitize(random.random(count) + 0.3 * high_yield, [0.85, 0.93])],
            "amount": 25_000_000 * random.lognormal(np.log(28), 0.55, count).clip(10, 200).astype(int),
            "coupon_type": "fixed",
            "frequency": 2,
            "day_count": "30/360",
            "features": pd.Series(index=range(count), dtype="str"),
            "rated": True,
            "seldom_quoted": False,
        }
    )
    places = with_quirks(places, QUIRKS, share=0.14)
    issuer = np.zeros(count, dtype=np.int64)
    for is_high_yield in (False, True):
        wanted = (places["high_yield"] == is_high_yield).to_numpy()
        pool = np.flatnonzero((credit.issuers["notch"] > WORST_INVESTMENT_GRADE) == is_high_yield)
        # One each, and the rest mostly to a few large borrowers.
        rest = random.choice(pool, wanted.sum(), p=random.dirichlet(np.full(len(pool), 1.5)))
        issuer[wanted] = random.permutation(np.concatenate([pool, rest])[: wanted.sum()])
    life_days = 30 * places["months"].mask(places["perpetual"], places["fixed_months"])
    age = pd.to_timedelta(random.integers(1, life_days - 45), unit="D")
    issue_date = _by_the_28th(pd.Series(credit.weekdays[0] - age))
    return places.assign(issuer_number=issuer, issue_date=issue_date, first_day=0)


def _successors(leavers: pd.DataFrame, credit: Credit, random: np.random.Generator) -> pd.DataFrame:
    """Most are announced days before they are issued, and trade when-issued; some, weeks before."""
    issue_date = _by_the_28th(pd.Series(credit.weekdays[leavers["exit_day"]], index=leavers.index))
    notice = random.choice([2, 5, 15], len(leavers), p=[0.5, 0.3, 0.2])
    first_day = (credit.weekdays.searchsorted(issue_date) - notice).clip(min=0)
    default_days, issuer = credit.issuers["default_day"].to_numpy(), leavers["issuer_number"].to_numpy()
    shut_out = default_days[issuer] < leavers["exit_day"] + DAYS_QUOTED_IN_DEFAULT
    sound = np.flatnonzero(default_days == NEVER)
    weakest_sound = sound[np.argsort(-credit.issuers["notch"].to_numpy()[sound], kind="stable")][: len(sound) // 4 + 1]
    issuer = np.where(shut_out, random.choice(weakest_sound, len(leavers)), issuer)
    return leavers.assign(issuer_number=issuer, issue_date=issue_date, first_day=first_day)


def _by_the_28th(dates: pd.Series) -> pd.Series:
    """Move dates to a weekday of the same month, no later than the 28th."""
    days = dates.to_numpy().astype("datetime64[D]")
    latest = days.astype("datetime64[M]") + np.timedelta64(27, "D")
    weekday = np.busday_offset(np.minimum(days, latest), 0, roll="modifiedpreceding")
    return pd.Series(weekday, index=dates.index, dtype="datetime64[us]")


def _with_terms(cohort: pd.DataFrame, credit: Credit, random: np.random.Generator) -> pd.DataFrame:
    return _with_ends(_with_coupons(_with_dates(cohort, random), credit, random), credit, random)


def _with_dates(cohort: pd.DataFrame, random: np.random.Generator) -> pd.DataFrame:
    """Two bonds in five pay on the 15th, whatever day they were issued, and so have a short or long first coupon."""
    issued, months, coupon_type = cohort["issue_date"], cohort["months"], cohort["coupon_type"]
    on_15th = (random.random(len(cohort)) < 0.4) & (cohort["frequency"] > 0) & (cohort["frequency"] < 12)
    anchor = issued + pd.to_timedelta((15 - issued.dt.day) * on_15th, unit="D")
    fixed_until = _add_months(anchor, cohort["fixed_months"])
    is_callable = (coupon_type == "fixed") & (months >= 60) & (months <= 120)
    is_callable &= random.random(len(cohort)) < np.where(cohort["high_yield"], 0.8, 0.2)
    return cohort.assign(
        anchor=anchor,
        fixed_until=fixed_until,
        maturity=_add_months(anchor, months).mask(cohort["perpetual"]),
        first_coupon_date=_add_months(anchor, 12 // cohort["frequency"].clip(lower=1)).where(
            on_15th | cohort["perpetual"]
        ),
        first_call_date=_add_months(anchor, 36).where(is_callable).mask(cohort["perpetual"], fixed_until),
        float_date=fixed_until.where(coupon_type == "fixed_to_float"),
    )


def _with_coupons(cohort: pd.DataFrame, credit: Credit, random: np.random.Generator) -> pd.DataFrame:
    """New bonds are priced near par. Those from before the first day were issued when rates were different."""
    day, years = cohort["first_day"].to_numpy(), cohort["months"].to_numpy() / 12
    margin = credit.spread(day, cohort["issuer_number"].to_numpy(), years)
    age_years = ((credit.weekdays[0] - cohort["issue_date"]).dt.days / 365).clip(0, 2)
    fixed = 100 * (credit.rate(day, years) + margin) + age_years * random.normal(-0.3, 0.4, len(cohort))
    floating = 100 * (credit.rate(day, FLOATING_TERM_YEARS) + margin)
    coupon = ((8 * fixed).round() / 8).clip(lower=0.5).mask(cohort["coupon_type"] == "floating", floating.round(3))
    return cohort.assign(margin=margin.round(4), coupon=coupon.mask(cohort["coupon_type"] == "zero", 0.0))


def _with_ends(cohort: pd.DataFrame, credit: Credit, random: np.random.Generator) -> pd.DataFrame:
    """A bond ends by whichever comes first: maturity, a call or its issuer's default."""
    days = len(credit.weekdays)

    def day_of(dates: pd.Series) -> Ints:
        return np.where(dates.isna(), days, credit.weekdays.searchsorted(dates.fillna(credit.weekdays[0])))

    maturity_day = day_of(cohort["maturity"])
    wait = 15 + random.exponential(WEEKDAYS_A_YEAR / CALLS_A_YEAR, len(cohort)).astype(int)
    open_days = np.append(np.flatnonzero(credit.is_open), days)
    call_day = open_days[open_days.searchsorted(np.minimum(day_of(cohort["first_call_date"]) + wait, days))]
    default_day = credit.issuers["default_day"].to_numpy()[cohort["issuer_number"]]
    called = (call_day < maturity_day) & (call_day + DAYS_QUOTED_IN_DEFAULT < default_day)
    defaulted = ~called & (default_day < maturity_day)
    return cohort.assign(
        call_day=np.where(called, call_day, NEVER),
        call_price=100 + random.choice([0, 1, 2.25], len(cohort)),
        default_day=np.where(defaulted, default_day, NEVER),
        recovery=random.uniform(25, 55, len(cohort)),
        exit_day=np.select([called, defaulted], [call_day, default_day + DAYS_QUOTED_IN_DEFAULT], maturity_day),
    )


def _resets(credit: Credit, bonds: pd.DataFrame) -> pd.DataFrame:
    """A row for each coupon date from which a bond floats, at the short rate plus its margin."""
    floaters = bonds[bonds["coupon_type"].isin(["floating", "fixed_to_float"])]
    rows = floaters.loc[floaters.index.repeat(floaters["months"] * floaters["frequency"] // 12 - 1)]
    months = (rows.groupby(level=0).cumcount() + 1) * 12 // rows["frequency"]
    rows = rows.assign(date=_add_months(rows["anchor"], months))[months >= rows["fixed_months"]]
    day = (credit.weekdays.searchsorted(rows["date"], side="right") - 1).clip(min=0)
    return rows.assign(coupon=(100 * (credit.rate(day, FLOATING_TERM_YEARS) + rows["margin"])).round(3))
