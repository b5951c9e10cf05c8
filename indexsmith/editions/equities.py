"""Corrected rules of equity levels and cap-weighted reviews."""

from collections import Counter
from collections.abc import Callable

import numpy as np
import pandas as pd

from indexsmith.calculation.equity.events import DIVIDEND, FLOAT_CHANGE, RIGHTS, SPINOFF, Policy, events_of
from indexsmith.controls import Suspension
from indexsmith.editions.rules import CorrectedRule, Made
from indexsmith.market.ids import is_among
from indexsmith.market.listings import is_listed, left_on
from indexsmith.methodologies.equity import EquityIndex


def _of_equities(used: Callable[[Made, Policy], bool]) -> Callable[[Made], bool]:
    return lambda made: isinstance(made.definition, EquityIndex) and used(made, made.definition.policy())


def _parties(made: Made, policy: Policy) -> pd.DataFrame:
    """A row for each side of each of the result's corporate actions: day, party, date, kind and at_close."""
    events = events_of(made.market, policy, made.first)
    chosen = events.within(made.first.to_datetime64(), made.last.to_datetime64())
    ours = np.append(is_among(events.ids, made.ids), False)
    ours[events.other[chosen[ours[events.security[chosen]] & (events.kind[chosen] == SPINOFF)]]] = True
    chosen = chosen[
        (ours[events.security[chosen]] | ours[events.other[chosen]]) & (events.kind[chosen] != FLOAT_CHANGE)
    ]
    rows = pd.DataFrame({name: getattr(events, name)[chosen] for name in ("day", "date", "kind", "at_close")})
    sides = pd.concat([rows.assign(party=side[chosen]) for side in (events.security, events.other)])
    return sides[sides["party"] >= 0]


def _meet(parties: pd.DataFrame, *kinds: int) -> bool:
    """Whether a security was party to an event of each of these kinds on one day. A kind may be asked for twice."""
    seen = Counter(zip(parties["day"], parties["party"], parties["kind"], strict=True))
    return any(all(seen[day, party, kind] >= kinds.count(kind) for kind in kinds) for day, party, _ in seen)


def _two_ex_dates_on_one_day(made: Made, policy: Policy) -> bool:
    return bool((_parties(made, policy).groupby(["day", "party"])["date"].nunique() > 1).any())


def _leaver_met_a_spinoff(made: Made, policy: Policy) -> bool:
    return bool(_parties(made, policy)["at_close"].any())


def _spinoff_of_a_spinoff(made: Made, policy: Policy) -> bool:
    return _meet(_parties(made, policy), SPINOFF, SPINOFF)


def _dividend_met_new_shares(made: Made, policy: Policy) -> bool:
    parties = _parties(made, policy)
    return _meet(parties, DIVIDEND, SPINOFF) or (not policy.cap_weighted and _meet(parties, DIVIDEND, RIGHTS))


def _close_between_days(made: Made, policy: Policy) -> bool:
    calendar, panel = made.market.calendar(policy.calendar), made.market.panel("equity_prices", "close")
    priced = pd.DatetimeIndex(panel.days(made.first.to_datetime64(), made.last.to_datetime64()))
    between = priced[~priced.isin(calendar.days)]
    following = calendar.days[calendar.days.searchsorted(between)]
    return bool((~np.isnan(panel.on(between, made.ids)) & np.isnan(panel.on(following, made.ids))).any())


def _listed_again(made: Made, policy: Policy) -> bool:
    once_left = ~np.isnat(left_on(made.market, made.last, made.ids))
    return made.kind == "strike" and bool((once_left & is_listed(made.market, made.last, made.ids)).any())


def _suspension(made: Made, policy: Policy) -> bool:
    """The first edition kept a suspended exchange in all but cap-weighted lineages, and dropped one that was lifted."""
    so_far = [each for each in made.market.controls.of(Suspension) if each.day <= made.last.date()]
    if policy.cap_weighted and not made.definition.parents:
        starts = {(each.exchange, each.day) for each in so_far if not each.lifted}
        so_far = [each for each in so_far if each.lifted and (each.exchange, each.day) in starts]
    exchanges = made.market.as_of("equities", made.last, made.ids)["exchange"]
    return bool(exchanges.isin([each.exchange for each in so_far]).any())


def _review_on_a_closed_day(made: Made, policy: Policy) -> bool:
    calendar = made.market.calendar(policy.calendar)
    return made.kind == "final" and not (calendar.is_open(made.first) and calendar.is_open(made.last))


def _split_on_a_closed_cutoff(made: Made, policy: Policy) -> bool:
    splits, last_level = made.events("split"), made.market.calendar(policy.calendar).shift(made.last, 0)
    return made.kind == "strike" and policy.cap_weighted and bool((splits["date"] > last_level).any())


CORRECTED: tuple[CorrectedRule, ...] = tuple(
    CorrectedRule(name, 2, _of_equities(used))
    for name, used in {
        "events that share a calculation day apply by ex-date": _two_ex_dates_on_one_day,
        "a merger or a delisting that meets a spin-off is made at the close": _leaver_met_a_spinoff,
        "a company that is spun off may spin off another on the same day": _spinoff_of_a_spinoff,
        "a dividend is kept apart from the same day's spin-off or rights": _dividend_met_new_shares,
        "a close on a day with no level counts until a later one": _close_between_days,
        "a later listing date lists an id again": _listed_again,
        "a suspension reaches every equity index, unless it is lifted before it starts": _suspension,
        "a review allows for days on which its index is not calculated": _review_on_a_closed_day,
        "an IPO that splits on a cutoff with no level takes the split once": _split_on_a_closed_cutoff,
    }.items()
)
