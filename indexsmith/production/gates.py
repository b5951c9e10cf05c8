"""Data that looks wrong is flagged by name. A flag stops nothing: only an operator can tell a crash from a typo."""

import numpy as np
import pandas as pd

from indexsmith.calculation.base import Stretch
from indexsmith.market.currencies import quoted
from indexsmith.market.ids import is_among, places
from indexsmith.market.panels import Floats, Mask, carry_forward
from indexsmith.market.view import dated
from indexsmith.production.rulebook import ONE_DAY
from indexsmith.production.snapshot import Snapshot
from indexsmith.settings.gates import Gates

Flag = dict[str, str]  # date, kind, id, detail


def flags(snapshot: Snapshot, index: str, opening: pd.DataFrame, stretch: Stretch) -> list[Flag]:
    """Large moves, and prices and rates that are stale or missing, among an index's members over a stretch."""
    definition, limits = snapshot.rulebook.indexes[index], snapshot.settings.gates
    ids, closing, days = opening.index, stretch.closing, pd.DatetimeIndex(stretch.growth.index)
    window = snapshot.calendar(index).last_days(days[-1], len(days) + limits.stale_days + 1)
    quotes = snapshot.market.panel(definition.prices, definition.price_column).on(window, ids)
    traded, prices = ~np.isnan(quotes), carry_forward(quotes)
    # A member that had no close in the whole window stands at the price that the index carries.
    prices = np.where(np.isnan(prices), opening["price"].to_numpy(), prices)

    events = snapshot.market.rows(definition.events)
    largest = limits.large_bond_move if definition.holds_bonds else limits.large_equity_move
    staying = is_among(ids, closing.index[closing["shares"] > 0])
    found = [
        *_large_moves(prices, window, ids, len(days), largest, events),
        *_stale(prices[:, staying], window, ids[staying], len(days), limits),
        *_unmatched_splits(prices, traded, window, ids, len(days), largest, events),
        *_rates(snapshot, opening, window[-len(days) - 1 :]),
        *(
            _flag(day, "missing prices", index, f"{share:.0%} of its weight in open markets had no price")
            for day, share in zip(days, stretch.unpriced, strict=True)
            if share > limits.flag_unpriced_weight
        ),
        *_untraded(snapshot, index, closing.index[~is_among(closing.index, ids)], days[-1]),
    ]
    return sorted(found, key=lambda flag: (flag["date"], flag["kind"], flag["id"]))


def _large_moves(
    prices: Floats, window: pd.DatetimeIndex, ids: pd.Index, count: int, largest: float, events: pd.DataFrame
) -> list[Flag]:
    first = len(window) - count
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = prices[first:] / prices[first - 1 : -1]
    found = []
    for row, column in np.argwhere(_is_large(ratios, largest)):
        row += first
        before, after = prices[row - 1 : row + 1, column]
        unchanged = np.flatnonzero(prices[:row, column] != before)
        # An event since the price last moved explains it, even one that fell while the security was halted.
        since = window[unchanged[-1] + 1 if len(unchanged) else 0]
        recent = events.iloc[slice(*events["date"].searchsorted([since, window[row]], "right"))]
        if not ((recent["id"] == ids[column]) & (recent["type"] != "dividend")).any():
            hint = ": pence for pounds, or the reverse?" if abs(abs(np.log10(after / before or 1)) - 2) < 0.1 else ""
            found.append(_flag(window[row], "large move", ids[column], f"{before:g} to {after:g} with no event{hint}"))
    return found


def _unmatched_splits(
    prices: Floats,
    traded: Mask,
    window: pd.DatetimeIndex,
    ids: pd.Index,
    count: int,
    largest: float,
    events: pd.DataFrame,
) -> list[Flag]:
    """A split that the close does not show, as when its ex-date is wrong or its ratio upside down."""
    recent = dated(events, window[-count - 1] + ONE_DAY, window[-1])
    splits = recent[(recent["type"] == "split") & is_among(recent["id"], ids)]
    if splits.empty:
        return []
    rows, columns, ratios = window.searchsorted(splits["date"]), places(splits["id"], ids), splits["ratio"].to_numpy()
    before, after = prices[rows - 1, columns], prices[rows, columns]
    # With no close the day before, the last one known may be older than another event.
    odd = _is_large(after * ratios / before, largest) & traded[rows, columns] & traded[rows - 1, columns]
    return [
        _flag(
            window[rows[at]],
            "large move",
            ids[columns[at]],
            f"{before[at]:g} to {after[at]:g} on a split of {ratios[at]:g}",
        )
        for at in np.flatnonzero(odd)
    ]


def _is_large(ratios: Floats, fall: float) -> Mask:
    """A fall of that size, or a rise that undoes one."""
    return (ratios <= 1 - fall) | (ratios >= 1 / (1 - fall))


def _stale(prices: Floats, window: pd.DatetimeIndex, ids: pd.Index, count: int, limits: Gates) -> list[Flag]:
    """Flagged once, on the day on which the price has stood for `stale_days`."""
    moves = np.cumsum(np.diff(prices, axis=0, prepend=prices[:1]) != 0, axis=0)
    length = limits.stale_days
    still = moves[length + 1 :] == moves[1:-length]
    moved_before = moves[1:-length] != moves[: -length - 1]
    return [
        _flag(window[-count:][row], "stale price", ids[column], f"no new price for {length} calculation days")
        for row, column in np.argwhere((still & moved_before)[-count:])
    ]


def _untraded(snapshot: Snapshot, index: str, spun_off: pd.Index, day: pd.Timestamp) -> list[Flag]:
    """A mistyped `other_id` would sit in the index at an estimate until the next reconstitution."""
    if spun_off.empty:
        return []
    definition = snapshot.rulebook.indexes[index]
    closes = snapshot.market.panel(definition.prices, definition.price_column).latest(day, spun_off)["value"]
    return [
        _flag(day, "stale price", each, "it was spun off, and has no close") for each in closes.index[closes.isna()]
    ]


def _rates(snapshot: Snapshot, holdings: pd.DataFrame, days: pd.DatetimeIndex) -> list[Flag]:
    """Rates that are old or have jumped, as one quoted upside down does, on the days after the first."""
    found, limits = [], snapshot.settings.gates
    for currency in sorted(set(holdings.get("currency", ())) - {"USD"}):
        if (rates := quoted(snapshot.market, currency)) is not None:
            used = rates.iloc[np.maximum(rates.index.searchsorted(days, "right") - 1, 0)]
            dates, usd = used.index, used.to_numpy()
            for row in (np.flatnonzero((days - dates).days[1:] > limits.fx_age_days) + 1).tolist():
                found.append(_flag(days[row], "missing rate", currency, f"the rate of {dates[row]:%Y-%m-%d} is used"))
            for row in (np.flatnonzero(_is_large(usd[1:] / usd[:-1], limits.large_rate_move)) + 1).tolist():
                found.append(_flag(days[row], "large move", currency, f"${usd[row - 1]:g} to ${usd[row]:g} a unit"))
    return found


def _flag(day: pd.Timestamp, kind: str, name: str, detail: str) -> Flag:
    return {"date": f"{day:%Y-%m-%d}", "kind": kind, "id": name, "detail": detail}
