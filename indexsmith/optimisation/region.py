"""The weights that some limits allow, in the form that solvers like best: A·z = b, lower ≤ z ≤ upper.

z starts with the weights. Each limit adds rows, and variables of its own, so that every inequality is a plain bound.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from scipy import sparse

from indexsmith.optimisation.limits import (
    AverageLimit,
    Floats,
    GroupLimit,
    Limit,
    SecurityLimit,
    TurnoverLimit,
    aligned,
)

SCALE = 1000.0  # z is weight × this, because solvers' tolerances suit numbers near one
AT_BOUND = 1e-5  # in the units of z
ROOM = 1e-7  # by how much the solver's rounding may add to a violation that is held


@dataclass(frozen=True, eq=False)
class Region:
    ids: pd.Index
    matrix: sparse.csr_array  # A
    target: Floats  # b
    lower: Floats
    upper: Floats
    allowances: Mapping[Limit, float]  # the violation that each limit so far may have

    @classmethod
    def fully_invested(cls, ids: pd.Index) -> Self:
        """Weights that are never negative and sum to one."""
        ones = np.ones(len(ids))
        return cls(ids, sparse.csr_array(ones[np.newaxis]), np.array([SCALE]), 0 * ones, np.inf * ones, {})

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
        rising, falling = self.matrix.multiply(self.matrix > 0), self.matrix.multiply(self.matrix < 0)
        least, most = rising @ self.lower + falling @ self.upper, rising @ self.upper + falling @ self.lower
        out_of_reach = (least > self.target + AT_BOUND) | (most < self.target - AT_BOUND)
        return bool(out_of_reach.any() or (self.lower > self.upper + AT_BOUND).any())

    def meeting(self, limit: Limit) -> Self:
        """The part of this region that meets a limit."""
        region = replace(self, allowances={**self.allowances, limit: 0.0})
        if isinstance(limit, SecurityLimit) and (self.ids.get_indexer(limit.groups) >= 0).all():
            return region._bounded(limit.groups, SCALE * limit.lower, SCALE * limit.upper)
        region, values = region._values(limit)
        return region.defining(values, SCALE * limit.lower, SCALE * limit.upper)

    def bending(self, limit: Limit) -> tuple[Self, Floats]:
        """This region with a limit that may be breached, and the costs c for which c·z is its violation."""
        region, values = self._values(limit)
        each = sparse.eye_array(len(limit.groups), format="csr")
        breaches = sparse.hstack([each[:, np.isfinite(limit.lower)], -each[:, np.isfinite(limit.upper)]])
        region = region._widened(np.zeros(breaches.shape[1]), np.full(breaches.shape[1], np.inf))
        region = region.defining(_beside(values, breaches), SCALE * limit.lower, SCALE * limit.upper)
        costs = np.zeros(region.size)
        costs[values.shape[1] : values.shape[1] + breaches.shape[1]] = 1.0
        return region, costs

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
            target=self.matrix @ z,  # differs only by the solver's rounding, which nothing fixed could now mend
            lower=np.where(fixed, z, self.lower),
            upper=np.where(fixed, z, self.upper),
            allowances={**self.allowances, limit: limit.violation(self.weights(z)) + ROOM},
        )

    def without(self, ids: pd.Index) -> Self:
        """The part of this region that holds none of some securities."""
        ids = ids[self.upper[self.ids.get_indexer(ids)] > AT_BOUND]  # the rest are already fixed at nothing
        return self._bounded(ids, np.zeros(len(ids)), np.zeros(len(ids)))

    def defining(self, rows: sparse.csr_array, lower: Floats, upper: Floats, offset: Floats | float = 0.0) -> Self:
        """With a new variable a row, equal to rows·z − offset and within bounds. `rows` may stop short of z's end."""
        count = rows.shape[0]
        equations = _beside(_padded(rows, self.size), -sparse.eye_array(count))
        region = self._widened(lower, upper)
        matrix = sparse.csr_array(sparse.vstack([region.matrix, equations], format="csr"))
        return replace(region, matrix=matrix, target=np.append(self.target, np.full(count, offset)))

    def _widened(self, lower: Floats, upper: Floats) -> Self:
        matrix = _padded(self.matrix, self.size + len(lower))
        return replace(self, matrix=matrix, lower=np.append(self.lower, lower), upper=np.append(self.upper, upper))

    def _bounded(self, ids: pd.Index, lower: Floats, upper: Floats) -> Self:
        at = self.ids.get_indexer(ids)
        region = replace(self, lower=self.lower.copy(), upper=self.upper.copy())
        region.lower[at] = np.maximum(self.lower[at], lower)
        region.upper[at] = np.minimum(self.upper[at], upper)
        return region

    def _values(self, limit: Limit) -> tuple[Self, sparse.csr_array]:
        """A region with any variables that the limit needs, and the matrix that turns its z into the limit's values."""
        if isinstance(limit, TurnoverLimit):
            return self._purchases(SCALE * aligned(limit.previous, self.ids))
        if isinstance(limit, AverageLimit):
            return self, _padded(sparse.csr_array(aligned(limit.figures, self.ids)[np.newaxis]), self.size)
        labels = limit.labels.reindex(self.ids) if isinstance(limit, GroupLimit) else self.ids
        groups = limit.groups.get_indexer(pd.Index(labels))
        members = np.flatnonzero(groups >= 0)
        shape = (len(limit.groups), self.size)
        return self, sparse.csr_array((np.ones(len(members)), (groups[members], members)), shape=shape)

    def _purchases(self, previous: Floats) -> tuple[Self, sparse.csr_array]:
        """A security held before has bought = weight + sold − previous. All of any other's weight is bought."""
        held = previous > 0
        zero, unbounded = np.zeros(held.sum()), np.full(held.sum(), np.inf)
        weights = sparse.eye_array(len(self.ids), self.size, format="csr")[held]
        with_sales = self._widened(zero, unbounded)
        region = with_sales.defining(_beside(weights, sparse.eye_array(len(zero))), zero, unbounded, previous[held])
        bought = np.concatenate([~held, np.zeros(with_sales.size - len(held)), np.ones(len(zero))])
        return region, sparse.csr_array(bought[np.newaxis])


def _padded(rows: sparse.csr_array, width: int) -> sparse.csr_array:
    return sparse.csr_array((rows.data, rows.indices, rows.indptr), shape=(rows.shape[0], width))


def _beside(left: sparse.csr_array, right: sparse.csr_array | sparse.dia_array) -> sparse.csr_array:
    return sparse.csr_array(sparse.hstack([left, right.tocsr()], format="csr"))
