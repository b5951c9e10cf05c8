"""The equity market, a day at a time: events, then returns, then the closes of the exchanges that are open."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import sparse

from indexsmith.simulator import awkward, factors, fundamentals, listings
from indexsmith.simulator.corporate_actions import Companies, diary, quoted
from indexsmith.simulator.draws import Floats, Ints, calendar_years
from indexsmith.simulator.scenario import WEEKDAYS_A_YEAR, Scenario
from indexsmith.simulator.world import TradingDays

TAIL_DEGREES = 6  # of the Student t behind specific returns
LARGEST_DAILY_MOVE = 0.18  # under the fall that holds a level, so a simulated evening needs no operator


def equity_tables(scenario: Scenario) -> Iterator[tuple[str, pd.DataFrame]]:
    """Prices a year at a time, and the other equity tables whole."""
    market = EquityMarket(scenario)
    breaks, fx = market.interruptions, factors.fx_table(market.factor_returns)
    known = listings.equities_table(scenario, market.listed)
    known = awkward.interrupted(pd.concat([known, awkward.rows_on_return(known, breaks)], ignore_index=True), breaks)
    yield "equities", known.drop_duplicates(["date", "id"], keep="last")
    yield "fx", fx
    for days in calendar_years(market.weekdays):
        yield "equity_prices", awkward.interrupted(market.trade(days), breaks).reset_index(drop=True)
    # An acquirer may file twice in a day; the last filing includes everything.
    filed = market.records("shares").drop_duplicates(["day", "security"], keep="last")
    yield "shares", awkward.interrupted(filed, breaks)
    reports = market.records("fundamentals").drop_duplicates(["day", "security"], keep="last")
    yield "fundamentals", awkward.interrupted(fundamentals.with_metrics(scenario, reports, market.listed), breaks)
    actions = awkward.reported(market.records("corporate_actions"), market.listed, fx, market.weekdays)
    actions = awkward.interrupted(actions.assign(other_id=actions["other"].map(market.listed["id"])), breaks)
    yield (
        "corporate_actions",
        awkward.with_event_ids(pd.concat([actions, awkward.announced(breaks)], ignore_index=True)),
    )


class EquityMarket:
    """Prices move on every weekday, so a market that was shut catches up when it opens."""

    def __init__(self, scenario: Scenario) -> None:
        listed = listings.listings(scenario)
        risk = factors.risk_of(listed)
        trading_days = TradingDays.of(listed["listing_country"], scenario.weekdays)
        self.weekdays = scenario.weekdays
        self.listed = listings.on_open_days(listed, trading_days)
        self.factor_returns = factors.factor_returns(scenario, risk)
        self._random = scenario.random("trading")
        self._companies = Companies(self.listed, scenario.random("companies"))
        self.interruptions = awkward.interruptions(scenario, self.listed, trading_days)
        self._diary = diary(scenario, self.listed, trading_days, self.interruptions["back"])
        self._is_open = trading_days.is_open[:, trading_days.countries.get_indexer(pd.Index(listed["listing_country"]))]
        in_local_prices = ~risk.exposures.columns.str.startswith("currency:")
        self._exposures = sparse.csr_array(risk.exposures.to_numpy() * in_local_prices)

    def trade(self, days: Ints) -> pd.DataFrame:
        """Live through the next days, and give their closes and volumes."""
        first_day, exit_day = self.listed["first_day"].to_numpy(), self.listed["exit_day"].to_numpy()
        alive = (first_day <= days[:, None]) & (days[:, None] < exit_day)
        prices, float_shares = np.empty(alive.shape), np.empty(alive.shape)
        companies = self._companies
        for row, day in enumerate(days):
            companies.day = day
            for event, who, other in self._diary.get(day, ()):
                event(companies, who, other)
            companies.price[alive[row]] *= 1 + self._returns(day, np.flatnonzero(alive[row]))
            prices[row], float_shares[row] = companies.price, companies.shares * companies.free_float
        closes = alive & self._is_open[days]
        rows, security = np.nonzero(closes)
        return pd.DataFrame(
            {
                "date": self.weekdays[days[rows]],
                "id": self.listed["id"].array.take(security),
                "close": quoted(prices[closes]),
                "volume": self._volumes(security, float_shares[closes]),
            }
        )

    def records(self, table: str) -> pd.DataFrame:
        """What companies have announced so far, with dates and ids."""
        rows = self._companies.records(table)
        return rows.assign(date=self.weekdays[rows["day"]], id=rows["security"].map(self.listed["id"]))

    def _returns(self, day: int, who: Ints) -> Floats:
        common = (self._exposures @ self.factor_returns.to_numpy()[day])[who]
        shocks = self._random.standard_t(TAIL_DEGREES, len(who)) * np.sqrt(1 - 2 / TAIL_DEGREES)
        specific = self.listed["specific_risk"].to_numpy()[who] / np.sqrt(WEEKDAYS_A_YEAR) * shocks
        returns: Floats = (common + specific).clip(-LARGEST_DAILY_MOVE, LARGEST_DAILY_MOVE)
        return returns

    def _volumes(self, security: Ints, float_shares: Floats) -> Ints:
        usual = float_shares * self.listed["daily_turnover"].to_numpy()[security]
        traded = self._random.random(len(security)) >= self.listed["idle_share"].to_numpy()[security]
        volumes: Ints = np.ceil(usual * self._random.lognormal(0, 0.4, len(security)) * traded).astype(np.int64)
        return volumes
