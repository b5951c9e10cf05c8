"""A factor risk model for equities, estimated from prices.

    return = beta × market + sector + industry + country + styles + specific

Betas come from each security's history. What the market leaves is regressed, day by day, on the other exposures.
"""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from threadpoolctl import ThreadpoolController

from indexsmith.errors import IndexsmithError
from indexsmith.optimisation.limits import Floats
from indexsmith.optimisation.risk import RiskModel, membership
from indexsmith.optimisation.statistics import deviations, means, medians, sums

FEWEST_DAYS = 60
DAYS_A_YEAR = 252
OUTLIER_DEVIATIONS = 6.0  # a move beyond this many of a security's usual ones is cut back to it
LEAST_USUAL_MOVE = 0.01  # so that, in a feed of mostly stale prices, every move is not an outlier
LARGEST_EXPOSURE = 4.0  # to a style, in standard deviations
BETA_DISPERSION = 0.4  # of true betas about 1, before a security's own history is seen
FACTOR_PRIOR_NAMES = 2.0  # a factor's return is pulled to zero as if this many more of its names had not moved
SPECIFIC_PRIOR_DAYS = 10.0  # a security's specific variance is pulled to the median as if by this many days
CORRELATION_KEPT = 0.8  # between factors: there are about as many of them as days, so the rest is noise
TWIN_CORRELATION = 0.85  # specific returns this alike are those of one company's share classes
LEAST_SPECIFIC_RISK = 0.02
_THREADS = ThreadpoolController()  # making one searches every loaded library


def estimate_risk(prices: pd.DataFrame, parent: pd.Series, groups: pd.DataFrame, styles: pd.DataFrame) -> RiskModel:
    """The model for the securities in `parent`, whose weights define the market.

    prices: a row a day and a column a security, in one currency, adjusted for events; NaN where there was no close.
    groups: each security's sector, industry and country, any of which may be missing.
    styles: figures to be used as style factors, beside momentum and volatility, which come from the prices.
    """
    parent = parent.sort_index()
    prices = prices.reindex(columns=parent.index).sort_index().dropna(how="all")
    if len(prices) < FEWEST_DAYS:
        raise IndexsmithError(
            f"The risk model needs {FEWEST_DAYS} days of prices up to the cutoff, and has {len(prices)}. "
            "Load earlier prices, start the index later, or supply a risk model."
        )
    groups = groups.reindex(parent.index)
    # Markets close at different hours, so some of one day's news reaches the others' prices on the next.
    span = 2 if groups["country"].nunique() > 1 else 1
    with _THREADS.limit(limits=1):  # sums split between threads differ in their last digits
        returns = _returns(prices, span)
        market = _market(returns, parent.to_numpy(float))
        beta = _betas(returns, market, span)
        beyond_market = returns - np.outer(market, beta)
        names, exposures = _exposures(groups, styles.reindex(parent.index), beyond_market)
        factor_returns, specific = _regress(beyond_market, exposures)
        covariance = _covariance(np.column_stack([market, factor_returns]))
        variance = _specific_variance(specific, span)
        twins, twin_exposures = _twins(specific, variance)

    a_year = DAYS_A_YEAR / span
    own_variance = variance - twin_exposures.power(2).sum(axis=1) * variance.mean()
    blocks = [sparse.csr_array(covariance), sparse.eye_array(len(twins)) * variance.mean()]
    return RiskModel(
        ids=parent.index,
        factors=pd.Index(["market", *names, *(f"company {parent.index[first]}" for first in twins)]),
        exposures=sparse.csr_array(sparse.hstack([sparse.csr_array(beta[:, np.newaxis]), exposures, twin_exposures])),
        covariance=sparse.csr_array(sparse.block_diag(blocks) * a_year),
        specific_variance=np.maximum(own_variance * a_year, LEAST_SPECIFIC_RISK**2),
    )


def _returns(prices: pd.DataFrame, span: int) -> Floats:
    """Overlapping log returns over `span` days, with outliers cut back. Missing unless both ends have a close."""
    closes = prices.to_numpy(float)
    logs = np.log(np.where(closes > 0, closes, np.nan))
    returns = logs[span:] - logs[:-span]
    returns = np.asfortranarray(returns[~np.isnan(returns).all(axis=1)])  # the layout sets the order of later sums
    typical = medians(returns)[:, np.newaxis]
    usual = 1.4826 * medians(np.abs(returns - typical).T)  # the standard deviation, were returns normal
    ordinary = max(medians(usual[np.newaxis])[0], LEAST_USUAL_MOVE)
    reach = OUTLIER_DEVIATIONS * np.nan_to_num(usual).clip(ordinary / 2, ordinary * 4)
    clipped: Floats = np.clip(returns, typical - reach, typical + reach)
    return clipped


def _market(returns: Floats, weights: Floats) -> Floats:
    """The parent's return, over the securities that have one."""
    market: Floats = _ratio(np.nan_to_num(returns) @ weights, np.isfinite(returns) @ weights)
    return market


