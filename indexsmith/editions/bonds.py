"""Corrected rules of bond levels and bond reviews.

Partial calls, cures, changes of id and zero bids need none: the first edition could not load them.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd

from indexsmith.calculation.bonds import lookups
from indexsmith.calculation.bonds.dates import day_number
from indexsmith.calculation.bonds.schedule import Schedules
from indexsmith.editions.rules import CorrectedRule, Made
from indexsmith.methodologies.corporate_bonds import BondIndex


def _of_bonds(kinds: tuple[str, ...], test: Callable[[Made], bool]) -> Callable[[Made], bool]:
    return lambda made: made.definition.holds_bonds and made.kind in kinds and test(made)


def _terms(made: Made) -> pd.DataFrame:
    return made.market.as_of("bonds", made.last, made.ids).dropna(subset="issue_date")


def _paid_a_coupon_unlike_its_accrual(made: Made) -> bool:
    terms, calendar = _terms(made), made.market.calendar(made.definition.calendar)
    schedules = Schedules.of(terms[terms["coupon"] > 0])
    opened = lookups.settlement_day(calendar, _opening(made))
    period = schedules.period_on(np.full(len(schedules.issue), day_number(opened)))
    last = day_number(lookups.settlement_day(calendar, made.last))
    while len(period):
        start, end = schedules.start(period), schedules.end(period)
        paid = (start < end) & (end <= last)
        if (paid & (schedules.coupon_years(period) != schedules.years(start, end))).any():
            return True
        schedules, period = schedules[paid], period[paid] + 1
    return False


def _opening(made: Made) -> pd.Timestamp:
    """The last scheduled reconstitution before these levels, whose cash and cost they carry."""
    reviews = made.definition.reviews("", made.market, made.first - pd.DateOffset(years=1), made.first)
    return reviews[-1].effective if reviews else made.first


def _bought_a_bond_with_no_ask(made: Made) -> bool:
    definition, opened = made.definition, _opening(made)
    if not isinstance(definition, BondIndex) or not definition.costs_from or opened.date() < definition.costs_from:
        return False
    no_ask = np.isnan(lookups.spreads(made.market, opened, made.ids))
    return bool(no_ask.any() and not no_ask.all())


def _mixed_yields_with_spreads(made: Made) -> bool:
    quotes = lookups.last_quotes(made.market, made.last, made.ids, ("bid", "oas"))
    has_oas = ~np.isnan(quotes["oas"][~np.isnan(quotes["bid"])])
    return bool(has_oas.any() and not has_oas.all())


def _held_a_defaulted_bond_past_maturity(made: Made) -> bool:
    terms, calendar = _terms(made), made.market.calendar(made.definition.calendar)
    due = terms.index[terms["maturity"] <= lookups.settlement_day(calendar, _opening(made))]
    return bool(lookups.events(made.market, due).in_default(day_number(made.last)).any())


CORRECTED: tuple[CorrectedRule, ...] = (
    CorrectedRule(
        "a regular 30/360 coupon is the year's divided by the frequency",
        2,
        _of_bonds(("levels",), _paid_a_coupon_unlike_its_accrual),
    ),
    CorrectedRule(
        "a bought bond with no ask takes the median spread", 2, _of_bonds(("levels",), _bought_a_bond_with_no_ask)
    ),
    CorrectedRule(
        "yield stands in for OAS only if no bond has one", 2, _of_bonds(("strike",), _mixed_yields_with_spreads)
    ),
    CorrectedRule(
        "a bond in default is not redeemed at maturity", 2, _of_bonds(("levels",), _held_a_defaulted_bond_past_maturity)
    ),
)
