"""Limits on a portfolio. Each measures itself on any weights, with no solver.

Weights are fractions of the index, in a series by security id. A security that is absent has none.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import numpy.typing as npt
import pandas as pd

from indexsmith.market.ids import places

Floats = npt.NDArray[np.float64]

TOLERANCE = 1e-6  # how far published weights may be from a bound
SMALLEST_WEIGHT = 1e-6  # a smaller one is not worth trading, and is removed unless a limit needs it
DUST = 1e-8  # a smaller one is a solver's way of writing zero, and is never published
WHOLE_INDEX = "index"  # the one group of a limit on the index as a whole
_ONE_GROUP = pd.Index([WHOLE_INDEX])


@dataclass(frozen=True, eq=False)
class Limit(ABC):
    """Bounds on one figure for each of some groups. An infinite bound is no bound."""

    name: str
    groups: pd.Index
    lower: Floats
    upper: Floats

    @abstractmethod
    def values(self, weights: pd.Series) -> Floats:
        """The figure that is bounded, for each group."""

    def group_of(self, security: str) -> str | None:
        """The group whose figure this security's weight counts in."""
        return WHOLE_INDEX

    def breaches(self, weights: pd.Series) -> Floats:
        """How far each group lies outside its bounds."""
        return _outside(self.values(weights), self.lower, self.upper)

    def violation(self, weights: pd.Series) -> float:
        """The breaches, summed over the groups: what the hierarchy makes as small as it can."""
        return float(self.breaches(weights).sum())

    def measure(self, weights: pd.Series) -> pd.DataFrame:
        """A row a group. `relaxed_by` is how far its bound must move to admit these weights; 0 within tolerance."""
        return measure([self], weights)


@dataclass(frozen=True, eq=False)
class SecurityLimit(Limit):
    """lower ≤ w ≤ upper, for each of some securities. Its groups are their ids."""

    @classmethod
    def around(cls, name: str, parent: pd.Series, band: float) -> Self:
        """Each security in `parent` stays within `band` of its weight there."""
        return cls(name, parent.index, *_band(parent.to_numpy(float), band))

    @classmethod
    def at_most(cls, name: str, caps: pd.Series) -> Self:
        return cls(name, caps.index, np.full(len(caps), -np.inf), caps.to_numpy(float))

    @classmethod
    def exactly(cls, name: str, weights: pd.Series) -> Self:
        return cls(name, weights.index, weights.to_numpy(float), weights.to_numpy(float))

    def values(self, weights: pd.Series) -> Floats:
        return aligned(weights, self.groups)

    def group_of(self, security: str) -> str | None:
        return security


@dataclass(frozen=True, eq=False)
class GroupLimit(Limit):
    """lower ≤ Σ w ≤ upper, over the securities that share each label. One with no label is in no group."""

    securities: pd.Index
    places: npt.NDArray[np.intp]  # of each security's group among the groups, or -1

    @classmethod
    def around(cls, name: str, labels: pd.Series, parent: pd.Series, band: float) -> Self:
        """Each group stays within `band` of its weight in the parent."""
        numbers, groups = pd.factorize(labels, sort=True)
        # pandas, unlike NumPy, carries each sum's rounding error forward.
        sums = pd.Series(aligned(parent, labels.index)).groupby(numbers).sum()
        totals = np.asarray(sums, dtype=np.float64)[sums.index >= 0]
        return cls(name, pd.Index(groups), *_band(totals, band), labels.index, numbers)

    @classmethod
    def at_most(cls, name: str, labels: pd.Series, cap: float) -> Self:
        numbers, groups = pd.factorize(labels, sort=True)
        bounds = np.full(len(groups), -np.inf), np.full(len(groups), cap)
        return cls(name, pd.Index(groups), *bounds, labels.index, numbers)

    def values(self, weights: pd.Series) -> Floats:
        held = aligned(weights, self.securities)
        return np.bincount(self.places + 1, held, len(self.groups) + 1)[1:].astype(float)

    def group_of(self, security: str) -> str | None:
        place = self.places[self.securities == security]
        return str(self.groups[place[0]]) if len(place) and place[0] >= 0 else None


@dataclass(frozen=True, eq=False)
class AverageLimit(Limit):
    """lower ≤ Σ w·x ≤ upper, for a figure x that every security has, such as its yield."""

    figures: pd.Series

    @classmethod
    def between(cls, name: str, figures: pd.Series, lower: float = -np.inf, upper: float = np.inf) -> Self:
        return cls(name, _ONE_GROUP, np.array([lower]), np.array([upper]), figures)

    def values(self, weights: pd.Series) -> Floats:
        return np.array([average(self.figures, weights)])