def _betas(returns: Floats, market: Floats, span: int) -> Floats:
    """Slopes on the market, each pulled to 1 by as much as its history leaves it in doubt (Vasicek's estimate)."""
    seen = np.isfinite(returns)
    market_squares = market**2 @ seen
    slope = _ratio(market @ np.nan_to_num(returns), market_squares)
    noise = _specific_variance(returns - np.outer(market, slope), span)
    trust = _ratio(market_squares, market_squares + span * noise / BETA_DISPERSION**2)
    return 1 + trust * (slope - 1)


def _exposures(groups: pd.DataFrame, styles: pd.DataFrame, returns: Floats) -> tuple[list[str], sparse.csr_array]:
    figures = np.vstack([styles.to_numpy(float).T, sums(returns.T), deviations(returns.T)])
    scores = _standardised(_standardised(figures))  # twice, since an outlier inflates the first deviation
    names, blocks = [*styles.columns, "momentum", "volatility"], [sparse.csr_array(scores.T)]
    for kind in ("sector", "industry", "country"):
        labels, members = membership(groups[kind])
        if len(labels) > 1:
            names += [f"{kind} {label}" for label in labels]
            blocks.append(members)
    return names, sparse.csr_array(sparse.hstack(blocks))


def _standardised(figures: Floats) -> Floats:
    """Standard deviations from the mean of each row, cut back to `LARGEST_EXPOSURE`; 0 where unknown."""
    with np.errstate(divide="ignore", invalid="ignore"):
        scores = (figures - means(figures)[:, np.newaxis]) / deviations(figures)[:, np.newaxis]
    exposures: Floats = np.nan_to_num(scores.clip(-LARGEST_EXPOSURE, LARGEST_EXPOSURE))
    return exposures


def _regress(returns: Floats, exposures: sparse.csr_array) -> tuple[Floats, Floats]:
    """Each day's factor returns, and the specific returns that they leave, by weighted ridge regression."""
    seen = np.isfinite(returns)
    precision = _ratio(np.ones(returns.shape[1]), _specific_variance(returns, span=1)) ** 0.5
    weighted = sparse.diags_array(_ratio(precision, np.array(precision.mean()))) @ exposures
    inverse = np.linalg.inv((exposures.T @ weighted).toarray() + FACTOR_PRIOR_NAMES * np.eye(exposures.shape[1]))
    # One matrix serves every day if gaps are filled with what the factors predict, and the fit is repeated.
    fitted = np.zeros_like(returns)
    for _ in range(1 if seen.all() else 4):
        factor_returns = (np.where(seen, returns, fitted) @ weighted) @ inverse
        fitted = factor_returns @ exposures.T
    # A security pulls the fit towards itself, the more so in a small industry, and its residual is too small by that.
    leverage = weighted.multiply(exposures @ inverse).sum(axis=1)
    return factor_returns, (returns - fitted) / np.sqrt(1 - leverage)


def _covariance(factor_returns: Floats) -> Floats:
    sample = factor_returns.T @ factor_returns / len(factor_returns)
    covariance: Floats = CORRELATION_KEPT * sample + (1 - CORRELATION_KEPT) * np.diag(np.diag(sample))
    return covariance


def _specific_variance(returns: Floats, span: int) -> Floats:
    """Mean squares, pulled to the median. A security with no history gets the median."""
    days, squares = np.isfinite(returns).sum(axis=0), np.nansum(returns**2, axis=0)
    median = np.median(squares[days > 0] / days[days > 0])
    variance: Floats = (squares + span * SPECIFIC_PRIOR_DAYS * median) / (days + span * SPECIFIC_PRIOR_DAYS)
    return variance


def _twins(specific: Floats, variance: Floats) -> tuple[list[int], sparse.csr_array]:
    """A factor for each set of securities that move as one, so that holding both is not taken for diversifying.

    Gives the first security of each set, and exposures to factors whose variance is the mean specific variance.
    """
    count = specific.shape[1]
    moves = np.where(np.isfinite(specific).sum(axis=0) >= FEWEST_DAYS // 2, np.nan_to_num(specific), 0.0)
    moves = _ratio(moves, np.linalg.norm(moves, axis=0))
    # A strip of correlations at a time, of which only the few high ones are kept.
    pairs = []
    for start in range(0, count, 256):
        strip = moves[:, start : start + 256].T @ moves
        np.fill_diagonal(strip[:, start:], 0.0)
        rows, columns = np.divmod(np.flatnonzero(strip > TWIN_CORRELATION), count)
        pairs.append((strip[rows, columns], start + rows, columns))
    correlations, rows, columns = map(np.concatenate, zip(*pairs, strict=True))
    alike = sparse.csr_array((correlations, (rows, columns)), shape=(count, count))
    shared = np.minimum(alike.max(axis=1).toarray(), 1.0)
    company = pd.Series(connected_components(alike, directed=False)[1]).where(shared > 0)
    members = membership(company)[1]
    loadings = sparse.diags_array(np.sqrt(_ratio(shared * variance, np.array(variance.mean())))) @ members
    return list(company.dropna().drop_duplicates().sort_values().index), sparse.csr_array(loadings)


def _ratio(top: Floats, bottom: Floats) -> Floats:
    """top ÷ bottom, and 0 where there is nothing to divide by."""
    ratio: Floats = np.divide(top, bottom, out=np.zeros_like(top), where=bottom > 0)
    return ratio
