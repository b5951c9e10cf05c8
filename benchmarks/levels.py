"""Equity levels from memory: against three backtesters, and with corporate actions against themselves without."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import numpy as np
import pandas as pd

from benchmarks import timing
from benchmarks.comparing import Peer, require_agreement
from benchmarks.plan import Plan
from benchmarks.report import Ratio, Row, duration
from indexsmith.calculation.base import no_exits
from indexsmith.calculation.equity.calculator import EquityCalculator, valued
from indexsmith.calculation.equity.events import KINDS, Policy
from indexsmith.calendars.markets import NYSE, scheduled
from indexsmith.market.panels import Floats, Positions
from indexsmith.market.view import Market

STOCKS, DAYS, REBALANCES = 1250, 2520, 40
EVENTS = {
    "dividend": 50_000,
    "split": 800,
    "special_dividend": 500,
    "rights": 300,
    "spinoff": 100,
    "merger": 150,
    "delisting": 150,
}
TAX = 0.3
POLICY = Policy(NYSE, {}, TAX, (), cap_weighted=True)
TOLERANCE = 1e-9
VECTORBT = Peer("vectorbt", "vectorbt_levels", ("vectorbt==1.2.2",))
PEERS = (
    VECTORBT,
    Peer("py-beacon-kit", "beacon_levels", ("py-beacon-kit==0.9.7",)),
    Peer("bt", "bt_levels", ("bt==1.4.1",)),
    Peer("bare NumPy", "numpy_levels", ("numpy==2.4.6",)),
)


@dataclass(frozen=True)
class History:
    """Simulated closes, a row a day, and the weights to which the index goes at the close of some of those rows."""

    days: pd.DatetimeIndex
    ids: pd.Index
    closes: Floats
    rebalances: Positions
    weights: Floats
    actions: pd.DataFrame | None = None

    @classmethod
    def simulated(cls, stocks: int = STOCKS, days: int = DAYS, rebalances: int = REBALANCES) -> Self:
        random = np.random.default_rng(1)
        returns = random.normal(0.0003, 0.01, (days, 1)) + random.normal(0, 0.015, (days, stocks))
        sizes = random.lognormal(0, 1.3, stocks) * random.lognormal(0, 0.2, (rebalances, stocks))
        return cls(
            scheduled(NYSE).last_days(pd.Timestamp("2024-12-31"), days),
            pd.Index([f"S{number:05d}" for number in range(stocks)], name="id"),
            50 * np.exp(returns.cumsum(axis=0)),
            np.arange(rebalances) * (days // rebalances),
            sizes / sizes.sum(axis=1, keepdims=True),
        )

    def with_events(self, counts: dict[str, int]) -> Self:
        """No stock is party to two events a day. One that leaves is still quoted, and is back at the next rebalance.

        Events fall on one colour of a chessboard of days and stocks, and the other party is the stock beside it.
        """
        random, stocks = np.random.default_rng(2), len(self.ids)
        kinds = np.repeat(list(counts), list(counts.values()))
        rows, pairs = np.divmod(
            random.choice((len(self.days) - 1) * (stocks // 2), len(kinds), replace=False), stocks // 2
        )
        rows, columns = rows + 1, 2 * pairs + rows % 2
        ratios = np.where(kinds == "split", 2.0, 0.1)
        splits = np.ones_like(self.closes)
        splits[rows, columns] = np.where(kinds == "split", ratios, 1.0)
        closes = self.closes / splits.cumprod(axis=0)
        of_close = pd.Series(kinds).map({"dividend": 0.005, "special_dividend": 0.05, "rights": 0.8}).to_numpy()
        actions = {"date": self.days[rows], "id": self.ids[columns], "type": kinds, "ratio": ratios}
        others = self.ids[columns ^ 1].where(np.isin(kinds, ["spinoff", "merger"]))
        amounts = of_close * closes[rows - 1, columns]
        return replace(self, closes=closes, actions=pd.DataFrame(actions | {"amount": amounts, "other_id": others}))

    def tables(self) -> dict[str, pd.DataFrame]:
        """As Indexsmith's input tables: a row for each close."""
        closes = pd.DataFrame(self.closes, self.days.rename("date"), self.ids).stack()
        listings = {"date": self.days[0], "id": self.ids, "exchange": NYSE, "domicile": "US", "currency": "USD"}
        tables = {"equities": pd.DataFrame(listings), "equity_prices": pd.Series(closes, name="close").reset_index()}
        return tables if self.actions is None else tables | {"corporate_actions": self.actions}

    def holdings(self) -> list[pd.DataFrame]:
        """The weights of each rebalance, as index shares."""
        quotes = (pd.DataFrame({"price": closes}, self.ids) for closes in self.closes[self.rebalances])
        return [
            valued(each.assign(shares=weights / each["price"], currency="USD", usd_per_unit=1.0))
            for weights, each in zip(self.weights, quotes, strict=True)
        ]


