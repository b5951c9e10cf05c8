"""`attribute`: where an index's total return came from, and why it differs from another's.

On a day, a group has the weight w and the contribution c in the index, and W and C in the other, whose return is R:

    total      = c − C − (w − W) × R
    selection  = c − w × C ÷ W          interaction is in it; zero where only the index holds the group
    allocation = total − selection      which is (w − W) × (C ÷ W − R)

Each day's figures are then multiplied by the index's growth before that day and the other's growth after it. That makes
them add up to the difference between the two returns over the range, with nothing left over.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from indexsmith.errors import IndexsmithError, did_you_mean
from indexsmith.production.snapshot import Snapshot
from indexsmith.research import results
from indexsmith.research.groups import RATING_ORDER, Groups, groupings

SECURITY = "security"
CASH, COSTS, UNEXPLAINED = "(cash)", "(transaction costs)", "(unexplained)"
_DAYS_AT_A_TIME = 260  # which bounds the memory of a long range
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Parts:
    """An index's days by group: three day × group frames. Weights sum to one, and contributions to the day's return."""

    weight: pd.DataFrame  # at the previous close
    contribution: pd.DataFrame
    income: pd.DataFrame  # the part of the contribution that is dividends or interest

    def over(self, groups: pd.Index) -> "Parts":
        return Parts(*(results.stacked([each], groups) for each in (self.weight, self.contribution, self.income)))


def attribution(
    snapshot: Snapshot,
    index: str,
    start: pd.Timestamp | None = None,
    end: pd.Timestamp | None = None,
    against: str | None = None,
    by: str = "sector",
) -> pd.DataFrame:
    """A row a group, from the close of `start` to that of `end`. With nothing to compare, contributions only."""
    definition = snapshot.rulebook.indexes[snapshot.require_launched(index)]
    if against is None and len(definition.parents) > 1:
        raise IndexsmithError(f"{index} has several parents. Choose one as --against: {', '.join(definition.parents)}.")
    indexes = [index, *([against] if against else definition.parents)]
    by = SECURITY if by == "id" else by
    for each in indexes:
        known = (SECURITY, *groupings(snapshot.rulebook.indexes[snapshot.require_launched(each)]))
        if by not in known:
            raise IndexsmithError(f"{each} cannot be split by {by!r}. {did_you_mean(by, known)}")

    growth = _growth(snapshot, indexes, start, end)
    sides = [_Side(snapshot, each, by, levels) for each, levels in zip(indexes, growth, strict=True)]
    days = pd.DatetimeIndex(growth[0].index[1:])
    windows = (days[first : first + _DAYS_AT_A_TIME] for first in range(0, len(days), _DAYS_AT_A_TIME))
    sums = [linked([side.parts(window) for side in sides], growth) for window in windows]
    table = pd.concat(sums).groupby(level=0).sum()
    table = table[table.any(axis="columns")]
    if not definition.holds_bonds:
        table = table.drop(columns=["carry", "price", "cost"])
    table = _in_order(table, by).rename_axis("id" if by == SECURITY else by)
    if by == SECURITY:
        table.insert(0, "name", snapshot.market.as_of(definition.reference, days[-1], table.index)["name"])
    return table


def linked(sides: list[Parts], growth: "list[pd.Series[float]]") -> pd.DataFrame:
    """By group, what these days add to each figure of a range over which the index, and any other, grew so from 1."""
    groups = sides[0].weight.columns.union(sides[-1].weight.columns)
    ours, days, count = sides[0].over(groups), sides[0].weight.index, len(growth[0]) - 1
    before = [each.shift().loc[days] for each in growth]
    figures = {"weight": ours.weight.sum() / count, "contribution": _weighted(ours.contribution, before[0])}
    if len(sides) == 1:
        total, carry = figures["contribution"], _weighted(ours.income, before[0])
    else:
        theirs, link = sides[1].over(groups), before[0] * growth[1].iloc[-1] / growth[1].loc[days]
        overweight = ours.weight - theirs.weight

        def active(mine: pd.DataFrame, others: pd.DataFrame) -> "pd.Series[float]":
            before_costs = others.loc[:, groups != COSTS].sum(axis="columns")
            return _weighted(mine - others - overweight.mul(before_costs, axis="index"), link)

        total, carry = active(ours.contribution, theirs.contribution), active(ours.income, theirs.income)
        at_their_return = ours.weight * theirs.contribution / theirs.weight
        unweighted = np.where(ours.weight == 0, ours.contribution - theirs.contribution, 0.0)  # such as costs
        selected = np.where(theirs.weight != 0, ours.contribution - at_their_return, unweighted)
        selection = _weighted(pd.DataFrame(selected, days, groups), link)
        selection = selection.where(selection.abs() > 1e-15, 0.0)  # a lone security has none but for rounding
        figures = {
            "weight": figures["weight"],
            "against_weight": theirs.weight.sum() / count,
            "contribution": figures["contribution"],
            "against_contribution": _weighted(theirs.contribution, before[1]),
            "allocation": total - selection,
            "selection": selection,
        }
    cost = total.where(groups == COSTS, 0.0)
    return pd.DataFrame(figures | {"total": total, "carry": carry, "price": total - carry - cost, "cost": cost})


def _weighted(daily: pd.DataFrame, factors: "pd.Series[float]") -> "pd.Series[float]":
    return pd.Series((daily.to_numpy() * factors.to_numpy()[:, np.newaxis]).sum(axis=0), daily.columns)


def _growth(
    snapshot: Snapshot, indexes: list[str], start: pd.Timestamp | None, end: pd.Timestamp | None
) -> "list[pd.Series[float]]":
    """Each total return level over its own at `start`: on that day, then on each later one that either index has."""
    spans = [results.span(snapshot, index) for index in indexes]
    start, end = start or max(first for first, _ in spans), end or min(last for _, last in spans)
    for index, (first, last) in zip(indexes, spans, strict=True):
        if start < first or max(start, end) >= snapshot.calendar(index).shift(last, 1):
            raise IndexsmithError(
                f"{index} has levels from {first:%Y-%m-%d} to {last:%Y-%m-%d}. Choose a range within them."
            )
    totals = [results.levels(snapshot, index)["total"] for index in indexes]
    days = totals[0].index.union(totals[-1].index)
    days = days[(days > start) & (days <= end)].insert(0, start)
    if len(days) == 1:
        raise IndexsmithError(
            f"There is no return from the close of {start:%Y-%m-%d} to that of {end:%Y-%m-%d}. Start a day earlier."
        )
    carried = [each.reindex(days, method="ffill") for each in totals]
    return [each / each.iloc[0] for each in carried]


class _Side:
    """One of the indexes that are compared."""

    def __init__(self, snapshot: Snapshot, index: str, by: str, growth: "pd.Series[float]") -> None:
        self.snapshot, self.index, self.returns = snapshot, index, growth.pct_change()
        self.groups = None if by == SECURITY else Groups.of(snapshot.market, snapshot.rulebook.indexes[index], by)

    def parts(self, days: pd.DatetimeIndex) -> Parts:
        """On a day when only the other index is calculated, this one earns nothing on the weights that it next has."""
        weight, contribution, income, cost = self._held(days)
        weight = weight.reindex(days).bfill().ffill().fillna(0.0)
        contribution, income = (each.reindex(days, fill_value=0.0) for each in (contribution, income))
        costs = -cost.reindex(days, fill_value=0.0)
        # Only a level that an earlier release calculated, under a rule that has been corrected since, leaves a rest.
        rest = self.returns.loc[days] - contribution.sum(axis="columns") - costs
        weight[CASH], weight[COSTS], weight[UNEXPLAINED] = _beyond_rounding(1 - weight.sum(axis="columns")), 0.0, 0.0
        contribution[COSTS], contribution[UNEXPLAINED] = costs, _beyond_rounding(rest)
        return Parts(weight, contribution, income)

    def _held(self, days: pd.DatetimeIndex) -> "tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame, pd.Series[float]]":
        """Weights, contributions and income by group, and costs, on those of the days that are the index's own."""
        stretches = [
            (
                [
                    pd.DataFrame(m, each.days, each.ids)
                    for m in (each.weight, each.contribution, each.income_contribution)
                ],
                each.cost,
            )
            for each in results.valuations(self.snapshot, self.index, days[0], days[-1])
        ]
        if not stretches:
            nothing = pd.DataFrame(index=days[:0], columns=pd.Index([], dtype="str"), dtype=float)
            return nothing, nothing, nothing, pd.Series(index=days[:0], dtype=float)
        matrices = [results.stacked([frames[place] for frames, _ in stretches]) for place in range(3)]
        own_days = pd.DatetimeIndex(matrices[0].index)
        if self.groups:
            before = self.snapshot.calendar(self.index).shift(own_days[0], -1)
            names, codes = self.groups.names, self.groups.on(before, own_days, matrices[0].columns)
            cells = (codes + len(names) * np.arange(len(own_days))[:, np.newaxis]).ravel()
            sums = (np.bincount(cells, each.to_numpy().ravel(), len(own_days) * len(names)) for each in matrices)
            matrices = [pd.DataFrame(each.reshape(len(own_days), -1), own_days, names) for each in sums]
        weight, contribution, income = matrices
        return weight, contribution, income, pd.Series(np.concatenate([cost for _, cost in stretches]), own_days)


def _beyond_rounding(values: "pd.Series[float]") -> "pd.Series[float]":
    return values.where(values.abs() > _ROUNDING, 0.0)


def _in_order(table: pd.DataFrame, by: str) -> pd.DataFrame:
    """Ratings from the best down, and other groups from the largest total down; then cash and costs."""
    table = table.sort_values("total", ascending=False, kind="stable")
    ranks = {name: rank for rank, name in enumerate(RATING_ORDER if by == "rating" else ())}
    last = {name: len(ranks) + rank for rank, name in enumerate((CASH, COSTS, UNEXPLAINED), 1)}
    return table.iloc[np.argsort([(ranks | last).get(name, len(ranks)) for name in table.index], kind="stable")]
