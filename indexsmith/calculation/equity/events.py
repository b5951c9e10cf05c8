"""Everything that happens to equities between reviews, as one list in the order in which it applies."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from indexsmith.market import equities, listings
from indexsmith.market.id_changes import id_changes
from indexsmith.market.ids import is_among, numbered, places
from indexsmith.market.panels import Days, Floats, Mask, Positions
from indexsmith.market.view import Market

# The order on one ex-date. A change of id opens its calculation day, so that the day's other events may be given under
# either id, and a float change closes it.
KINDS = (
    *("id_change", "split", "dividend", "dividend_adjustment", "special_dividend", "rights", "spinoff", "merger"),
    *("delisting", "float_change"),
)
ID_CHANGE, SPLIT, DIVIDEND, ADJUSTMENT, SPECIAL, RIGHTS, SPINOFF, MERGER, DELISTING, FLOAT_CHANGE = range(len(KINDS))
RECENT = pd.Timedelta(days=31)
_KINDS = pd.Index(KINDS)


@dataclass(frozen=True)
class Policy:
    """The settings that an index's arithmetic depends on."""

    calendar: str
    tax: Mapping[str, float]
    default_tax: float
    tax_advantaged: tuple[str, ...]
    cap_weighted: bool = False
    float_change: float = 0.05
    notice_days: int = 2


@dataclass(frozen=True)
class Events:
    """Parallel arrays, an entry an event. `security` and `other` are places in `ids`, or -1."""

    ids: pd.Index
    day: Days  # the calculation day on which it applies
    date: Days  # its ex-date
    kind: Positions
    security: Positions
    other: Positions
    ratio: Floats
    amount: Floats  # in the security's currency; for a float change, the new float shares
    tax: Floats
    alone: Mask  # a dividend or an adjustment that meets no other kind of event that day
    at_close: Mask  # a merger or a delisting that meets a spin-off, so that the security is held through the day
    lacking_rates: Mapping[int, str]  # by event, the currency for want of whose rate its amount is unknown

    def within(self, start: np.datetime64, end: np.datetime64) -> Positions:
        """The events that apply after `start`, up to `end`."""
        return np.arange(self.day.searchsorted(start, "right"), self.day.searchsorted(end, "right"))


def events_of(market: Market, policy: Policy, start: pd.Timestamp) -> Events:
    """At least the events after `start`. A daily run asks only for recent ones, and is spared the years before."""
    priced = market.span("equity_prices")
    since = priced[1] - RECENT if priced and priced[1] - RECENT <= start else None
    return market.shared(("events", repr(policy), since), lambda: _build(market, policy, since))


def tax_rates(market: Market, policy: Policy, ids: "pd.Series[str] | pd.Index", dates: Days) -> Floats:
    """The withholding tax of each security's domicile on its date."""

    def by_row() -> Floats:
        countries = listings.domiciles(market.rows("equities"), policy.tax_advantaged)
        rates = np.array([*policy.tax.values(), policy.default_tax])
        return np.append(rates[places(countries, pd.Index(policy.tax))], policy.default_tax)

    return market.shared(("tax", repr(policy)), by_row)[listings.rows_in_force(market, ids, dates)]


def _float_changes(market: Market, shares: pd.DataFrame, policy: Policy) -> pd.DataFrame:
    """For each `shares` row, the `day` on which its notice ends, and its `id` and float shares (`amount`) then."""
    dates, changes = shares["date"].to_numpy(), id_changes(market)
    ends = equities.after_notice(market.calendar(policy.calendar).days, shares["date"], policy.notice_days)
    amounts = (shares["shares"] * shares["free_float"]).to_numpy(copy=True)
    splits = listings.actions_of(market, "split")
    # Under its last id, a security's splits and its rows meet whichever id each was given under.
    owners, splitting = changes.last(shares), changes.last(splits)
    if len(rows := np.flatnonzero(is_among(owners, splitting))):
        pairs = pd.DataFrame({"row": rows, "id": owners.array[rows]}).merge(splits.assign(id=splitting), on="id")
        row, ex_dates = pairs["row"].to_numpy(), pairs["date"].to_numpy()
        between, factors = (ex_dates > dates[row]) & (ex_dates <= ends[row]), np.ones(len(shares))
        np.multiply.at(factors, row[between], pairs["ratio"].to_numpy()[between])
        amounts *= factors
    return pd.DataFrame({"day": ends, "id": changes.later(shares["id"], dates, ends).array, "amount": amounts})


