"""Our quality score, which stands in for a proprietary one."""

import pandas as pd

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
    scores = pd.DataFrame(index=peers.index)
    for component, signs in COMPONENTS.items():
        metrics = fundamentals.reindex(index=peers.index, columns=list(signs)).astype(float) * list(signs.values())
        among_peers = metrics.groupby(peers, dropna=False)
        # The middle of its place in the order, so that a group of any size has a mean of one half.
        scores[component] = ((among_peers.rank() - 0.5) / among_peers.transform("count")).mean(axis="columns")
    supplied = fundamentals.reindex(index=peers.index, columns=["quality"])["quality"].astype(float)
    # Rounded so that equal scores are equal, whichever way they were added up.
    return scores.assign(quality=supplied.fillna(scores.mean(axis="columns").round(12)))
