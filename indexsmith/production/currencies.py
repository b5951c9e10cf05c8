"""Levels in other currencies: the dollar level times the first day's dollars a unit, over that day's.

The rates that were used are stored like any other result, so a corrected rate changes nothing until it is restated.
"""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from indexsmith.editions import EDITION
from indexsmith.errors import Waiting
from indexsmith.market.currencies import quoted, usd_per_unit
from indexsmith.market.view import Market
from indexsmith.production.checking import Checker
from indexsmith.production.snapshot import Snapshot
from indexsmith.publishing import documents, layout
from indexsmith.publishing.documents import Files
from indexsmith.store.ledger import Ledger


def rates_on(market: Market, currency: str, days: pd.DatetimeIndex) -> "pd.Series[float]":
    """Dollars for one unit on each of these days, at the last rate known. Days before the first are left out."""
    return pd.Series(usd_per_unit(market, days, pd.Index([currency]))[:, 0], days).dropna()


def converted(levels: pd.DataFrame, rates: "pd.Series[float]") -> pd.DataFrame:
    """Levels, which have a column `date`, on the days that have rates. They equal the dollar levels on the first."""
    rows = levels.set_index("date").reindex(rates.index)
    return rows.mul(rates.iloc[0] / rates, axis=0).rename_axis("date").reset_index()


def stored_rates(ledger: Ledger, currency: str) -> "pd.Series[float]":
    return as_rates([row for batch in ledger.rates(currency) for row in batch.sealed.record["rates"]])


def as_rates(rows: list[list[Any]]) -> "pd.Series[float]":
    return pd.Series([rate for _, rate in rows], pd.DatetimeIndex([day for day, _ in rows]).as_unit("us"), dtype=float)


def levels_files(ledger: Ledger) -> Files:
    """levels.csv, and the same in each currency."""
    levels = ledger.levels()
    others = {layout.levels_in(each): converted(levels, stored_rates(ledger, each)) for each in ledger.currencies()}
    return {name: documents.levels_file(rows) for name, rows in (others | {layout.LEVELS: levels}).items()}


def wanted(snapshot: Snapshot, index: str) -> tuple[str, ...]:
    """The settings file decides, since currencies may be edited after launch."""
    return snapshot.settings.indexes.get(index, snapshot.rulebook.indexes[index]).currencies


def are_behind(snapshot: Snapshot, index: str) -> bool:
    ledger = snapshot.ledger(index)
    ends = ([batch.end for batch in ledger.rates(each)[-1:]] for each in wanted(snapshot, index))
    return any(end != [last.end] for end in ends if (last := ledger.last_batch()))


def catch_up(snapshot: Snapshot, index: str, scratch: Path) -> None:
    """Store the rates for the levels that have none. One currency's stop holds up no other; the first is raised."""
    ledger, stops = snapshot.ledger(index), list[Waiting]()
    if not are_behind(snapshot, index):
        return
    days = pd.DatetimeIndex(ledger.levels()["date"])
    for currency in wanted(snapshot, index):
        used = stored_rates(ledger, currency).tail(1)
        due = days[days > used.index[0]] if len(used) else days
        rates = rates_on(snapshot.market, currency, due)
        if len(due) and rates.empty:
            stops.append(
                Waiting(f"fx of {currency}, for {layout.levels_in(currency)}. Load its rates, or edit `currencies`.")
            )
        elif len(due):
            quotes = quoted(snapshot.market, currency)
            if stop := Checker(snapshot, index).rates(
                currency, rates, used, None if quotes is None else quotes.index[-1]
            ):
                rates = rates[rates.index < stop.day]
                stops.append(stop)
            if len(rates):
                days_used = np.datetime_as_string(rates.index.to_numpy(), "D").tolist()
                record = {"edition": EDITION, "rates": list(zip(days_used, rates.tolist(), strict=True))}
                ledger.keep_rates(currency, rates.index[-1], snapshot.number, record, scratch)
    if stops:
        raise stops[0]
