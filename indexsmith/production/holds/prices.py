"""Checks of one security's price: its unit, its move and its events."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from indexsmith.market.ids import is_among, places
from indexsmith.market.listings import actions_of, redenominated
from indexsmith.market.panels import Floats, carry_forward
from indexsmith.market.view import dated
from indexsmith.production.holds.evidence import ALLOWANCE, Evidence, Returns, is_large, unit_factors
from indexsmith.production.holds.findings import BASIS_POINTS, Doubt, check

_DAY = pd.Timedelta(days=1)
_HALT = pd.Timedelta(days=92)  # how far back a bond's default or cure may explain its first new bid
_EVENTS = {
    "split": "a split of {ratio:g}",
    "dividend": "a dividend of {amount:g}",
    "special_dividend": "a special dividend of {amount:g}",
    "dividend_adjustment": "a dividend adjustment of {amount:g}",
    "spinoff": "a spin-off of {other_id}",
}


@dataclass(frozen=True)
class Prices:
    """The members' prices, searched once for all three kinds of jump, since one price is only ever one finding."""

    evidence: Evidence

    @cached_property
    def doubts(self) -> dict[str, list[Doubt]]:
        """By the name of the check."""
        evidence, held = self.evidence, self.evidence.held
        found: dict[str, list[Doubt]] = {"unit": [], "event": [], "move": []}
        returns = Returns(evidence.earlier, evidence.definition.prices)
        for jump in self._jumps():
            day, security = held.days[jump.row], held.ids[jump.column]
            if (verdict := _judged(evidence, jump)) is None:
                continue
            name, detail, effect, minor = verdict
            if returns.is_return(security, day, jump.last, jump.price, jump.effect, name == "unit"):
                continue
            returns.doubt(security, day, jump.expected, max(effect, jump.effect))
            table = evidence.definition.events if name == "event" else evidence.definition.prices
            found[name].append(Doubt(day, security, detail, effect, table, (security,), jump.expected, minor))
        return found

    def _jumps(self) -> Iterator["_Jump"]:
        """The prices that are far from what the previous close and the day's events imply, in order of day."""
        evidence, held, gates = self.evidence, self.evidence.held, self.evidence.gates
        bonds = evidence.definition.holds_bonds
        least = gates.large_bond_move if bonds else min(gates.hold_equity_move, gates.large_equity_move)
        paid, requoted = (0.0, 1.0) if bonds else (_paid_out(evidence), _requoted(evidence))
        with np.errstate(divide="ignore", invalid="ignore"):
            ratio = (held.price + paid) / held.previous_price * requoted
            expected = held.previous_price / requoted - paid
            unshown = np.abs(expected * requoted / held.last_price - 1) > gates.event_move + ALLOWANCE
            unshown &= np.abs(held.price * requoted - held.last_price) < np.abs(held.price - expected) * requoted
        # A carried price is no news, unless it is a Sunday's close. A company that is spun off starts from nothing.
        new = evidence.members & (~held.carried | (held.price != held.previous_price))
        if bonds:
            unshown[:] = False
        else:
            new &= held.previous_price > 0
        cells = np.nonzero(new & (is_large(ratio, least) | unshown))
        if bonds:
            effect = np.abs(held.contribution[cells] - held.income_contribution[cells])
        else:
            effect = held.weight[cells] * np.abs(ratio[cells] - 1)
        figures = (held.last_price, expected, held.price, ratio, held.weight, unshown)
        for each in zip(*cells, effect, *(matrix[cells].tolist() for matrix in figures), strict=True):
            yield _Jump(*each)


@dataclass(frozen=True)
class _Jump:
    row: int
    column: int
    effect: float
    last: float
    expected: float  # the previous close, adjusted for all the day's events
    price: float
    ratio: float  # one more than the holder's return
    weight: float
    unshown: bool  # the day's events should have moved the price, and it is nearer to where it was


@check(
    "unit",
    when="a price moves by 100 or 1,000 times, to within {unit_tolerance:.0%}, after allowing for its events",
    effect="the move, times the weight",
    mend="Load the right price of {subject} for {day} into {table}, or the event or change of currency behind it.",
    kind="large move",
    holds_history=True,
    needs_effect=True,
)
def unit(prices: Prices) -> list[Doubt]:
    return prices.doubts["unit"]


@check(
    "move",
    when="a member falls {hold_equity_move:.0%} (a bond {large_bond_move:.0%}), or rises enough to undo such a fall, "
    "after allowing for its events. An equity's move that is worth too little to hold is flagged from "
    "{large_equity_move:.0%}",
    effect="the move, times the weight",
    mend="Load the right price of {subject} for {day} into {table}, or the event that explains it.",
    kind="large move",
    needs_effect=True,
)
def move(prices: Prices) -> list[Doubt]:
    return prices.doubts["move"]


@check(
    "event",
    when="a split, spin-off or dividend should move the price by over {event_move:.0%}, and the close is nearer the "
    "unadjusted price than the adjusted one",
    effect="what the event adds to the return, times the weight",
    mend="Correct the {table} row of {subject} for {day}, withdraw it with `deleted` = true, or correct the close.",
    kind="large move",
    needs_effect=True,
)
def event(prices: Prices) -> list[Doubt]:
    return prices.doubts["event"]


