"""A price level from bt: fractional positions, rebalanced to target weights, with no costs."""

from typing import Any

import bt
import pandas as pd

from benchmarks.peers.exchange import Problem, Work, answer


def prepare(problem: Problem) -> Work:
    closes = pd.DataFrame(problem["closes"], problem["days"], problem["ids"])
    weights = pd.DataFrame(problem["weights"], closes.index[problem["rebalances"]], closes.columns)

    def levels() -> Any:
        strategy = bt.Strategy("index", [bt.algos.WeighTarget(weights), bt.algos.Rebalance()])
        backtest = bt.Backtest(strategy, closes, integer_positions=False, progress_bar=False)
        backtest.run()
        return backtest.strategy.prices[closes.index]

    return levels


if __name__ == "__main__":
    answer(prepare)
