"""Our quality score, which stands in for a proprietary one."""

import numpy as np
import pandas as pd

from indexsmith.optimisation.statistics import means

# Each component's metrics: +1 where higher is better, −1 where lower is.
COMPONENTS = {
    "management": {"debt_to_equity": -1, "share_growth": -1, "asset_growth": -1},
    "profitability": {"return_on_equity": 1, "return_on_assets": 1, "gross_margin": 1, "operating_margin": 1},
    "cash_flow": {"free_cash_flow_margin": 1, "dividend_cover": 1, "current_ratio": 1},
}


def quality_scores(fundamentals: pd.DataFrame, peers: pd.Series) -> pd.DataFrame:
    """Each security's three components and its `quality`: the supplied one, else the mean of those it has.

    A component is the mean percentile of the metrics that the security has, among those with its label in `peers`.
    """
    signs = {metric: sign for metrics in COMPONENTS.values() for metric, sign in metrics.items()}
    given = fundamentals.reindex(index=peers.index, columns=[*signs, "quality"]).to_numpy(float)
    metrics = given[:, :-1] * list(signs.values())
    # Debt over negative equity is negative, and worse than any amount of debt.
    debt = metrics[:, list(signs).index("debt_to_equity")]
    debt[debt > 0] = -np.inf
    among_peers = pd.DataFrame(metrics).groupby(pd.factorize(peers)[0])
    # The middle of its place in the order, so that a group of any size has a mean of one half.
    percentiles = (among_peers.rank().to_numpy() - 0.5) / among_peers.transform("count").to_numpy()
    scores = {name: means(percentiles[:, np.isin(list(signs), list(own))]) for name, own in COMPONENTS.items()}
    # Rounded so that equal scores are equal, whichever way they were added up.
    ours, supplied = means(np.column_stack(list(scores.values()))).round(12), given[:, -1]
    return pd.DataFrame(scores | {"quality": np.where(np.isnan(supplied), ours, supplied)}, peers.index)
