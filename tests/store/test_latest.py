import numpy as np
import pandas as pd

from indexsmith.market.view import Market
from indexsmith.store.journal import Journal
from indexsmith.store.queries import Tables
from tests.desk import day, feed, new_home


def test_the_latest_value_of_each_column_skips_gaps_and_follows_corrections(tmp_path):
    days = pd.to_datetime(["2024-05-01", "2024-05-02", "2024-05-03", "2024-05-06"])
    quotes = {"bid": [99, 98, 97, 96], "oas": [90, 80, np.nan, 70], "duration": [4, np.nan, np.nan, 3]}
    rows = pd.DataFrame({"date": days, "id": "A"} | quotes)
    corrected = rows.assign(oas=[90, 85, np.nan, 70])
    home = new_home(tmp_path, {"bond_prices": rows})
    feed(home, {"bond_prices": corrected.iloc[[1]]})

    for market in Market(Tables(Journal.read(home))), Market.of({"bond_prices": corrected}):
        (found,) = market.latest(
            "bond_prices", ("oas", "duration"), (day("2024-05-02"), day("2024-05-03"))
        ).itertuples()
        assert (found.id, found.oas, found.oas_date) == ("A", 85, days[1])
        assert pd.isna(found.duration) and pd.isna(found.duration_date)
