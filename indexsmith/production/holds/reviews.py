"""Checks of a review, made after it is struck and before its pro forma goes out."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from indexsmith.calculation.base import Valuations
from indexsmith.market.currencies import usd_per_unit
from indexsmith.market.equities import actions_between, as_of, price_after
from indexsmith.market.ids import is_among, places
from indexsmith.market.listings import redenominated
from indexsmith.market.panels import Floats, Mask, carry_forward
from indexsmith.market.view import Market
from indexsmith.methodologies.base import Context, Methodology, Strike
from indexsmith.methodologies.cap_weighted import CapWeighted
from indexsmith.methodologies.corporate_bonds import Corporate, HighYield, InvestmentGrade
from indexsmith.production.holds.evidence import ALLOWANCE, is_large, quotes
from indexsmith.production.holds.findings import Doubt, check, heaviest, listed
from indexsmith.settings.gates import Gates

_MATCHED_BY = {"esg": "issuer", "fundamentals": "id"}
_MARKET_WEIGHTED = (CapWeighted, Corporate, HighYield, InvestmentGrade)
_LOOKBACK_DAYS = 5  # calculation days before the cutoff in which a last price is looked for


@dataclass(frozen=True)
class Struck:
    """A review's outcome, beside what the index held at the cutoff."""

    context: Context
    definition: Methodology
    gates: Gates
    strike: Strike
    ids: pd.Index  # of the members, old and new
    old_weight: Floats  # zeros at launch
    new_weight: Floats

    @property
    def cutoff(self) -> pd.Timestamp:
        return self.context.review.cutoff


@check(
    "review coverage",
    when="in an index that needs `esg` or `fundamentals`, over {unmatched_weight:.0%} of the parent's weight matches "
    "no row of it",
    effect="that weight",
    mend="Load {table} rows dated by {day}, under the ids that the index's other tables use.",
    holds_history=True,
)
def matched(struck: Struck) -> Iterator[Doubt]:
    market = struck.context.market
    for table, key in _MATCHED_BY.items():
        if table in struck.definition.tables and len(parent := struck.context.parent):
            keys = parent.index if key == "id" else pd.Index(market.as_of("bonds", struck.cutoff, parent.index)[key])
            weights = parent["weight"].to_numpy() / parent["weight"].sum()
            lacking = _rows_of(market, table, struck.cutoff, keys)["date"].isna().to_numpy()
            if (share := weights[lacking].sum()) > struck.gates.unmatched_weight + ALLOWANCE:
                by_key = pd.Series(weights[lacking]).groupby(keys[lacking].to_numpy()).sum()
                named = heaviest(by_key.index, by_key.to_numpy())
                detail = f"{share:.0%} of the parent's weight matches no row by {key}: {listed(named, len(by_key))}"
                yield Doubt(struck.cutoff, table, detail, share, table, named)


@check(
    "review yield",
    when="a name that the optimiser chose yields over {max_yield:.0%}",
    effect="its weight",
    mend="Load the right indicated dividend of {subject} into {table}, dated by {day}, or correct its close.",
    holds_history=True,
)
def plausible_yield(struck: Struck) -> Iterator[Doubt]:
    universe, weights = struck.strike.universe, struck.strike.holdings["weight"]
    if struck.definition.optimised and "dividend_yield" in universe:
        doubted = universe[universe["selected"] & (universe["dividend_yield"] > struck.gates.max_yield + ALLOWANCE)]
        for security, figure, price in doubted[["dividend_yield", "price"]].itertuples():
            detail = f"a dividend of {figure * price:g} on a close of {price:g} is a yield of {figure:.0%}"
            yield Doubt(struck.cutoff, security, detail, weights.get(security, 0.0), "fundamentals", (security,))


@check(
    "review turnover",
    when="a market-weighted review turns over more than {max_review_turnover:.0%}, one way",
    effect="the turnover",
    mend="Correct the {table}, prices or reference rows that hold on {day}.",
)
def turnover(struck: Struck) -> Iterator[Doubt]:
    if isinstance(struck.definition, _MARKET_WEIGHTED) and struck.old_weight.any():
        changes = np.abs(struck.new_weight - struck.old_weight)
        if (share := changes.sum() / 2) > struck.gates.max_review_turnover + ALLOWANCE:
            named = heaviest(struck.ids[changes > 0], changes[changes > 0])
            detail = f"the review turns over {share:.1%}, most of all in {', '.join(named)}"
            table = "ratings" if struck.definition.holds_bonds else "shares"
            yield Doubt(struck.cutoff, struck.context.index, detail, share, table, named)


