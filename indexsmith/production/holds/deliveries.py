"""Checks of a day's delivery as a whole: prices that are missing or repeated, files set aside, and the benchmark."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from indexsmith.calendars.markets import Calendar
from indexsmith.market.equities import suspended_exchanges
from indexsmith.market.panels import Floats, Mask, Positions
from indexsmith.production.holds.evidence import ALLOWANCE, Evidence
from indexsmith.production.holds.findings import Doubt, check, heaviest, listed


@dataclass(frozen=True)
class _Exchanges:
    """Where each security is listed on one day. A calendar is built only when it is asked for."""

    evidence: Evidence
    day: pd.Timestamp
    names: pd.Index
    codes: Positions  # by security: its place in `names`

    @classmethod
    def on(cls, evidence: Evidence, row: int) -> "_Exchanges":
        day, ids = evidence.days[row], evidence.held.ids
        if evidence.definition.holds_bonds:
            return cls(evidence, day, pd.Index([evidence.definition.calendar]), np.zeros(len(ids), dtype=np.intp))
        return cls(evidence, day, *evidence.exchanges(day))

    def sums(self, figures: "Floats | Mask") -> Floats:
        return np.bincount(self.codes, figures, len(self.names)).astype(float)

    def calendar(self, code: int) -> Calendar:
        return self.evidence.market.calendar(self.names[code])

    def are_open(self, asked: Mask, weights: Floats) -> Mask:
        """Which of those asked about are open. One with no calendar keeps the holidays of most of the weight."""
        suspended = suspended_exchanges(self.evidence.market, self.day)
        found = asked & ~self.names.isin(["", *suspended])
        for code in np.flatnonzero(found).tolist():
            found[code] = self.calendar(code).is_open(self.day)
        unknown = [code for code in np.flatnonzero(found).tolist() if not self.calendar(code).covers(self.day)]
        if unknown:
            shut = [not self.calendar(code).is_open(self.day) for code in range(len(self.names))]
            found[unknown] = self.sums(weights)[shut].sum() <= weights.sum() / 2
        return found


@dataclass(frozen=True)
class Deliveries:
    evidence: Evidence

    @cached_property
    def gaps(self) -> list[Doubt]:
        evidence, gates = self.evidence, self.evidence.gates
        missing = evidence.members & evidence.held.carried
        least = min(gates.missing_weight, gates.missing_exchange_weight) - ALLOWANCE
        suspect = np.flatnonzero((evidence.held.weight * missing).sum(axis=1) >= least)
        return [doubt for row in suspect.tolist() for doubt in _gaps(evidence, row, missing[row])]


@check(
    "coverage",
    when="members in open markets with {missing_weight:.0%} of the weight had a price on their last open day and have "
    "none now; or an open exchange with {missing_exchange_weight:.0%} has no close at all",
    effect="their weight",
    mend="Load the missing {table} for {day}. If a market was shut, declare it with `indexsmith close-market`.",
    kind="missing prices",
)
def coverage(deliveries: Deliveries) -> list[Doubt]:
    return deliveries.gaps


@check(
    "unpriced",
    when="over {flag_unpriced_weight:.0%} of the weight in open markets has no price, and had none the day before",
    effect="that share",
    mend="Load the missing {table} for {day}.",
    kind="missing prices",
    holds=False,
)
def unpriced(deliveries: Deliveries) -> Iterator[Doubt]:
    evidence, found = deliveries.evidence, {doubt.day for doubt in deliveries.gaps}
    for row in np.flatnonzero(evidence.unpriced > evidence.gates.flag_unpriced_weight).tolist():
        if (day := evidence.days[row]) not in found:
            detail = f"{evidence.unpriced[row]:.0%} of its weight in open markets had no price"
            yield Doubt(day, evidence.index, detail, evidence.unpriced[row], evidence.definition.prices)


@check(
    "repeat",
    when="at least {repeat_count} equities, with {repeat_weight:.0%} of the weight in open markets, close exactly "
    "where they did the day before",
    effect="their weight",
    mend="Load the day's own closes for {day} into {table}.",
)
def repeat(deliveries: Deliveries) -> Iterator[Doubt]:
    evidence, held, gates = deliveries.evidence, deliveries.evidence.held, deliveries.evidence.gates
    if evidence.definition.holds_bonds:
        return
    priced = evidence.members & ~held.carried
    same = priced & (held.price == held.last_price)
    for row in np.flatnonzero(same.sum(axis=1) >= gates.repeat_count).tolist():
        weights = held.weight[row]
        if weights[same[row]].sum() < gates.repeat_weight * weights[priced[row]].sum() - ALLOWANCE:
            continue  # which spares the calendars on all but a few days
        exchanges = _Exchanges.on(evidence, row)
        is_open = exchanges.are_open(exchanges.sums(weights) > 0, weights)[exchanges.codes]
        repeated = same[row] & is_open
        weight = weights[repeated].sum()
        if repeated.sum() >= gates.repeat_count and weight >= gates.repeat_weight * weights[is_open].sum() - ALLOWANCE:
            by_exchange, ids = exchanges.sums(weights * repeated), heaviest(held.ids[repeated], weights[repeated])
            where = heaviest(exchanges.names[by_exchange > 0], by_exchange[by_exchange > 0])
            detail = (
                f"{_members(repeated, weight)} closed exactly as on the day before, on "
                f"{listed(where, int((by_exchange > 0).sum()))}: {listed(ids, int(repeated.sum()))}"
            )
            yield Doubt(held.days[row], "equity_prices", detail, weight, "equity_prices", ids)


@check(
    "rejected",
    when="a file for a table that the index reads was set aside since its last level, and has not been mended",
    effect="the whole index, since the rows are unread",
    mend="Correct the file and load it under the same name. If it is not needed, delete {file} from the home.",
)
def rejected(deliveries: Deliveries) -> Iterator[Doubt]:
    evidence = deliveries.evidence
    day = evidence.days[int(evidence.history.argmin())]  # the first that is not history, if there is one
    for each in evidence.rejected:
        detail = f"this file for {each.table} was set aside, so its rows are missing"
        yield Doubt(day, each.name, detail, 1.0, each.table, file=each.kept)


@check(
    "benchmark",
    when="the day's price return is further from an outside series' than {compare} allows. A day for which the series "
    "has no level is flagged",
    effect="the difference",
    mend="Correct the prices of {day}, or load the right levels of {subject} into {table}.",
)
def benchmark(deliveries: Deliveries) -> Iterator[Doubt]:
    evidence, days, before = deliveries.evidence, deliveries.evidence.days, deliveries.evidence.previous_days
    if (comparison := evidence.gates.compare.get(evidence.index)) is None:
        return
    rows = evidence.market.between("benchmarks", before[0], days[-1])
    levels = rows[rows["id"] == comparison.to].set_index("date")["level"]
    theirs = levels.reindex(days).to_numpy() / levels.reindex(before).to_numpy() - 1
    gaps = np.log1p(evidence.price_returns) - np.log1p(theirs)
    # By day, how far the index has drifted from the series over an unbroken run of findings.
    drift = {each.day: each.expected or 0.0 for each in evidence.earlier if each.check == "benchmark"}
    for row in np.flatnonzero(np.abs(evidence.price_returns - theirs) > comparison.within + ALLOWANCE).tolist():
        ours, total = evidence.price_returns[row], float(gaps[row] + drift.get(before[row], 0.0))
        if not drift.get(before[row]) or abs(total) > comparison.within:  # or else it is back in line
            drift[days[row]] = total
            detail = f"it returned {theirs[row]:+.2%}, and the index {ours:+.2%}"
            yield Doubt(days[row], comparison.to, detail, abs(ours - theirs[row]), "benchmarks", expected=total)
    for row in np.flatnonzero(np.isnan(theirs) & ~np.isnan(evidence.price_returns) & ~evidence.history).tolist():
        lacking = before[row] if days[row] in levels.index else days[row]
        detail = f"it has no level for {lacking:%Y-%m-%d}, so the index's return was not compared"
        yield Doubt(days[row], comparison.to, detail, 0.0, "benchmarks", minor=True)


@check(
    "cost",
    when="a bond review that should bear a transaction cost bears none, because no member has an ask",
    effect="the weight bought",
    mend="Load the review's {table} again, with `ask`.",
    holds=False,
)
def uncosted(deliveries: Deliveries) -> Iterator[Doubt]:
    evidence = deliveries.evidence
    if evidence.uncosted:
        detail = f"{evidence.uncosted:.1%} of its weight was bought at no cost, since no member had an ask"
        yield Doubt(evidence.days[0], evidence.index, detail, evidence.uncosted, "bond_prices")


def _gaps(evidence: Evidence, row: int, missing: Mask) -> Iterator[Doubt]:
    """One day's exchanges that have no close at all, and then the other members whose prices have stopped."""
    gates, ids, day, weights = evidence.gates, evidence.held.ids, evidence.days[row], evidence.held.weight[row]
    exchanges, table = _Exchanges.on(evidence, row), evidence.definition.prices
    lacking = exchanges.sums(weights * missing)
    absent = (exchanges.sums(evidence.members[row] & ~missing) == 0) & (not evidence.definition.holds_bonds)
    absent &= lacking >= gates.missing_exchange_weight - ALLOWANCE
    is_open = exchanges.are_open(
        absent | ((lacking > 0) & (lacking.sum() >= gates.missing_weight - ALLOWANCE)), weights
    )
    absent &= is_open

    def doubt(subject: str, which: Mask, wording: str) -> Doubt:
        named, weight = heaviest(ids[which], weights[which]), weights[which].sum()
        detail = f"{wording.format(_members(which, weight))}: {listed(named, int(which.sum()))}"
        return Doubt(day, subject, detail, weight, table, named)

    for code in np.flatnonzero(absent).tolist():
        yield doubt(exchanges.names[code], missing & (exchanges.codes == code), "it was open, and has no close for {}")
    if lacking[is_open & ~absent].sum() >= gates.missing_weight - ALLOWANCE:
        stopped = missing & (is_open & ~absent)[exchanges.codes]
        for code in np.flatnonzero(is_open & ~absent).tolist():
            columns = np.flatnonzero(stopped & (exchanges.codes == code))
            last_open = pd.DatetimeIndex([exchanges.calendar(code).shift(day, -1)])
            stopped[columns] = ~np.isnan(evidence.quotes(last_open, ids[columns])[0])
        if weights[stopped].sum() >= gates.missing_weight - ALLOWANCE:
            yield doubt(table, stopped, "prices have stopped for {}")


def _members(which: Mask, weight: float) -> str:
    return f"{which.sum():,} member{'s' * int(which.sum() != 1)} with {weight:.1%} of the weight"