def _build(market: Market, policy: Policy, since: pd.Timestamp | None) -> Events:
    days = market.calendar(policy.calendar).days
    actions, shares = market.rows("corporate_actions"), market.rows("shares") if policy.cap_weighted else None
    if since is not None and len(earlier := days[days <= since][: -policy.notice_days - 1]):
        # What is dated earlier has applied by then, notice included.
        actions = actions[actions["date"] > earlier[-1]]
        shares = None if shares is None else shares[shares["date"] > earlier[-1]]
    parts = [_actions(market, policy, actions)]
    if shares is not None and len(shares):
        parts.append(_float_changes(market, shares, policy).assign(date=lambda rows: rows["day"], kind=FLOAT_CHANGE))
    rows = pd.concat(parts, ignore_index=True) if len(parts) > 1 else parts[0]

    ids, (security, other) = numbered(rows["id"], rows["other_id"])
    day, date, kind = rows["day"].to_numpy(), rows["date"].to_numpy(), rows["kind"].to_numpy()
    day_number, date_number = day.astype("datetime64[D]").view(np.int64), date.astype("datetime64[D]").view(np.int64)
    cells, other_cells = (day_number * (len(ids) + 1) + codes for codes in (security, other))
    paid = (kind == DIVIDEND) | (kind == ADJUSTMENT)
    busy = ~paid & (kind != FLOAT_CHANGE)
    alone = paid & ~pd.Index(cells).isin(np.concatenate([cells[busy], other_cells[busy]]))
    turn = np.where(kind == ID_CHANGE, 0, date_number - date_number.min(initial=0) + 1) * len(KINDS) + kind
    generations = _generations(kind, *(date_number * (len(ids) + 1) + codes for codes in (security, other)))
    order = np.lexsort((generations, turn, day_number))  # and then by id, as the tables are
    at_close = _meet_a_spinoff(kind, date_number, cells, other_cells)

    lacking = rows["currency"].notna().to_numpy()[order]
    lacking_rates = dict(zip(np.flatnonzero(lacking).tolist(), rows["currency"].array[order[lacking]], strict=True))
    arrays = {"day": day, "date": date, "kind": kind, "security": security, "other": other}
    arrays |= {name: rows[name].to_numpy(dtype=float) for name in ("ratio", "amount", "tax")}
    arrays |= {"alone": alone, "at_close": at_close}
    return Events(ids, lacking_rates=lacking_rates, **{name: values[order] for name, values in arrays.items()})


def _actions(market: Market, policy: Policy, actions: pd.DataFrame) -> pd.DataFrame:
    """The actions with `day`, `kind` and `tax`, under the ids that their securities have at that day's close."""
    days, dates = market.calendar(policy.calendar).days.to_numpy(), actions["date"].to_numpy()
    day, kind = days.take(days.searchsorted(dates), mode="clip"), places(actions["type"], _KINDS)
    tax = tax_rates(market, policy, actions["id"], dates) if len(actions) else np.zeros(0)
    rows = equities.brought_forward(market, actions, day).assign(day=day, kind=kind, tax=tax)
    if not (kind == ID_CHANGE).any():
        return rows
    changes = id_changes(market).rows
    changes = changes[changes["date"] >= dates[0]]
    dates = changes["date"].to_numpy()
    day = days.take(days.searchsorted(dates), mode="clip")
    final_ids = id_changes(market).later(changes["id"], dates, day)
    moves = changes.assign(day=day, kind=ID_CHANGE, other_id=final_ids).drop_duplicates(["day", "id"])
    events: pd.DataFrame = pd.concat([rows[kind != ID_CHANGE], moves], ignore_index=True)
    return events


def _generations(kind: Positions, cells: Positions, other_cells: Positions) -> Positions:
    """For each spin-off, how many of that date's lead down to it: a child must be held before it can give a child."""
    spinoffs, generations = np.flatnonzero(kind == SPINOFF), np.zeros(len(kind), dtype=np.intp)
    later = spinoffs
    for _ in spinoffs:
        if not len(later := later[np.isin(cells[later], other_cells[later])]):
            break
        generations[later] += 1
    return generations


def _meet_a_spinoff(kind: Positions, dates: Positions, cells: Positions, other_cells: Positions) -> Mask:
    """The mergers and delistings of which a party has given or come from a spin-off earlier in the calculation day."""
    spinoffs, leavings = np.flatnonzero(kind == SPINOFF), np.flatnonzero((kind == MERGER) | (kind == DELISTING))
    first_spun: dict[int, int] = {}
    for side in (cells, other_cells):
        for cell, date in zip(side[spinoffs].tolist(), dates[spinoffs].tolist(), strict=True):
            first_spun[cell] = min(date, first_spun.get(cell, date))
    parties = zip(cells[leavings].tolist(), other_cells[leavings].tolist(), dates[leavings].tolist(), strict=True)
    found = np.array(
        [any(first_spun.get(cell, date + 1) <= date for cell in both) for *both, date in parties], dtype=bool
    )
    # So does the rest of the deal: the target's other legs, and whatever becomes of its acquirer that day.
    while (more := np.isin(cells[leavings], [cells[leavings[found]], other_cells[leavings[found]]]) & ~found).any():
        found |= more
    at_close = np.zeros(len(kind), dtype=bool)
    at_close[leavings] = found
    return at_close
