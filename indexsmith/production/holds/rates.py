"""Checks of exchange rates: one that is upside down, one that jumps, and one that is missing."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from indexsmith.market.currencies import MINOR_UNITS, quoted
from indexsmith.market.ids import is_among
from indexsmith.market.listings import redenominated
from indexsmith.market.panels import Floats
from indexsmith.production.holds.evidence import ALLOWANCE, Evidence, Returns, unit_factors
from indexsmith.production.holds.findings import Doubt, Finding, check
from indexsmith.settings.gates import Gates


@dataclass(frozen=True)
class _Currency:
    """By day: the index's weight in a currency, and the rates of its main unit that the index uses."""

    name: str
    weight: Floats
    before: Floats
    after: Floats


@dataclass(frozen=True)
class Rates:
    evidence: Evidence

    @cached_property
    def currencies(self) -> list[_Currency]:
        held = self.evidence.held
        codes, names = pd.factorize(held.currencies)
        if list(names) == ["USD"]:
            return []
        minor = np.append(names.isin(list(MINOR_UNITS)), False)[codes]
        # A security that changes currency has a jump in its rate, which is checked together with its price.
        steady = ~is_among(held.ids, redenominated(self.evidence.market))
        mains, rows, found = [MINOR_UNITS.get(name, name) for name in names], np.arange(len(held.days)), []
        for main in sorted(set(mains) - {"USD"}):
            columns = np.flatnonzero(np.array([each == main for each in mains] + [False])[codes])
            weights = held.weight[:, columns]
            largest = columns[(weights * steady[columns]).argmax(axis=1)]
            scale = np.where(steady[largest] & (held.weight[rows, largest] > 0), 1 + 99 * minor[largest], np.nan)
            before, after = (rates[rows, largest] * scale for rates in (held.previous_usd_per_unit, held.usd_per_unit))
            found.append(_Currency(main, weights.sum(axis=1), before, after))
        return found

    @cached_property
    def jumps(self) -> dict[str, list[Doubt]]:
        """By the name of the check."""
        return _jumps(self.currencies, self.evidence.days, self.evidence.gates, self.evidence.earlier)


@dataclass(frozen=True)
class Conversion:
    """The rates at which levels are turned into another currency. The whole index stands on each."""

    currency: str
    days: pd.DatetimeIndex
    before: Floats
    after: Floats
    gates: Gates

    @cached_property
    def jumps(self) -> dict[str, list[Doubt]]:
        whole = _Currency(self.currency, np.ones(len(self.days)), self.before, self.after)
        return _jumps([whole], self.days, self.gates, ())


def _jumps(
    currencies: Sequence[_Currency], days: pd.DatetimeIndex, gates: Gates, earlier: Sequence[Finding]
) -> dict[str, list[Doubt]]:
    found: dict[str, list[Doubt]] = {"unit": [], "rate": []}
    returns = Returns(earlier, "fx")
    for each in currencies:
        ratio = each.after / each.before
        moved, off_inverse = np.abs(ratio - 1), np.abs(np.log(each.after * each.before))
        inverted = (moved >= gates.inverted_rate_move) & (off_inverse < np.minimum(np.abs(np.log(ratio)), 1) / 4)
        factors = unit_factors(ratio, gates.unit_tolerance)
        for row in np.flatnonzero(inverted | (moved >= gates.large_rate_move - ALLOWANCE)).tolist():
            before, after, effect = float(each.before[row]), float(each.after[row]), each.weight[row] * moved[row]
            hint = ": upside down?" if inverted[row] else f": for {factors[row]:,.0f} units?" * bool(factors[row])
            if not returns.is_return(each.name, days[row], before, after, effect, bool(hint)):
                returns.doubt(each.name, days[row], before, effect)
                detail = f"${before:g} to ${after:g} a unit{hint}"
                doubt = Doubt(days[row], each.name, detail, effect, "fx", expected=before)
                found["unit" if hint else "rate"].append(doubt)
    return found


@check(
    "unit",
    when="a rate moves {inverted_rate_move:.0%} or more to about one over the last, or by 100 or 1,000 times",
    effect="the move, times the weight in that currency",
    mend="Load the right rate of {subject} for {day} into {table}, in dollars for one unit.",
    kind="large move",
    holds_history=True,
    needs_effect=True,
)
def upside_down(rates: Rates | Conversion) -> list[Doubt]:
    return rates.jumps["unit"]


@check(
    "rate",
    when="a currency rises or falls {large_rate_move:.0%}",
    effect="the move, times the weight in that currency",
    mend="Load the right rate of {subject} for {day} into {table}.",
    kind="large move",
    needs_effect=True,
)
def rate_jump(rates: Rates | Conversion) -> list[Doubt]:
    return rates.jumps["rate"]


@check(
    "rate",
    when="a currency with {missing_rate_weight:.0%} of the weight has no rate that is at most {fx_age_days} days old. "
    "With less weight it is flagged",
    effect="the weight in that currency",
    mend="Load the rate of {subject} for {day} into {table}.",
    kind="missing rate",
)
def no_rate(rates: Rates) -> Iterator[Doubt]:
    gates, days = rates.evidence.gates, rates.evidence.days
    for each in rates.currencies:
        if (quotes := quoted(rates.evidence.market, each.name)) is not None:
            dates = quotes.index.to_numpy()
            used = dates[np.maximum(dates.searchsorted(days.to_numpy(), "right") - 1, 0)]
            old = days.to_numpy() - used > np.timedelta64(gates.fx_age_days, "D")
            for row in np.flatnonzero(old & (each.weight > 0)).tolist():
                detail = f"the rate of {pd.Timestamp(used[row]):%Y-%m-%d} is used"
                minor = each.weight[row] < gates.missing_rate_weight - ALLOWANCE
                yield Doubt(days[row], each.name, detail, each.weight[row], "fx", minor=minor)
