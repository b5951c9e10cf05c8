"""Checks that a level or a review passes before it is published. docs/holds.md lists them.

These functions are pure: they say what is doubted and whether it holds. Stopping and releasing are the caller's.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from indexsmith.calculation.base import Stretch
from indexsmith.market.ids import places
from indexsmith.market.panels import Floats, Mask
from indexsmith.market.view import Market
from indexsmith.methodologies.base import Context, Methodology, Strike
from indexsmith.production.holds import deliveries, prices, rates, reviews, stale
from indexsmith.production.holds.evidence import Evidence, Returns
from indexsmith.production.holds.findings import Finding, by_effect
from indexsmith.settings.gates import Gates
from indexsmith.store.rejections import Rejection

__all__ = ["CHECKS", "MEMORY", "Finding", "by_effect", "of_conversion", "of_days", "of_review"]

OF_PRICES = (prices.unit, prices.move, prices.event)
OF_RATES = (rates.upside_down, rates.rate_jump, rates.no_rate)
OF_DELIVERIES = (
    *(deliveries.coverage, deliveries.repeat, deliveries.rejected, deliveries.benchmark),
    *(deliveries.unpriced, deliveries.uncosted),
)
OF_STANDSTILLS = (stale.stale, stale.halted)
OF_REVIEWS = (reviews.matched, reviews.plausible_yield, reviews.turnover)
CHECKS = (*OF_PRICES, *OF_RATES, *OF_DELIVERIES, *OF_STANDSTILLS, *OF_REVIEWS)

MEMORY = pd.Timedelta(days=Returns.UNIT_DAYS)  # how far back `earlier` findings matter


def of_days(
    index: str,
    definition: Methodology,
    market: Market,
    stretch: Stretch,
    gates: Gates,
    history: Mask,
    earlier: Sequence[Finding] = (),
    rejected: Sequence[Rejection] = (),
) -> list[Finding]:
    """The findings of a stretch of levels, the largest first. `history` says which of its days are history.

    `earlier` has the index's findings of the days before, flagged or released, so that a return to a right price is
    not found again. `rejected` has the files for its tables that were set aside since its last level.
    """
    if stretch.growth.empty or stretch.valuations is None:
        return []
    returns, unpriced = (np.asarray(each, dtype=np.float64) for each in (stretch.growth["price"] - 1, stretch.unpriced))
    held, closing = stretch.valuations(), stretch.closing
    evidence = Evidence(index, definition, market, gates, held, history, returns, unpriced, earlier, rejected)
    if "uncosted" in closing and len(closing) and closing["opened"].iloc[0] >= evidence.previous_days[0]:
        evidence = replace(evidence, uncosted=float(closing["uncosted"].sum()))
    standing = [each for check in OF_STANDSTILLS for each in check.findings(evidence, gates, evidence.is_history)]
    return by_effect(_of_day_checks(evidence) + standing)


def of_review(
    context: Context,
    definition: Methodology,
    strike: Strike,
    previous: pd.DataFrame | None,
    gates: Gates,
    history: bool,
    earlier: Sequence[Finding] = (),
    rejected: Sequence[Rejection] = (),
) -> list[Finding]:
    """The findings of a review, all dated its cutoff. `previous` is what the index held then, or None at launch.

    Those of the cutoff's own prices cover the names that would join and leave, and have the identity that they have in
    the day's level.
    """
    ids = strike.holdings.index if previous is None else strike.holdings.index.union(previous.index)
    struck = reviews.Struck(
        context, definition, gates, strike, ids, _weights(previous, ids), _weights(strike.holdings, ids)
    )
    found = [each for check in OF_REVIEWS for each in check.findings(struck, gates, lambda _: history)]
    if len(ids):
        day = (reviews.cutoff_day(struck), np.array([history]), np.array([np.nan]), np.zeros(1))
        found += _of_day_checks(Evidence(context.index, definition, context.market, gates, *day, earlier, rejected))
    return by_effect(found)


def of_conversion(
    currency: str, days: pd.DatetimeIndex, before: Floats, after: Floats, gates: Gates, history: Mask
) -> list[Finding]:
    """The findings of the rates that turn these days' levels into a currency, each against the rate `before` it."""
    conversion = rates.Conversion(currency, days, before, after, gates)
    terms = gates, lambda day: bool(history[days.get_loc(day)])
    return by_effect(
        each for check in (rates.upside_down, rates.rate_jump) for each in check.findings(conversion, *terms)
    )


def _of_day_checks(evidence: Evidence) -> list[Finding]:
    terms = evidence.gates, evidence.is_history
    quotes, currencies, files = prices.Prices(evidence), rates.Rates(evidence), deliveries.Deliveries(evidence)
    return [
        *(each for check in OF_PRICES for each in check.findings(quotes, *terms)),
        *(each for check in OF_RATES for each in check.findings(currencies, *terms)),
        *(each for check in OF_DELIVERIES for each in check.findings(files, *terms)),
    ]


def _weights(holdings: pd.DataFrame | None, ids: pd.Index) -> Floats:
    weights = np.zeros(len(ids))
    if holdings is not None and (total := holdings["weight"].sum()):
        weights[places(holdings.index, ids)] = holdings["weight"].to_numpy() / total
    return weights
