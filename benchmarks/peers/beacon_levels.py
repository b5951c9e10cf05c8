"""A price level from py-beacon-kit's `chain_levels`, its own routine for a schedule of target weights."""

from typing import Any

import pandas as pd
from beacon.data import DataFetcher, MarketData, ReferenceData
from beacon.index import IndexResult
from beacon.index.chaining import chain_levels

from benchmarks.peers.exchange import Problem, Work, answer


def prepare(problem: Problem) -> Work:
    days, ids = pd.DatetimeIndex(problem["days"], name="DATE"), pd.Index(problem["ids"].tolist(), name="IDENTIFIER")
    prices = pd.DataFrame(problem["closes"], days, ids).stack().rename("CLOSE").reset_index()
    listings = pd.DataFrame({"IDENTIFIER": ids, "NAME": ids, "CURRENCY": "USD", "EXCHANGE": "XNYS"})
    data = DataFetcher(
        MarketData.from_dataframe(prices), ReferenceData.from_dataframe(listings.assign(DATE_FROM=days[0]))
    )
    weights = pd.DataFrame(problem["weights"], days[problem["rebalances"]], ids).to_dict("index")
    parent = IndexResult("parent", pd.Series(1.0, days), pd.Series(1.0, days), {}, {})  # only its days are used

    def levels() -> Any:
        return chain_levels("index", 1000.0, "USD", parent, weights, data, "CLOSE").index_levels

    return levels


if __name__ == "__main__":
    answer(prepare)
