"""Each corrected bond rule is named for a result that met it, and for no other."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from indexsmith.editions.bonds import CORRECTED
from indexsmith.editions.rules import Made
from indexsmith.methodologies.corporate_bonds import Corporate
from tests.calculation.bonds.markets import T, bond, event, market, quote

AFTER_FEBRUARY = {"issue_date": "2020-05-29", "maturity": "2030-05-29", "frequency": 4}
NO_ASK = [quote("2024-05-31", "A", 100, ask=np.nan)]
ONE_OAS = [quote("2024-05-20", "A", 100, oas=90)]


@pytest.mark.parametrize(
    ("kind", "days", "terms", "quotes", "events", "named"),
    [
        ("levels", ("2024-04-30", "2024-06-28"), {}, [], [], None),
        ("levels", ("2024-04-30", "2024-05-24"), AFTER_FEBRUARY, [], [], None),
        ("levels", ("2024-05-24", "2024-05-28"), AFTER_FEBRUARY, [], [], "regular 30/360 coupon"),
        ("levels", ("2024-05-29", "2024-05-30"), AFTER_FEBRUARY, [], [], "regular 30/360 coupon"),
        ("levels", ("2024-05-31", "2024-06-03"), AFTER_FEBRUARY, [], [], None),
        ("levels", ("2024-06-10", "2024-06-11"), {}, NO_ASK, [], "no ask"),
        ("levels", ("2024-06-28", "2024-07-01"), {}, NO_ASK, [], None),
        ("strike", ("2024-04-18", "2024-05-20"), {}, ONE_OAS, [], "OAS"),
        ("strike", ("2024-04-18", "2024-05-20"), {}, [*ONE_OAS, quote("2024-05-20", "B", 100, oas=9)], [], None),
        ("strike", ("2024-04-18", "2024-05-20"), {}, [], [], None),
        ("levels", ("2024-05-31", "2024-06-03"), {"maturity": "2024-06-01"}, [], ["2024-05-28"], "in default"),
        ("levels", ("2024-05-31", "2024-06-03"), {}, [], ["2024-05-28"], None),
    ],
)
def test_the_rule_named(kind, days, terms, quotes, events, named):
    held = market([bond("A", **terms), bond("B")], quotes, [event(day, "A", "default") for day in events])
    made = Made(held, Corporate(costs_from=date(2024, 5, 31)), kind, *map(T, days), pd.Index(["A", "B"]))
    assert [named in rule.name for rule in CORRECTED if rule.used(made)] == [True] * bool(named)
