"""Risk in factor form, Σ = X·F·X′ + diag(s). The security-by-security matrix Σ is never built."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from scipy import sparse

from indexsmith.optimisation.limits import Floats, aligned


@dataclass(frozen=True, eq=False)
class RiskModel:
    """Variances are of a year's returns."""

    ids: pd.Index
    factors: pd.Index
    exposures: sparse.csr_array  # X: a row a security, a column a factor
    covariance: sparse.csr_array  # F
    specific_variance: Floats  # s

    def covariances_with(self, weights: pd.Series) -> Floats:
        """Σ·w: each security's covariance with a portfolio."""
        held = aligned(weights, self.ids)
        common: Floats = self.exposures @ (self.covariance @ (self.exposures.T @ held))
        return common + self.specific_variance * held

    def variance(self, weights: pd.Series) -> float:
        return max(float((aligned(weights, self.ids) * self.covariances_with(weights)).sum()), 0.0)

    def tracking_error(self, weights: pd.Series, parent: pd.Series) -> float:
        return float(np.sqrt(self.variance(weights.sub(parent, fill_value=0.0))))

    def betas(self, parent: pd.Series) -> pd.Series:
        """Each security's beta to the parent, whose own is 1."""
        return pd.Series(self.covariances_with(parent) / self.variance(parent), index=self.ids)

    def penalising(self, factors: Collection[str], variance: float) -> Self:
        """The same model with `variance` added to some factors, so that an optimiser avoids exposure to them."""
        chosen = self.factors.str.lower().isin([factor.lower() for factor in factors])
        return replace(self, covariance=sparse.csr_array(self.covariance + sparse.diags_array(variance * chosen)))


def membership(labels: pd.Series) -> tuple[pd.Index, sparse.csr_array]:
    """The distinct labels in order, and a matrix with a 1 in each security's row under its label, if it has one."""
    columns, groups = pd.factorize(labels, sort=True)
    rows = np.flatnonzero(columns >= 0)
    shape = (len(labels), len(groups))
    return pd.Index(groups), sparse.csr_array((np.ones(len(rows)), (rows, columns[rows])), shape=shape)
