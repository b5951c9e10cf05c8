"""A price level from vectorbt: orders for target weights on shared cash, sales first, with no costs."""

from typing import Any

import pandas as pd
import vectorbt as vbt

from benchmarks.peers.exchange import Problem, Work, answer


def prepare(problem: Problem) -> Work:
    closes = pd.DataFrame(problem["closes"], problem["days"], problem["ids"])
    weights = pd.DataFrame(problem["weights"], closes.index[problem["rebalances"]], closes.columns)
    orders = weights.reindex(closes.index)

    def levels() -> Any:
        return vbt.Portfolio.from_orders(
            closes, orders, size_type="targetpercent", group_by=True, cash_sharing=True, call_seq="auto", init_cash=1e9
        ).value()

    levels()  # so that compiling is not timed
    return levels


if __name__ == "__main__":
    answer(prepare)
