import re

import numpy as np
import pandas as pd
import pytest

from indexsmith.methodologies.rule_columns import BOND_COLUMNS
from indexsmith.methodologies.screens import parse_screen

COLUMNS = {column.name: column for column in BOND_COLUMNS}
FACTS = pd.DataFrame(
    {
        "yield": [4.0, 5.0, 6.0, np.nan],
        "sector": ["Real Estate", "Oil, Gas", "Banks", None],
        "country": ["US", "NA", "CA", None],
        "maturity": pd.to_datetime(["2030-01-01", "2035-01-01", "2040-01-01", None]),
        "perpetual": [False, False, False, True],
        "features": ["retail;coco", "cd", "coco", None],
    },
    index=pd.Index(list("abcd"), name="id"),
)


@pytest.mark.parametrize(
    ("screen", "passing", "reason"),
    [
        ("yield > 5", "c", "yield must be above 5"),
        (" yield>=5e0 ", "bc", "yield must be at least 5"),
        ("yield < 5", "a", "yield must be below 5"),
        ("yield <= 5", "ab", "yield must be at most 5"),
        ("yield > -1_000", "abc", "yield must be above -1000"),
        ("yield == 5", "b", "yield must be 5"),
        ("yield is known", "abc", "yield must be known"),
        ("maturity < 2035-01-01", "a", "maturity must be below 2035-01-01"),
        ("perpetual = True", "d", "perpetual must be true"),
        ("perpetual == false", "abc", "perpetual must be false"),
        ("sector != 'Real Estate'", "bcd", "sector must be other than Real Estate"),
        ('sector in ["Oil, Gas", Banks]', "bc", "sector must be Banks or Oil, Gas"),
        ("country not in (NA, 'CA')", "ad", "country must be other than CA or NA"),
        ("id not in [a]", "bcd", "id must be other than a"),
        ("features has [cd, retail]", "ab", "features must be tagged cd or retail"),
        ("features lacks [coco, retail]", "bd", "features must be free of coco and retail"),
    ],
)
def test_a_screen_becomes_a_rule(screen, passing, reason):
    rule = parse_screen(screen, COLUMNS)
    assert ("".join(FACTS.index[rule.passes(FACTS)]), rule.reason) == (passing, reason)


@pytest.mark.parametrize(
    ("screen", "message"),
    [
        ("yeild > 5", "there is no column 'yeild'. Did you mean 'yield'? Choose from: amount, audit,"),
        ("4 < yield < 5", "Write one test a screen"),
        ("sector == Banks or Oil", "Write one test a screen"),
        ("__import__('os').getcwd() > 0", "it cannot be read"),
        ("yield > 5%", "'5%' is not a plain number, such as 0.05 or 1e9. yield: Yield to maturity, in percent."),
        ("yield > nan", "not a plain number"),
        ("yield > oas", "not a plain number"),
        ("rating >= BB-", "lower is better. For BB-, write 13."),
        ("maturity < 2035", "Write it like 2030-12-31"),
        ("sector > Banks", "sector has no order"),
        ("perpetual > false", "perpetual has no order"),
        ("perpetual == no", "true or false"),
        ("country == UK", "Did you mean 'GB'?"),
        ("currency == usd", "Did you mean 'USD'?"),
        ("market != 144A", "Did you mean '144a'?"),
        ("features != coco", "features is a list"),
        ("flags lacks [tobaco]", "Did you mean 'tobacco'?"),
        ("sector has [Banks]", "sector is not a list"),
    ],
)
def test_a_mistake_is_named_with_its_mend(screen, message):
    with pytest.raises(ValueError, match=f"^in {re.escape(repr(screen))}, .*{re.escape(message)}"):
        parse_screen(screen, COLUMNS)
