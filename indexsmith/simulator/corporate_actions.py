"""What happens to companies: when each event falls, and what it does to prices, shares and dividends."""

from collections import defaultdict
from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from indexsmith.simulator.draws import Floats, Ints
from indexsmith.simulator.listings import NOBODY
from indexsmith.simulator.scenario import Scenario
from indexsmith.simulator.world import UNITS_PER_USD, TradingDays

WEEKDAYS_A_QUARTER = 65
REPORT_TO_EX_DATE = 20  # weekdays
EVENTS_A_YEAR = {"split": 0.04, "special_dividend": 0.015, "rights": 0.01}  # for each security
FLOAT_CHANGE_CHANCE = 0.02  # at each report
HIGHEST_YIELD = 0.12


class Companies:
    """Every company's present state, and a record of what it has announced.

    Each event is a method of the securities it happens to (`who`) and their counterparties (`other`), as positions.
    """

    def __init__(self, listed: pd.DataFrame, random: np.random.Generator) -> None:
        self.random = random
        self.day = 0
        self.units_per_usd: Floats = np.array(listed["currency"].map(UNITS_PER_USD), dtype=np.float64)
        self.usual_yield: Floats = listed["dividend_yield"].to_numpy()
        self.dividends_a_year: Ints = listed["dividends_a_year"].to_numpy()
        self.price: Floats = listed["price_usd"].to_numpy() * self.units_per_usd
        self.shares: Floats = (listed["cap_usd"] / listed["price_usd"]).to_numpy(copy=True)
        self.free_float: Floats = listed["free_float"].to_numpy(copy=True)
        self.indicated_dividend: Floats = np.zeros(len(listed))
        self._records: dict[str, list[dict[str, ArrayLike]]] = defaultdict(list)

    def split(self, who: Ints, other: Ints) -> None:
        """Dear shares split, cheap ones are consolidated, and the rest pay a stock dividend."""
        usd = self.price[who] / self.units_per_usd[who]
        ratio = np.select([usd > 300, usd > 80, usd > 50, (usd > 1) & (usd < 20)], [5, 2, 1.5, 0.1], 1.05)
        self.price[who] /= ratio
        self.indicated_dividend[who] /= ratio
        self.shares[who] *= ratio
        self._announce("split", who, ratio=ratio)

    def dividend(self, who: Ints, other: Ints) -> None:
        self._pay("dividend", who, self.indicated_dividend[who] / self.dividends_a_year[who])

    def special_dividend(self, who: Ints, other: Ints) -> None:
        self._pay("special_dividend", who, self.price[who] * self.random.uniform(0.02, 0.1, len(who)))

    def rights(self, who: Ints, other: Ints) -> None:
        """Offered at a discount, and taken up in full."""
        ratio, amount = self.random.choice([0.1, 0.2, 0.25], len(who)), quoted(0.75 * self.price[who])
        self.price[who] = (self.price[who] + ratio * amount) / (1 + ratio)
        self.shares[who] *= 1 + ratio
        self._announce("rights", who, ratio=ratio, amount=amount)
        self._file_shares(who)

    def spinoff(self, who: Ints, other: Ints) -> None:
        ratio = self.random.choice([0.2, 0.25, 0.5], len(who))
        handed_over = self.price[who] * self.random.uniform(0.08, 0.25, len(who))
        np.subtract.at(self.price, who, handed_over)  # a parent may have two children
        self.price[other] = handed_over / ratio
        self.shares[other] = self.shares[who] * ratio
        self.free_float[other] = self.free_float[who]
        self._announce("spinoff", who, ratio=ratio, other=other)

    def stock_merger(self, who: Ints, other: Ints) -> None:
        ratio = (self.price[who] / self.price[other]).round(6).clip(min=1e-6)
        np.add.at(self.shares, other, ratio * self.shares[who])
        self._announce("merger", who, ratio=ratio, other=other)
        self._file_shares(other)

    def cash_merger(self, who: Ints, other: Ints) -> None:
        self._announce("merger", who, amount=quoted(self.price[who]))

    def delisting(self, who: Ints, other: Ints) -> None:
        self._announce("delisting", who)

    def bankruptcy(self, who: Ints, other: Ints) -> None:
        self._announce("delisting", who, amount=0.0)

    def listing(self, who: Ints, other: Ints) -> None:
        self._declare_dividend(who, self.usual_yield[who] * self.price[who])
        self._file_shares(who)

    def report(self, who: Ints, other: Ints) -> None:
        """Shares drift, now and then a large holder buys or sells, and the dividend slowly follows the price."""
        self.shares[who] *= self.random.lognormal(-0.001, 0.005, len(who))
        traded = who[self.random.random(len(who)) < FLOAT_CHANGE_CHANCE]
        self.free_float[traded] = (self.free_float[traded] * np.where(self.free_float[traded] > 0.8, 0.88, 1.15)).round(
            3
        )
        self._file_shares(who)
        followed = 0.85 * self.indicated_dividend[who] + 0.15 * self.usual_yield[who] * self.price[who]
        self._declare_dividend(who, np.minimum(followed, HIGHEST_YIELD * self.price[who]))

    def records(self, table: str) -> pd.DataFrame:
        """What was recorded for a table, by `day` and `security`."""
        batches = self._records[table]
        sized = [dict(zip(batch, np.broadcast_arrays(*batch.values()), strict=True)) for batch in batches]
        return pd.DataFrame({column: np.concatenate([batch[column] for batch in sized]) for column in batches[0]})

    def _pay(self, kind: str, who: Ints, amount: Floats) -> None:
        amount = amount.round(4)
        self.price[who] -= amount
        self._announce(kind, who[amount > 0], amount=amount[amount > 0])

    def _announce(
        self, kind: str, who: Ints, ratio: ArrayLike = np.nan, amount: ArrayLike = np.nan, other: ArrayLike = NOBODY
    ) -> None:
        self._record("corporate_actions", who, type=kind, ratio=ratio, amount=amount, other=other)

    def _file_shares(self, who: Ints) -> None:
        self._record("shares", who, shares=np.ceil(self.shares[who]).astype(int), free_float=self.free_float[who])

    def _declare_dividend(self, who: Ints, amount: Floats) -> None:
        self.indicated_dividend[who] = amount.round(4)
        self._record("fundamentals", who, dividend=self.indicated_dividend[who])

    def _record(self, table: str, who: Ints, **columns: ArrayLike) -> None:
        self._records[table].append({"day": self.day, "security": who, **columns})


