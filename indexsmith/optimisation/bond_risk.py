"""A structural risk model for corporate bonds: key rates, spreads by sector and rating, and issuers.

A bond's return is its duration times the fall in its yield. The sizes of the moves are assumptions, set out here,
so the model needs no price history. A bond has at most four exposures, however many bonds and issuers there are.
"""

import numpy as np
import pandas as pd
from scipy import sparse

from indexsmith.optimisation.limits import Floats
from indexsmith.optimisation.risk import RiskModel, membership

KEY_RATE_YEARS = np.array([0.5, 2.0, 5.0, 10.0, 20.0, 30.0])
RATE_VOLATILITY = 0.0095  # of each key rate, a year
RATE_DECORRELATION = 0.12  # the correlation of tenors a and b is (a ÷ b) to this power, for a < b

# A grade's worst rating, and the volatility of its spread, a year.
GRADES = {"AA": (4, 0.0025), "A": (7, 0.0035), "BBB": (10, 0.0055), "BB": (13, 0.012), "B": (16, 0.02), "C": (21, 0.04)}

# The shares of a spread's variance, by who else has the same move.
ALL_BONDS, SAME_SECTOR, SAME_GRADE, SAME_SECTOR_AND_GRADE, SAME_ISSUER, BOND_ALONE = 0.5, 0.1, 0.05, 0.05, 0.25, 0.05

SHORTEST_SPREAD_YEARS = 0.25  # so that no bond is free of risk


def bond_risk(bonds: pd.DataFrame) -> RiskModel:
    """The model for bonds indexed by id, with duration, years_to_maturity, rating (1 to 21), sector and issuer."""
    worst_ratings, volatilities = np.array(list(GRADES.values())).T
    rating = bonds["rating"].fillna(bonds["rating"].median())  # a supplied parent may hold bonds that are not rated
    grade = np.searchsorted(worst_ratings[:-1], rating.to_numpy(float))
    duration = bonds["duration"].to_numpy(float)
    spread_risk = np.maximum(duration, SHORTEST_SPREAD_YEARS) * volatilities[grade]

    cells, in_cell = membership(bonds["sector"] + " " + np.array(list(GRADES))[grade])
    issuers, of_issuer = membership(bonds["issuer"])
    # Exposures are in units of the average bond's spread risk, which keeps them near one for the solver.
    unit = spread_risk.mean()
    rate_exposures = _key_rate_shares(bonds["years_to_maturity"].to_numpy(float)) * duration[:, np.newaxis]
    spread_exposures = sparse.diags_array(spread_risk / unit) @ sparse.hstack([in_cell, of_issuer])
    blocks = [
        sparse.csr_array(_rate_covariance()),
        sparse.csr_array(unit**2 * _spread_covariance(cells)),
        sparse.diags_array(np.full(len(issuers), unit**2 * SAME_ISSUER)),
    ]
    return RiskModel(
        ids=bonds.index,
        factors=pd.Index([*(f"rate {y:g}y" for y in KEY_RATE_YEARS), *"spread " + cells, *"issuer " + issuers]),
        exposures=sparse.csr_array(sparse.hstack([sparse.csr_array(rate_exposures), spread_exposures])),
        covariance=sparse.csr_array(sparse.block_diag(blocks)),
        specific_variance=BOND_ALONE * spread_risk**2,
    )


def _key_rate_shares(years: Floats) -> Floats:
    """Each bond's duration, shared between the key rates on either side of its maturity. A perpetual takes the last."""
    years = np.nan_to_num(years, nan=KEY_RATE_YEARS[-1])
    return np.column_stack([np.interp(years, KEY_RATE_YEARS, peak) for peak in np.eye(len(KEY_RATE_YEARS))])


def _rate_covariance() -> Floats:
    distance = np.abs(np.subtract.outer(np.log(KEY_RATE_YEARS), np.log(KEY_RATE_YEARS)))
    covariance: Floats = RATE_VOLATILITY**2 * np.exp(-RATE_DECORRELATION * distance)
    return covariance


def _spread_covariance(cells: pd.Index) -> Floats:
    """Between sector-and-grade cells, for a spread whose whole variance is one."""
    sector, _, grade = np.array([cell.rpartition(" ") for cell in cells]).T
    same_sector, same_grade = sector[:, np.newaxis] == sector, grade[:, np.newaxis] == grade
    covariance: Floats = (
        ALL_BONDS + SAME_SECTOR * same_sector + SAME_GRADE * same_grade + SAME_SECTOR_AND_GRADE * np.eye(len(cells))
    )
    return covariance
