"""The benchmarks' own checks, at a small size and with no timing."""

import numpy as np
import pytest

from benchmarks import levels, optimiser, timing
from benchmarks.comparing import require_agreement
from benchmarks.peers import cvxpy_weights, numpy_levels
from benchmarks.report import Ratio, Row, table


@pytest.fixture(autouse=True)
def once(monkeypatch):
    monkeypatch.setattr(timing, "MOST_RUNS", 1)


def test_levels_agree_with_bare_numpy():
    history = levels.History.simulated(stocks=30, days=200, rebalances=4)
    ours, _ = levels.timed(history, 1)
    np.testing.assert_allclose(ours[:, 0], numpy_levels.prepare(vars(history))(), rtol=1e-12)


def test_levels_with_every_event_agree_with_a_plain_loop():
    # The last stretch is recent enough to be served by the events of the last month alone.
    history = levels.History.simulated(stocks=60, days=150, rebalances=10).with_events(dict.fromkeys(levels.EVENTS, 40))
    ours, _ = levels.timed(history, 1)
    np.testing.assert_allclose(ours, levels.day_by_day(history), rtol=1e-12)


def test_weights_agree_with_bare_cvxpy():
    rebalance = optimiser.Rebalance.simulated(200)
    theirs = cvxpy_weights.prepare({name: np.asarray(value) for name, value in rebalance.for_peers().items()})()
    np.testing.assert_allclose(rebalance.weights(), theirs, atol=1e-6)


@pytest.mark.parametrize("theirs", [1.001, np.nan])
def test_answers_that_differ_stop_the_benchmark(theirs):
    with pytest.raises(SystemExit, match="not compared"):
        require_agreement("Levels", [1.0, 1.0], np.array([1.0, theirs]), 1e-9)


def test_a_ratio_is_the_median_of_the_repeats_with_their_range():
    assert str(Ratio.of([9, 10, 40], [3, 4, 5])) == "3.0 × (2.5 to 8.0)"
    assert str(Ratio.of([3], [2])) == "1.50 × (one run)"


def test_a_missed_target_stands_out():
    assert table([Row("Work", "4 s", "", "3 s", met=False)]).endswith("| Work | 4 s |  | 3 s | **no** |")
