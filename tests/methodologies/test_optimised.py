"""The dividend indexes on the demo's simulated market, whose true risk is known."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from indexsmith.market.view import Market
from indexsmith.methodologies.base import Context
from indexsmith.methodologies.catalogue import BUILT_IN
from indexsmith.simulator.market import DEMO, simulate, true_risk

SCENARIO = replace(DEMO, bonds=0)
AUGUST = pd.Timestamp("2025-08-01"), pd.Timestamp("2025-08-31")
KINDS = ["", "-dynamic", "-defensive"]


@pytest.fixture(scope="module")
def launch():
    tables = defaultdict(list)
    for name, rows in simulate(SCENARIO):
        tables[name].append(rows)
    market = Market.of({name: pd.concat(parts) for name, parts in tables.items()})

    def strike(index):
        definition = BUILT_IN[index]
        context = Context(index, *definition.reviews(index, market, *AUGUST), market)
        if definition.parent:
            parent = struck(definition.parent)
            context = replace(context, parent=parent.holdings, parent_universe=parent.universe)
        return definition.weigh(definition.rank(definition.screen(context), context), context, None)

    def struck(index):
        return market.shared(index, lambda: strike(index))

    return struck


@pytest.mark.parametrize("place", ["us", "intl"])
def test_the_risk_model_recovers_true_betas_and_tracking_errors(launch, place):
    truth = true_risk(SCENARIO)
    for kind in KINDS:
        strike = launch(f"{place}-quality-dividend{kind}")
        parent = strike.universe["parent_weight"]
        errors = strike.universe["beta"] - truth.betas(parent)[parent.index]
        assert np.sqrt((errors**2).mean()) < 0.15
        active = strike.holdings["weight"].sub(parent, fill_value=0.0)
        assert strike.summary["tracking_error"] == pytest.approx(truth.volatility(active), rel=0.15)


@pytest.mark.parametrize("kind", KINDS)
def test_the_international_indexes_meet_their_country_region_and_liquidity_limits(launch, kind):
    strike = launch(f"intl-quality-dividend{kind}")
    universe = strike.universe
    active = strike.holdings["weight"].sub(universe["parent_weight"], fill_value=0.0)
    for columns, band in ((["country"], 0.06), (["region"], 0.04), (["region", "sector"], 0.05)):
        assert active.groupby([universe[column] for column in columns]).sum().abs().max() <= band + 1e-6
    assert active[universe["traded_value_usd"].nsmallest(len(universe) // 10).index].max() <= 1e-6
    assert universe.loc[universe["selected"], "traded_value_usd"].min() >= 125_000
    assert strike.summary["relaxed"] == ""