def _judged(evidence: Evidence, jump: _Jump) -> tuple[str, str, float, bool] | None:
    """The check that a jump fails, the detail, the effect, and whether it is minor. None if it is accounted for."""
    gates, bonds = evidence.gates, evidence.definition.holds_bonds
    day, security = evidence.days[jump.row], evidence.held.ids[jump.column]
    if _is_stated(evidence, jump):
        return None
    events = _events(evidence, jump) if jump.expected != jump.last else ""
    detail = f"{jump.last:g} to {jump.price:g} {f'on {events}' if events else 'with no event'}"
    ratios = np.array([jump.ratio, jump.price / jump.expected if jump.expected > 0 else 1.0])
    factor = unit_factors(ratios, gates.unit_tolerance).max()
    if bonds and (not factor or jump.ratio < 1) and _has_credit_event(evidence, jump):
        return None
    # A reverse split of 1 for 100 that the close does not show is the event's fault, and not the unit's.
    if factor and not (jump.unshown and 0.5 < jump.price / jump.last < 2):
        hint = "pence for pounds, or the reverse?" if factor == 100 else "a unit 1,000 times too large or small?"
        return "unit", f"{detail}: {hint}", jump.effect, False
    if jump.unshown and events:
        return "event", detail, jump.weight * abs(jump.ratio - jump.price / jump.last), False
    if bonds:
        return "move", detail, jump.effect, False
    grave, large = (is_large(ratios[:1], fall)[0] for fall in (gates.hold_equity_move, gates.large_equity_move))
    if not (large or (grave and jump.effect * BASIS_POINTS >= gates.hold_effect_bp - ALLOWANCE)):
        return None
    if (not jump.row or evidence.held.carried[jump.row - 1, jump.column]) and _is_first_close(evidence, security, day):
        return None
    return "move", detail, jump.effect, not grave


def _paid_out(evidence: Evidence) -> Floats:
    """What a share gave its holder each day, in its own currency: dividends, and shares of another company.

    It is NaN where that is unknown, or where the security itself received shares from a spin-off.
    """
    held = evidence.held
    spinoffs = dated(actions_of(evidence.market, "spinoff"), evidence.previous_days[0] + _DAY, held.days[-1])
    if spinoffs.empty:
        return held.income
    paid = held.income.copy()
    rows = held.days.searchsorted(spinoffs["date"])
    parents, children = places(spinoffs["id"], held.ids), places(spinoffs["other_id"], held.ids)
    ours = (parents >= 0) & evidence.members[rows, parents]
    rows, parents, children, ratios = rows[ours], parents[ours], children[ours], spinoffs["ratio"].to_numpy()[ours]
    known = (children >= 0) & evidence.members[rows, children]
    child_usd = np.where(known, held.price[rows, children] * held.usd_per_unit[rows, children], np.nan)
    np.add.at(paid, (rows, parents), ratios * child_usd / held.usd_per_unit[rows, parents])
    paid[rows[known], children[known]] = np.nan
    return paid


def _requoted(evidence: Evidence) -> "Floats | float":
    """What puts a day's price in the previous day's terms: 1, but for the few securities that change currency."""
    held, changing = evidence.held, redenominated(evidence.market)
    if not (columns := is_among(held.ids, changing)).any():
        return 1.0
    factors = np.ones(held.price.shape)
    with np.errstate(divide="ignore", invalid="ignore"):
        factors[:, columns] = held.usd_per_unit[:, columns] / held.previous_usd_per_unit[:, columns]
    return factors


def _events(evidence: Evidence, jump: _Jump) -> str:
    """The day's splits, dividends and spin-offs of the security, in words."""
    if evidence.definition.holds_bonds:
        return ""
    rows = evidence.market.between(
        "corporate_actions", evidence.previous_days[jump.row] + _DAY, evidence.days[jump.row]
    )
    own = rows[rows["id"] == evidence.held.ids[jump.column]].to_dict("records")
    return " and ".join(_EVENTS[row["type"]].format_map(row) for row in own if row["type"] in _EVENTS)


def _is_stated(evidence: Evidence, jump: _Jump) -> bool:
    """Whether the security leaves at a price that an event or an operator gave, and not at a quote."""
    held, row, column = evidence.held, jump.row, jump.column
    if held.closing_weight[row, column] > 0:
        return False
    return bool(evidence.quotes(held.days[row : row + 1], held.ids[column : column + 1])[0, 0] != jump.price)


def _has_credit_event(evidence: Evidence, jump: _Jump) -> bool:
    """Whether a call, default or cure has come since the bond's bid last moved."""
    day, ids = evidence.days[jump.row], evidence.held.ids[jump.column : jump.column + 1]
    rows = evidence.market.between("bond_events", day - _HALT, day)
    dates = rows["date"][(rows["id"] == ids[0]) & (rows["type"] != "id_change")]
    if dates.empty:
        return False
    since = evidence.quotes(pd.date_range(dates.iloc[-1], day, unit="us"), ids)[:-1, 0]
    before = carry_forward(evidence.quotes(pd.date_range(day - _HALT, dates.iloc[-1] - _DAY, unit="us"), ids))[-1:, 0]
    return bool(np.isnan(since).all() or (before == jump.last).any())


def _is_first_close(evidence: Evidence, security: str, day: pd.Timestamp) -> bool:
    """Whether a spun-off company, which the index has carried at an estimate, trades for the first time."""
    spun_off = (actions_of(evidence.market, "spinoff")["other_id"] == security).any()
    return bool(spun_off) and not evidence.has_traded(security, day - _DAY)