def run(plan: Plan) -> Iterator[Row]:
    history = History.simulated(100, 400, 4) if plan.small else History.simulated()
    levels, ours = timed(history, plan.repeats)
    problem = {name: np.asarray(getattr(history, name)) for name in ("days", "closes", "rebalances", "weights")}
    seconds = {}
    for peer in PEERS:
        repeats = plan.repeats if peer is VECTORBT else 1  # the target is against the fastest backtester
        theirs, seconds[peer] = peer.solve(problem | {"ids": history.ids.to_numpy(str)}, repeats)
        require_agreement(f"Our levels and {peer.name}'s", levels[:, 0], theirs / theirs[0], TOLERANCE)
    lead = Ratio.of(seconds[VECTORBT], ours)
    yield Row(
        f"Levels of {len(history.ids):,} stocks over {len(history.days):,} days, from a row a close",
        f"{duration(ours)}: {lead} as fast as vectorbt",
        ", ".join(f"{peer.name} {duration(taken)}" for peer, taken in seconds.items()),
        "100 ×",
        lead.median >= 100,
    )

    counts = {kind: count // 100 if plan.small else count for kind, count in EVENTS.items()}
    eventful = history.with_events(counts)
    levels, slower = timed(eventful, plan.repeats)
    require_agreement("Our levels and those worked out day by day", levels, day_by_day(eventful), TOLERANCE)
    work, cost = f"The same with {sum(counts.values()):,} events", Ratio.of(slower, ours)
    yield Row(work, f"{duration(slower)}: {cost} as long", "", "at most 2 ×", cost.median <= 2)


def timed(history: History, repeats: int) -> tuple[Floats, list[float]]:
    """Price, total and net levels from the input tables, and the seconds of each repeat."""
    tables, holdings = history.tables(), history.holdings()
    stretches = list(pairwise(history.days[[*history.rebalances, -1]]))

    def levels(market: Market) -> Floats:
        calculator = EquityCalculator(market, POLICY, no_exits())
        growth = [calculator.advance(held, *days).growth for held, days in zip(holdings, stretches, strict=True)]
        return np.vstack([np.ones(3), *(each.to_numpy() for each in growth)]).cumprod(axis=0)

    # Each run has a market of its own, so that it gains nothing from the one before.
    return timing.sampled(lambda: levels(Market.of(tables)), repeats)


def day_by_day(history: History) -> Floats:
    """The same levels by a plain loop over days and events, which shares no arithmetic with Indexsmith."""
    assert history.actions is not None
    actions = history.actions.assign(order=history.actions["type"].map(KINDS.index)).sort_values(["order", "id"])
    by_day = dict(iter(actions.groupby("date")[["id", "type", "ratio", "amount", "other_id"]]))
    column = {security: number for number, security in enumerate(history.ids)}
    targets = dict(zip(history.rebalances, history.weights, strict=True))
    levels = [np.ones(3)]
    for row, day in enumerate(history.days[1:], start=1):
        before = history.closes[row - 1].copy()
        if row - 1 in targets:
            shares = targets[row - 1] / before
        dividends, special = np.zeros(len(before)), 0.0
        events = by_day[day].to_numpy() if day in by_day else ()
        for security, kind, ratio, amount, other in events:
            at, to = column[security], column.get(other)
            if kind == "dividend":
                dividends[at] = amount
            elif kind == "split":
                shares[at], before[at] = shares[at] * ratio, before[at] / ratio
            elif kind == "special_dividend":
                before[at], special = before[at] - amount, special + shares[at] * amount
            elif kind == "rights":
                shares[at], before[at] = shares[at] * (1 + ratio), (before[at] + ratio * amount) / (1 + ratio)
            elif kind == "spinoff" and shares[at]:
                before[to] *= shares[to] / (shares[to] + ratio * shares[at])
                shares[to] += ratio * shares[at]
            elif kind in ("merger", "delisting"):
                if kind == "merger" and shares[to]:
                    shares[to] += ratio * shares[at]
                shares[at] = 0.0
        value, paid = shares @ history.closes[row], shares @ dividends
        values = np.array([value, value + paid, value + paid * (1 - TAX) - special * TAX])
        levels.append(levels[-1] * values / (shares @ before))
    return np.array(levels)
