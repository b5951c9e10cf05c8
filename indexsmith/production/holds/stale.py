"""Flags on members whose prices have stood still. Whether to remove one is the operator's call, so none holds."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from indexsmith.calendars.markets import WEEKDAYS
from indexsmith.market.equities import as_of
from indexsmith.market.panels import Mask, Positions, carry_forward
from indexsmith.production.holds.evidence import Evidence
from indexsmith.production.holds.findings import Doubt, check


@check(
    "stale",
    when="a member's price has stood for {stale_days} calculation days on which its market was not always shut, or a "
    "spun-off company has no close",
    effect="the weight",
    mend="Load its prices into {table}, or the event by which {subject} left the market.",
    kind="stale price",
    holds=False,
)
def stale(evidence: Evidence) -> Iterator[Doubt]:
    held, length = evidence.held, evidence.gates.stale_days
    table = evidence.definition.prices
    for row, column in _not_on_holiday(evidence, *_newly_stale(evidence)):
        security, detail = held.ids[column], f"no new price for {length} calculation days"
        yield Doubt(held.days[row], security, detail, held.weight[row, column], table, (security,))
    # A mistyped `other_id` would sit in the index at an estimate until the next reconstitution.
    spun_off = (evidence.members & (held.previous_price == 0)).any(axis=0) & evidence.members[-1] & held.carried[-1]
    for column in np.flatnonzero(spun_off & (not evidence.definition.holds_bonds)).tolist():
        if not evidence.has_traded(security := held.ids[column], held.days[-1]):
            weight = held.closing_weight[-1, column]
            yield Doubt(held.days[-1], security, "it was spun off, and has no close", weight, table, (security,))


@check(
    "halted",
    when="a member has had no price for {halted_days} calculation days",
    effect="the weight",
    mend="Load its prices into {table}, or take {subject} out with `indexsmith remove`.",
    holds=False,
)
def halted(evidence: Evidence) -> Iterator[Doubt]:
    held, length = evidence.held, evidence.gates.halted_days
    unpriced = held.carried & (held.closing_weight > 0)
    columns = np.flatnonzero(unpriced.any(axis=0))
    # A short look first, so that an ordinary evening does not read months of prices.
    for back in (min(evidence.gates.stale_days, length), length):
        if not len(columns):
            return
        priced = ~np.isnan(evidence.quotes(_window(evidence, back), held.ids[columns]))
        counts = priced.cumsum(axis=0)
        silent = (counts[back:] == counts[:-back])[1:] & unpriced[:, columns]
        still = silent.any(axis=0)
        newly, columns = (silent & priced[1:-back])[:, still], columns[still]
    for row, place in np.argwhere(newly).tolist():
        security, detail = held.ids[columns[place]], f"no price for {length} calculation days"
        weight = held.weight[row, columns[place]]
        yield Doubt(held.days[row], security, detail, weight, evidence.definition.prices, (security,))


def _not_on_holiday(evidence: Evidence, rows: Positions, columns: Positions) -> list[tuple[int, int]]:
    """Those of these stale prices whose exchange was not shut throughout, as some are for the lunar new year."""
    cells = list(zip(rows.tolist(), columns.tolist(), strict=True))
    if not cells or evidence.definition.holds_bonds:
        return cells
    exchanges = as_of(evidence.market, "equities", evidence.days[-1], evidence.held.ids[columns])["exchange"]
    first_days = _window(evidence, evidence.gates.stale_days)[2:]
    return [
        (row, column)
        for (row, column), exchange in zip(cells, exchanges.fillna(WEEKDAYS), strict=True)
        if len(evidence.market.calendar(exchange).between(first_days[row], evidence.days[row]))
    ]


def _window(evidence: Evidence, length: int) -> pd.DatetimeIndex:
    """The days, after `length` earlier ones and one more."""
    calendar = evidence.market.calendar(evidence.definition.calendar)
    return calendar.last_days(evidence.days[-1], len(evidence.days) + length + 1)


def _newly_stale(evidence: Evidence) -> tuple[Positions, Positions]:
    """The rows and columns at which a price has stood for exactly `stale_days`, so that it is flagged once."""
    held, length, count = evidence.held, evidence.gates.stale_days, len(evidence.days)
    standing: Mask = evidence.members & (held.price == held.last_price) & (held.closing_weight > 0)
    columns = np.flatnonzero(standing.any(axis=0))
    if not len(columns):
        return columns, columns
    prices = carry_forward(evidence.quotes(_window(evidence, length), held.ids[columns]))
    prices = np.where(np.isnan(prices), held.last_price[0, columns], prices)
    moves = np.cumsum(np.diff(prices, axis=0, prepend=prices[:1]) != 0, axis=0)
    still = (moves[length + 1 :] == moves[1:-length]) & (moves[1:-length] != moves[: -length - 1])
    rows, found = np.nonzero(still & standing[count - len(still) :, columns])
    return rows + count - len(still), columns[found]
