import pandas as pd
import pytest

from indexsmith.editions import Made
from indexsmith.editions.optimised import CORRECTED
from indexsmith.market.view import Market
from indexsmith.methodologies.base import Strike
from indexsmith.methodologies.catalogue import BUILT_IN
from tests.desk import day
from tests.equities import market, rows

CUTOFF = day("2024-08-23")


def met(index="us-quality-dividend", kind="strike", unpriced=("", ""), debt=0.0, relaxed=(0, 0, 0)):
    tables = market({id_: {} for id_ in "abcd"}, "2024-08-23")
    prices = tables["equity_prices"]
    tables["equity_prices"] = prices[(prices["id"] != "a") | ~prices["date"].astype(str).between(*unpriced)]
    tables["fundamentals"] = rows("date id debt_to_equity", ("2024-04-01", "a", debt), ("2024-04-01", "z", -1))
    constraints = pd.DataFrame({"constraint": ["sector", "sector", "turnover"], "relaxed_by": relaxed})
    strike = Strike(pd.DataFrame(), pd.DataFrame(), {}, constraints) if kind == "strike" else None
    made = Made(Market.of(tables), BUILT_IN[index], kind, day("2024-05-23"), CUTOFF, pd.Index(list("abc")), strike)
    return [rule.name.split()[1] for rule in CORRECTED if rule.used(made)]


@pytest.mark.parametrize(
    ("case", "rules"),
    [
        ({}, []),
        ({"unpriced": ("2024-08-19", "2024-08-23")}, ["halted", "day"]),
        ({"unpriced": ("2024-08-20", "2024-08-23")}, ["day"]),
        ({"unpriced": ("2024-05-01", "2024-05-24")}, []),
        ({"debt": -1}, ["equity"]),
        ({"debt": -1, "unpriced": ("2024-08-19", "2024-08-23"), "kind": "levels"}, []),
        ({"debt": -1, "unpriced": ("2024-08-19", "2024-08-23"), "index": "us-1250"}, []),
        ({"relaxed": (0.1, 0, 0)}, ["limit"]),
        ({"relaxed": (0, 0, 0.1)}, []),
    ],
)
def test_a_rule_is_named_only_for_a_result_that_met_it(case, rules):
    assert met(**case) == rules
