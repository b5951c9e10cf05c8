"""The weights that some limits allow, in the form that solvers like best: A·z = b, lower ≤ z ≤ upper.

z starts with the weights. Each limit adds rows, and variables of its own, so that every inequality is a plain bound.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from indexsmith.market.ids import places
from indexsmith.market.panels import Floats, Mask, Positions
from indexsmith.optimisation.entries import Entries
from indexsmith.optimisation.limits import (
    AverageLimit,
    GroupLimit,
    Limit,
    SecurityLimit,
    ShareClassLimit,
    TurnoverLimit,
    aligned,
)

SCALE = 1000.0  # z is weight × this, because solvers' tolerances suit numbers near one
AT_BOUND = 1e-5  # in the units of z
ROOM = 1e-7  # by how much the solver's rounding may add to a violation that is held


@dataclass(frozen=True, eq=False)
class Region:
    ids: pd.Index
    entries: Entries  # of A
    target: Floats  # b
    lower: Floats
    upper: Floats
    allowances: Mapping[Limit, float]  # the violation that each limit so far may have

    @classmethod
    def fully_invested(cls, ids: pd.Index) -> Self:
        """Weights that are never negative and sum to one."""
        ones = np.ones(len(ids))
        return cls(ids, Entries.row(ones), np.array([SCALE]), 0 * ones, np.inf * ones, {})

    @property
    def size(self) -> int:
        return len(self.lower)

    def weights(self, z: Floats) -> pd.Series:
        return pd.Series(z[: len(self.ids)] / SCALE, index=self.ids)

    def admits(self, weights: pd.Series, margin: float) -> bool:
        """Whether the limits themselves, not this translation of them, accept the weights to within `margin`."""
        return abs(weights.sum() - 1) <= margin and all(
            limit.violation(weights) <= allowance + margin for limit, allowance in self.allowances.items()
        )

    def is_plainly_empty(self) -> bool:
        """Whether the bounds alone put some row's target out of reach, as when a whole sector is screened out."""
        _, columns, values = self.entries
        ends = values * self.lower[columns], values * self.upper[columns]
        least, most = (self.entries.row_sums(end(*ends), len(self.target)) for end in (np.minimum, np.maximum))
        out_of_reach = (least > self.target + AT_BOUND) | (most < self.target - AT_BOUND)
        return bool(out_of_reach.any() or (self.lower > self.upper + AT_BOUND).any())

    def meeting(self, limit: Limit) -> Self:
        """The part of this region that meets a limit."""
        region = replace(self, allowances={**self.allowances, limit: 0.0})
        if isinstance(limit, SecurityLimit) and ((at := places(limit.groups, self.ids)) >= 0).all():
            return region.bounded(at, SCALE * limit.lower, SCALE * limit.upper)
        region, values = region._values(limit)
        return region.defining(values, SCALE * limit.lower, SCALE * limit.upper)

    def bending(self, limit: Limit) -> tuple[Self, Floats]:
        """This region with a limit that may be breached, and the costs c for which c·z is its violation."""
        region, values = self._values(limit)
        floors, caps = np.flatnonzero(np.isfinite(limit.lower)), np.flatnonzero(np.isfinite(limit.upper))
        breaches = region.size + np.arange(len(floors) + len(caps))
        signs = np.repeat([1.0, -1.0], [len(floors), len(caps)])
        region = region._widened(np.zeros(len(breaches)), np.full(len(breaches), np.inf))
        bent = Entries.joined([values, Entries(np.append(floors, caps), breaches, signs)])
        region = region.defining(bent, SCALE * limit.lower, SCALE * limit.upper)
        costs = np.zeros(region.size)
        costs[breaches] = 1.0
        return region, costs

    def levelling(self, breaches: Mask) -> tuple[Self, Floats]:
        """This region with a ceiling over some variables, and the costs c for which c·z is the ceiling."""
        under = np.flatnonzero(breaches)
        ceiling = np.full(len(under), self.size)
        gaps = Entries.joined([Entries.one_a_row(under, -1.0), Entries.one_a_row(ceiling)])
        region = self._widened(np.zeros(1), np.full(1, np.inf))
        region = region.defining(gaps, np.zeros(len(under)), np.full(len(under), np.inf))
        return region, (np.arange(region.size) == self.size).astype(float)

    def holding(self, limit: Limit, z: Floats, near: float) -> Self:
        """The part of a bent region where the violation is no more than at z, which minimises it.

        Written as "violation ≤ least", that part is a sliver on which solvers stall. But an interior-point solver
        ends in the middle of all the optima, so they are just the points that share z's variables at their bounds.
        Fixing those variables holds the violation, and leaves a smaller problem with room to move.
        A variable counts as at a bound if it is within `near` of it.
        """
        fixed = np.minimum(z - self.lower, self.upper - z) < near
        return replace(
            self,
            # This differs only by the solver's rounding, which nothing fixed could now mend.
            target=self.entries.times(z, len(self.target)),
            lower=np.where(fixed, z, self.lower),
            upper=np.where(fixed, z, self.upper),
            allowances={**self.allowances, limit: limit.violation(self.weights(z)) + ROOM},
        )

    def settled(self, limit: Limit) -> Mask:
        """For each of a limit's groups, whether every weight that counts in it is fixed."""
        region, values = self._values(limit)
        free = (region.lower < region.upper)[values.columns]
        return np.isin(np.arange(len(limit.groups)), values.rows[free], invert=True)

    def without(self, ids: pd.Index) -> Self:
        """The part of this region that holds none of some securities."""
        at = places(ids, self.ids)
        return self.bounded(at[self.upper[at] > AT_BOUND], 0.0, 0.0)  # the rest are already fixed at nothing

    def bounded(self, at: Positions, lower: Floats | float, upper: Floats | float) -> Self:
        """The part of this region where some variables are also within these bounds."""
        region = replace(self, lower=self.lower.copy(), upper=self.upper.copy())
        region.lower[at] = np.maximum(self.lower[at], lower)
        region.upper[at] = np.minimum(self.upper[at], upper)
        return region

    def defining(self, rows: Entries, lower: Floats, upper: Floats, offset: Floats | float = 0.0) -> Self:
        """With a new variable for each of `rows`, equal to rows·z − offset and within bounds."""
        variables = Entries.one_a_row(self.size + np.arange(len(lower)), -1.0)
        entries = Entries.joined([self.entries, *(each.moved(down=len(self.target)) for each in (rows, variables))])
        target = np.append(self.target, np.full(len(lower), offset))
        return replace(self._widened(lower, upper), entries=entries, target=target)

    def _widened(self, lower: Floats, upper: Floats) -> Self:
        return replace(self, lower=np.append(self.lower, lower), upper=np.append(self.upper, upper))

    def _values(self, limit: Limit) -> tuple[Self, Entries]:
        """A region with any variables that the limit needs, and the matrix that turns its z into the limit's values."""
        if isinstance(limit, TurnoverLimit):
            return self._purchases(SCALE * aligned(limit.previous, self.ids))
        if isinstance(limit, AverageLimit):
            return self, Entries.row(aligned(limit.figures, self.ids))
        if isinstance(limit, ShareClassLimit):
            rows, classes = np.nonzero(limit.companies[:, np.newaxis] == limit.companies)
            columns, values = places(limit.groups, self.ids)[classes], (rows == classes) - limit.parts[rows]
            return self, Entries(rows, columns, values).where((columns >= 0) & (values != 0))
        if isinstance(limit, GroupLimit):
            groups = np.append(limit.places, -1)[places(self.ids, limit.securities)]
        else:
            groups = places(self.ids, limit.groups)
        return self, Entries.one_a_row(groups).where(groups >= 0).transposed()

    def _purchases(self, previous: Floats) -> tuple[Self, Entries]:
        """A security held before has bought = weight + sold − previous. All of any other's weight is bought."""
        held = np.flatnonzero(previous > 0)
        zero, unbounded = np.zeros(len(held)), np.full(len(held), np.inf)
        sold = self.size + np.arange(len(held))
        with_sales = Entries.joined(map(Entries.one_a_row, (held, sold)))
        region = self._widened(zero, unbounded).defining(with_sales, zero, unbounded, previous[held])
        bought = np.zeros(region.size)
        bought[: len(previous)], bought[sold + len(held)] = ~(previous > 0), 1.0
        return region, Entries.row(bought)
