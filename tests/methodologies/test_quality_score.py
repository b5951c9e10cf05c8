import numpy as np
import pandas as pd
import pytest

from indexsmith.methodologies.quality_score import quality_scores


def quality(peers, **metrics):
    return quality_scores(pd.DataFrame(metrics), pd.Series(peers))["quality"].tolist()


def test_components_count_equally_however_many_metrics_they_have():
    scores = quality(
        ["x", "x"], return_on_equity=[2, 1], gross_margin=[2, 1], debt_to_equity=[2, 1], current_ratio=[1, 2]
    )
    assert scores == pytest.approx([(0.75 + 0.25 + 0.25) / 3, (0.25 + 0.75 + 0.75) / 3])


def test_ranks_are_among_peers_and_ties_share_a_place():
    scores = quality(["x", "x", "x", "y", None, None], gross_margin=[1, 1, 900, -5, 3, 4])
    assert scores == pytest.approx([1 / 3, 1 / 3, 5 / 6, 1 / 2, 1 / 4, 3 / 4])


def test_missing_metrics_are_left_out_and_none_at_all_is_no_score():
    scores = quality(["x"] * 3, gross_margin=[1, 2, np.nan], share_growth=[0.1, np.nan, np.nan])
    assert scores == pytest.approx([(0.25 + 0.5) / 2, 0.75, np.nan], nan_ok=True)


def test_a_supplied_score_takes_the_place_of_ours():
    assert quality(["x", "x"], gross_margin=[1, 2], quality=[0.9, np.nan]) == [0.9, 0.75]


def test_negative_equity_ranks_below_any_debt():
    assert quality(["x"] * 4, debt_to_equity=[0, 50, -0.1, -9]) == [7 / 8, 5 / 8, 2 / 8, 2 / 8]


def test_each_metric_counts_in_its_own_direction():
    lower_is_better = ["debt_to_equity", "share_growth", "asset_growth"]
    higher_is_better = ["return_on_equity", "return_on_assets", "gross_margin", "operating_margin"]
    higher_is_better += ["free_cash_flow_margin", "dividend_cover", "current_ratio"]
    for metric in lower_is_better + higher_is_better:
        assert quality(["x", "x"], **{metric: [1, 2]}) == ([0.75, 0.25] if metric in lower_is_better else [0.25, 0.75])
