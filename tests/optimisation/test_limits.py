import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from indexsmith.optimisation.limits import AverageLimit, GroupLimit, SecurityLimit, TurnoverLimit, measure

PARENT = pd.Series({"A": 0.5, "B": 0.3, "C": 0.17, "D": 0.03})
SECTORS = pd.Series({"A": "banks", "B": "banks", "C": "oil", "D": None})
WEIGHTS = pd.Series({"B": 0.3, "A": 0.7})


def rows(limit, weights=WEIGHTS):
    table = measure([limit], weights)
    assert table.columns.tolist() == ["constraint", "group", "lower", "upper", "value", "relaxed_by"]
    return {group: pytest.approx(figures, nan_ok=True) for _, group, *figures in table.itertuples(index=False)}


def test_a_security_band_stops_at_zero_and_an_absent_name_has_no_weight():
    assert rows(SecurityLimit.around("security", PARENT, 0.05)) == {
        "A": [0.45, 0.55, 0.7, 0.15],
        "B": [0.25, 0.35, 0.3, 0],
        "C": [0.12, 0.22, 0, 0.12],
        "D": [0, 0.08, 0, 0],
    }


def test_a_group_band_is_against_the_whole_parent_and_its_violation_is_summed():
    limit = GroupLimit.around("sector", SECTORS, PARENT, 0.06)
    assert rows(limit) == {"banks": [0.74, 0.86, 1, 0.14], "oil": [0.11, 0.23, 0, 0.11]}
    assert limit.violation(WEIGHTS) == pytest.approx(0.25)


def test_a_cap_has_no_lower_bound():
    assert rows(GroupLimit.at_most("issuer", SECTORS, 0.9)) == {
        "banks": [np.nan, 0.9, 1, 0.1],
        "oil": [np.nan, 0.9, 0, 0],
    }


def test_an_average_is_weighted():
    limit = AverageLimit.between("beta", pd.Series({"A": 1.0, "B": 2.0, "C": 9.0}), upper=1.2)
    assert rows(limit) == {"index": [np.nan, 1.2, 0.7 + 0.6, 0.1]}


def test_turnover_is_half_the_absolute_changes_even_when_a_sold_name_is_not_listed():
    half = (0.3 + 0.1 + 0.2) / 2  # A from 0.4 to 0.7, B from 0.4 to 0.3, and a name of 0.2 that has gone
    limit = TurnoverLimit.at_most("turnover", pd.Series({"A": 0.4, "B": 0.4}), 0.25)
    assert rows(limit) == {"index": [np.nan, 0.25, half, half - 0.25]}


def test_rounding_is_not_a_relaxation():
    assert measure([SecurityLimit.at_most("cap", WEIGHTS - 1e-9)], WEIGHTS)["relaxed_by"].tolist() == [0, 0]


def test_limits_need_no_solver():
    code = "import sys, indexsmith.optimisation.limits; sys.exit(bool({'cvxpy', 'scipy'} & set(sys.modules)))"
    subprocess.run([sys.executable, "-c", code], check=True)
