"""A price level from py-beacon-kit's `IndexCalculator`, with the given weights and rebalance days."""

from typing import Any

import pandas as pd
from beacon.data import DataFetcher, MarketData, ReferenceData
from beacon.index import EqualWeighted, IndexCalculator, IndexDefinition

from benchmarks.peers.exchange import Problem, Work, answer


def prepare(problem: Problem) -> Work:
    days, ids = pd.DatetimeIndex(problem["days"], name="DATE"), pd.Index(problem["ids"].tolist(), name="IDENTIFIER")
    prices = pd.DataFrame(problem["closes"], days, ids).stack().rename("CLOSE").reset_index()
    listings = pd.DataFrame({"IDENTIFIER": ids, "NAME": ids, "CURRENCY": "USD", "EXCHANGE": "XNYS"})
    data = DataFetcher(
        MarketData.from_dataframe(prices.assign(SHARES_OUTSTANDING=1e6)),
        ReferenceData.from_dataframe(listings.assign(DATE_FROM=days[0])),
    )
    weights = pd.DataFrame(problem["weights"], days[problem["rebalances"]], ids).to_dict("index")
    first, last = (f"{day:%Y-%m-%d}" for day in days[[0, -1]])

    scheme = EqualWeighted()
    scheme.calculate_weights = lambda members, day, *_: {each: weights[day][each.asset_id] for each in members}
    index = IndexDefinition(
        "index", "index", first, 1000.0, "USD", [], scheme, "QUARTERLY", "XNYS", universe_identifiers=ids.tolist()
    )
    index.get_rebalance_dates = lambda *_: list(weights)

    def levels() -> Any:
        return IndexCalculator(index, data).run(first, last).index_levels

    return levels


if __name__ == "__main__":
    answer(prepare)
