import pandas as pd
import pytest

from indexsmith.production.final_limits import under_cutoff_ids
from tests.desk import command, day, new_home, produce, published
from tests.equities import market, rows

SETTINGS = """
[index.capped]
kind = "rules"
parent = "us-1250"
max_weight = 0.4
screens = ["id != d"]
"""


@pytest.mark.long
def test_a_cap_is_measured_again_after_prices_move_and_an_id_changes(tmp_path):
    tables = market({"a": {"shares": 60}, "b": {"shares": 20}, "c": {"shares": 20}, "d": {}}, "2024-08-30")
    prices = tables["equity_prices"]
    prices.loc[(prices["id"] == "a") & (prices["date"] >= day("2024-08-28")), ["id", "close"]] = ["z", 11.0]
    tables["corporate_actions"] = rows("date id type other_id", ("2024-08-28", "a", "id_change", "z"))
    home = new_home(tmp_path, tables, SETTINGS)
    assert produce(home, "capped") == {}

    assert published(home, "capped/2024-08-30/constraints.csv", "group").at["a", "value"] == 0.4
    final = published(home, "capped/2024-08-30/final_constraints.csv", "group")
    assert final["value"].to_dict() == pytest.approx({"a": 44 / 104, "b": 30 / 104, "c": 30 / 104})
    assert final.at["a", "relaxed_by"] == pytest.approx(44 / 104 - 0.4)
    assert not (home.published / "us-1250/2024-08-30/final_constraints.csv").exists()
    assert "capped,id,d,other than d,FAIL" in command(home, "explain", "capped", "d", "--format", "csv")


def test_new_ids_and_spin_offs_count_as_the_candidates_that_they_came_from():
    events = rows(
        "date id type other_id",
        ("2024-08-26", "a", "id_change", "b"),
        ("2024-08-26", "b", "id_change", "a"),
        ("2024-08-27", "b", "spinoff", "child"),
        ("2024-08-27", "child", "spinoff", "grandchild"),
        ("2024-08-27", "a", "spinoff", "c"),
        ("2024-08-28", "c", "merger", "a"),
    )
    weights = pd.Series({"a": 1, "b": 2, "c": 4, "child": 8, "grandchild": 16})
    assert under_cutoff_ids(weights, events, pd.Index(list("abc"))).to_dict() == {"a": 26, "b": 1, "c": 4}
