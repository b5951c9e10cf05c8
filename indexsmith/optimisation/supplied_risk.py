"""A user's own equity risk model, from the tables `risk_exposures`, `risk_covariance` and `risk_specific`."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from scipy import sparse
from threadpoolctl import threadpool_limits

from indexsmith.errors import IndexsmithError
from indexsmith.optimisation.limits import Floats
from indexsmith.optimisation.risk import RiskModel

ROUNDING = 1e-4  # of the largest variance: how far a covariance matrix may be from valid for having been rounded


def supplied_risk(
    exposures: pd.DataFrame, covariance: pd.DataFrame, specific: pd.DataFrame, ids: pd.Index, cutoff: pd.Timestamp
) -> RiskModel | None:
    """The model in each table's latest rows up to the cutoff; None if it has exposures for none of `ids`."""
    if exposures.empty:
        return None
    ids = ids.sort_values()
    exposures = _latest(exposures, cutoff)
    exposures = exposures[exposures["id"].isin(ids)]
    if exposures.empty:
        return None
    specific_risk = _latest(specific, cutoff).set_index("id")["specific_risk"].reindex(ids)
    _require("risk_exposures", cutoff, ids.difference(pd.Index(exposures["id"])))
    _require("risk_specific", cutoff, ids[specific_risk.isna()])
    loadings = exposures.pivot(index="id", columns="factor", values="exposure").reindex(ids).sort_index(axis="columns")
    return RiskModel(
        ids=ids,
        factors=loadings.columns,
        exposures=sparse.csr_array(loadings.fillna(0.0).to_numpy(float)),
        covariance=sparse.csr_array(_matrix(_latest(covariance, cutoff), loadings.columns, cutoff)),
        specific_variance=specific_risk.to_numpy(float) ** 2,
    )


def _latest(rows: pd.DataFrame, cutoff: pd.Timestamp) -> pd.DataFrame:
    known = rows[rows["date"] <= cutoff]
    return known.loc[known["date"].eq(known["date"].max())]


def _require(table: str, cutoff: pd.Timestamp, lacking: Iterable[str]) -> None:
    if names := list(lacking):
        more = f" and {len(names) - 5} more" if len(names) > 5 else ""
        raise IndexsmithError(
            f"The supplied risk model has no {table} row for {', '.join(names[:5])}{more} at {cutoff:%Y-%m-%d}. "
            "Load them with the same date as the table's other rows: the model must cover the whole parent."
        )


def _matrix(rows: pd.DataFrame, factors: pd.Index, cutoff: pd.Timestamp) -> Floats:
    """The factors' covariances. One triangle is enough, and a pair with no row is uncorrelated."""
    given = rows.pivot(index="factor", columns="other_factor", values="covariance")
    upper = given.reindex(index=factors, columns=factors).to_numpy(float)
    _require("risk_covariance", cutoff, factors[np.isnan(np.diag(upper))])
    matrix = np.nan_to_num(np.where(np.isnan(upper), upper.T, upper))
    margin = ROUNDING * np.diag(matrix).max()
    with threadpool_limits(1):  # sums split between threads differ in their last digits
        least = np.linalg.eigvalsh(matrix)[0]
    if np.abs(matrix - matrix.T).max() > margin or least < -margin:
        raise IndexsmithError(
            f"The supplied risk_covariance at {cutoff:%Y-%m-%d} is not a covariance matrix: it is not symmetric, or "
            "gives some portfolio a negative variance. Load covariances, not correlations, at full precision."
        )
    valid: Floats = (matrix + matrix.T) / 2 + max(-least, 0.0) * np.eye(len(factors))
    return valid