@dataclass(frozen=True, eq=False)
class TurnoverLimit(Limit):
    """Σ max(w − previous, 0) ≤ upper.

    What is bought equals what is sold, so this is half the sum of absolute changes. Counting purchases means that
    `previous` need not list the names that have left the parent.
    """

    previous: pd.Series

    @classmethod
    def at_most(cls, name: str, previous: pd.Series, cap: float) -> Self:
        return cls(name, _ONE_GROUP, np.array([-np.inf]), np.array([cap]), previous)

    def values(self, weights: pd.Series) -> Floats:
        return np.array([turnover(self.previous, weights)])


@dataclass(frozen=True, eq=False)
class ShareClassLimit(Limit):
    """w − part × the company's weight = 0, for each class of a company. Its groups are their ids."""

    companies: npt.NDArray[np.intp]  # numbered from 0
    parts: Floats  # of its company, in the parent

    @classmethod
    def as_in(cls, name: str, companies: pd.Series, parent: pd.Series) -> Self:
        """The securities in `companies` that share one are held in the parent's proportions."""
        classes = companies[companies.notna() & companies.duplicated(keep=False)]
        numbers, weights, zero = pd.factorize(classes)[0], aligned(parent, classes.index), np.zeros(len(classes))
        return cls(name, classes.index, zero, zero, numbers, weights / np.bincount(numbers, weights)[numbers])

    def values(self, weights: pd.Series) -> Floats:
        held = aligned(weights, self.groups)
        return held - self.parts * np.bincount(self.companies, held)[self.companies]

    def group_of(self, security: str) -> str | None:
        return security


@dataclass(frozen=True, eq=False)
class SmallestLimit(Limit):
    """w = 0 or w ≥ lower, for each of some securities. Its one figure is the smallest weight that is held."""

    securities: pd.Index

    @classmethod
    def at_least(cls, name: str, securities: pd.Index, least: float) -> Self:
        return cls(name, _ONE_GROUP, np.array([least]), np.array([np.inf]), securities)

    def values(self, weights: pd.Series) -> Floats:
        held = aligned(weights, self.securities)
        return np.array([held[held > 0].min(initial=1.0)])

    def group_of(self, security: str) -> str | None:
        return None


def measure(limits: Sequence[Limit], weights: pd.Series) -> pd.DataFrame:
    """Every limit's rows: constraint, group, lower, upper, value, relaxed_by."""
    figures = ((limit.lower, limit.upper, limit.values(weights)) for limit in limits)
    lower, upper, values = map(np.concatenate, zip(*figures, strict=True))
    breaches, (first, *others) = _outside(values, lower, upper), (limit.groups.astype("str") for limit in limits)
    names = pd.array([limit.name for limit in limits], dtype="str")
    columns = {
        "constraint": names.take(np.repeat(np.arange(len(limits)), [len(limit.groups) for limit in limits])),
        "group": first.append(others).array,
        "lower": np.where(np.isinf(lower), np.nan, lower),
        "upper": np.where(np.isinf(upper), np.nan, upper),
        "value": values,
        "relaxed_by": np.where(breaches > TOLERANCE / 2, breaches, 0.0),
    }
    return pd.DataFrame(columns, copy=False)


def average(figures: pd.Series, weights: pd.Series) -> float:
    """Σ w·x."""
    return float((figures.to_numpy(float) * aligned(weights, figures.index)).sum())


def turnover(previous: pd.Series, weights: pd.Series) -> float:
    """The weight bought in moving from `previous` to `weights`."""
    return float(np.maximum(weights.to_numpy(float) - aligned(previous, weights.index), 0.0).sum())


def aligned(figures: pd.Series, ids: pd.Index) -> Floats:
    """The figures in the order of `ids`, with 0 for those that have none."""
    if ids.is_(figures.index):
        return figures.to_numpy(float, copy=True)
    return np.append(figures.to_numpy(float), 0.0)[places(ids, figures.index)]


def _outside(values: Floats, lower: Floats, upper: Floats) -> Floats:
    return np.maximum(np.maximum(lower - values, values - upper), 0.0)


def _band(centres: Floats, band: float) -> tuple[Floats, Floats]:
    return np.maximum(centres - band, 0.0), centres + band
