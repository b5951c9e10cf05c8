import pandas as pd
import pytest

from tests.desk import dated, day, feed, new_home, produce, published, small_market


@pytest.mark.long
def test_nothing_dated_after_the_cutoff_or_loaded_after_the_strike_moves_a_review(tmp_path):
    tables = dated({name: small_market()[name] for name in ("bonds", "ratings", "bond_prices")}, last="2024-03-28")
    home = new_home(tmp_path, tables)
    produce(home, "us-corp", to="2024-03-18")
    struck = published(home, "us-corp/2024-03-28/proforma.csv")
    downgrades = pd.DataFrame({"date": [day("2024-03-15"), day("2024-03-19")], "id": struck.index[:2], "sp": "D"})
    feed(home, {"ratings": downgrades})
    produce(home, "us-corp")
    assert published(home, "us-corp/2024-03-28/final.csv")["shares"].equals(struck["shares"])