def _rows_of(market: Market, table: str, day: pd.Timestamp, keys: pd.Index) -> pd.DataFrame:
    return as_of(market, table, day, keys) if _MATCHED_BY[table] == "id" else market.as_of(table, day, keys)


def cutoff_day(struck: Struck) -> Valuations:
    """The cutoff as a day of an index that held both the old members and the new, for the checks of a day to judge.

    A wrong price can put a security in or out, so each has the larger of its two weights, as of the day before.
    """
    market, definition, ids = struck.context.market, struck.definition, struck.ids
    days = market.calendar(definition.calendar).last_days(struck.cutoff, _LOOKBACK_DAYS + 1)
    quoted = quotes(market, definition, days, ids)
    currencies, rates = pd.Series("USD", index=ids), np.ones((2, len(ids)))
    previous, income = carry_forward(quoted[:-1].copy()), np.zeros(len(ids))
    older, last, expected = previous[-2], previous[-1], previous[-1].copy()
    if not definition.holds_bonds:
        currencies = as_of(market, "equities", struck.cutoff, ids)["currency"]
        rates = usd_per_unit(market, days[-2:], currencies)
        rates[0] = np.where(np.isnan(rates[0]), rates[1], rates[0])
        _allow_for_events(struck, days, np.isnan(quoted[-2]), older, expected, income)
    carried = np.isnan(quoted[-1])
    price = np.where(carried, expected, quoted[-1])
    with np.errstate(divide="ignore", invalid="ignore"):
        # A price that comes back to that of two days ago was wrong yesterday, and is right at the cutoff.
        least = struck.gates.large_bond_move if definition.holds_bonds else struck.gates.hold_equity_move
        returned = is_large(price / last, least) & (np.abs(np.log(price / older)) < np.abs(np.log(1 - least)) / 2)
        expected, last = np.where(returned, older, expected), np.where(returned, older, last)
        growth = np.nan_to_num(price / expected * rates[1] / rates[0], nan=1.0, posinf=1.0)
    closing = np.maximum(struck.old_weight, struck.new_weight)
    weight = closing / np.where(growth > 0, growth, 1.0)
    return Valuations(
        days=days[-1:],
        ids=ids,
        currencies=currencies,
        shares=closing[None],
        last_price=last[None],
        previous_price=expected[None],
        price=price[None],
        carried=carried[None],
        income=income[None],
        previous_usd_per_unit=rates[:1],
        usd_per_unit=rates[1:],
        weight=weight[None],
        contribution=(weight * (growth - 1))[None],
        income_contribution=np.zeros((1, len(ids))),
        cost=np.zeros(1),
        closing_weight=closing[None],
    )


def _allow_for_events(
    struck: Struck, days: pd.DatetimeIndex, halted: Mask, older: Floats, expected: Floats, income: Floats
) -> None:
    """Adjust the last closes, in place, for the cutoff's events. One that cannot be adjusted is not judged."""
    market = struck.context.market
    actions = actions_between(market, days[0], struck.cutoff)
    columns = places(actions["id"], struck.ids)
    ours, kinds = columns >= 0, actions["type"].to_numpy()
    today = actions["date"].to_numpy() > days[-2].to_datetime64()
    ratios, amounts = actions["ratio"].to_numpy(), actions["amount"].to_numpy()
    older[columns[ours & (kinds != "dividend")]] = np.nan
    for kind in ("split", "special_dividend", "rights"):
        for at in np.flatnonzero(ours & today & (kinds == kind)).tolist():
            expected[columns[at]] = price_after(kind, expected[columns[at]], ratios[at], amounts[at])
    paid = ours & today & (kinds == "dividend")
    np.add.at(income, columns[paid], amounts[paid])
    expected[columns[ours & ~today & halted[columns] & (kinds != "dividend")]] = np.nan
    expected[is_among(struck.ids, redenominated(market))] = np.nan