Event = Callable[[Companies, Ints, Ints], None]

# The order within a day: that in which indexes apply events, and then the filings that include them.
EVENTS: dict[str, Event] = {
    event.__name__: event
    for event in (
        *(Companies.split, Companies.dividend, Companies.special_dividend, Companies.rights, Companies.spinoff),
        *(Companies.stock_merger, Companies.cash_merger, Companies.delisting, Companies.bankruptcy),
        *(Companies.listing, Companies.report),
    )
}


def diary(
    scenario: Scenario, listed: pd.DataFrame, trading_days: TradingDays, returns: "pd.Series[int]"
) -> dict[int, list[tuple[Event, Ints, Ints]]]:
    """Each day's events in order, with the securities that they happen to and their counterparties.

    `returns` are the days on which securities come back under a new id or a new listing, and so report afresh.
    """
    planned = _in_life(_plans(scenario, listed), listed, trading_days)
    children = listed[listed["parent"] != NOBODY]
    events = pd.concat(
        [
            pd.concat([planned, _events("report", returns, returns.index)]).drop_duplicates(),
            _events("listing", listed["first_day"], listed.index),
            _events("spinoff", children["first_day"], children["parent"], children.index),
            _events(listed["fate"], listed["exit_day"], listed.index, listed["acquirer"]),
        ]
    )
    events = events[events["day"] < len(scenario.weekdays)]
    who, other = events["security"].to_numpy(), events["other"].to_numpy()
    by_day = defaultdict(list)
    for kind, event in EVENTS.items():
        positions = np.flatnonzero(events["kind"] == kind)
        days = events["day"].to_numpy()[positions]
        for day in np.unique(days):
            today = positions[days == day]
            by_day[int(day)].append((event, who[today], other[today]))
    return by_day


def quoted(prices: Floats) -> Floats:
    """As a feed rounds them: to two places, or four for a price under 5."""
    return np.where(prices < 5, prices.round(4).clip(min=0.0001), prices.round(2))


def _plans(scenario: Scenario, listed: pd.DataFrame) -> pd.DataFrame:
    """Quarterly reports, regular dividends and chance events, whether or not a security is listed at the time."""
    random, days = scenario.random("corporate actions"), len(scenario.weekdays)
    quarter, security = np.indices((days // WEEKDAYS_A_QUARTER + 2, len(listed))).reshape(2, -1)
    report_day = (quarter - 1) * WEEKDAYS_A_QUARTER + random.integers(WEEKDAYS_A_QUARTER, size=len(listed))[security]
    pays = (quarter + security) % (4 // listed["dividends_a_year"].to_numpy()[security]) == 0
    plans = [
        _events("report", report_day, security),
        _events("dividend", report_day[pays] + REPORT_TO_EX_DATE, security[pays]),
    ]
    for kind, rate in EVENTS_A_YEAR.items():
        count = max(3, round(rate * scenario.years * len(listed)))
        plans.append(_events(kind, random.integers(days, size=count), random.integers(len(listed), size=count)))
    return pd.concat(plans, ignore_index=True).query("day > 0")


def _in_life(plans: pd.DataFrame, listed: pd.DataFrame, trading_days: TradingDays) -> pd.DataFrame:
    """Move events to open days, and keep those after a security's first close and before its exit."""
    subject = listed[["listing_country", "first_close_day", "exit_day"]].iloc[plans["security"]]
    day = trading_days.on_or_after(plans["day"], subject["listing_country"])
    alive = (day > subject["first_close_day"].to_numpy()) & (day < subject["exit_day"].to_numpy())
    return plans.assign(day=day)[alive].drop_duplicates()


def _events(kind: ArrayLike, day: ArrayLike, security: ArrayLike, other: ArrayLike = NOBODY) -> pd.DataFrame:
    columns = np.broadcast_arrays(kind, day, security, other)
    return pd.DataFrame(dict(zip(("kind", "day", "security", "other"), columns, strict=True)))
