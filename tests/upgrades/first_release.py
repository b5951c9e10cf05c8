"""Builds a home in every state that a desk could leave one in. It is run by the first release, not by today's code."""

import sys
from pathlib import Path

from tests.desk import command, dated, day, feed, new_home, produce, published, small_market
from tests.equities import PLAIN, rows

SETTINGS = """
[index.us-1250]
size = 40
ipo_rank = 30
[index.basket]
kind = "supplied"
[[reclassification]]
country = "GR"
to = "developed"
proposed = 2023-10-15
confirmed = 2024-10-15
"""
CHANGE = '[[change]]\nindex = "us-1250"\nannounced = 2024-10-01\neffective = 2024-12-02\nsettings = { size = 35 }\n'
INDEXES = (
    "us-quality-dividend",
    "intl-quality-dividend",
    "global-real-estate",
    "us-corp-hy",
    "us-corp-ig-esg",
    "basket",
)


def every_family(folder):
    market = small_market()
    home = new_home(folder / "home", dated(market, last="2024-09-30"), SETTINGS)
    assert not produce(home, "us-1250", since="2024-08-01")
    first, second, *_ = published(home, "us-1250/2024-08-30/final.csv")["weight"].nlargest(2).index
    feed(
        home,
        {"holdings": rows("date index id shares", *(("2024-09-03", "basket", id_, 10) for id_ in (first, second)))},
    )
    assert not produce(home, *INDEXES, since="2024-08-01")

    home.settings.write_text(SETTINGS + CHANGE)
    command(home, "remove", "us-1250", second, "--date", "2024-10-03", "--reason", "Sanctions")
    command(home, "suspend-market", "XTKS", "--date", "2024-12-10", "--reason", "Closed to foreigners")
    feed(home, dated(market, "2024-10-01", "2024-10-10"))
    assert not produce(home, *INDEXES)
    prices = market["equity_prices"]
    wrong = prices[(prices["id"] == first) & (prices["date"] == day("2024-10-08"))]
    feed(home, {"equity_prices": wrong.assign(close=wrong["close"] * 1.01)})
    command(home, "restate", "us-1250", "--from", "2024-10-08", "--reason", "A wrong close")

    # The dividend and bond reviews of November are struck, and not final.
    feed(home, dated(market, "2024-10-11", "2024-11-22"))
    assert not produce(home, *INDEXES)
    for name, table in dated(market, "2024-11-23", "2024-12-13").items():
        if len(table):
            (folder / "later").mkdir(exist_ok=True)
            table.to_csv(folder / "later" / f"{name}.csv", index=False)


def basket(folder, closes, holdings, **tables):
    ids = sorted({id_ for _, id_, _ in closes})
    tables |= {
        "equities": rows("date id " + " ".join(PLAIN), *(("2024-01-02", id_, *PLAIN.values()) for id_ in ids)),
        "equity_prices": rows("date id close", *closes),
        "holdings": rows("date index id shares", *((on, "basket", id_, 1) for on, held in holdings for id_ in held)),
    }
    home = new_home(folder, tables, '[index.basket]\nkind = "supplied"\n')
    produce(home, "basket")


def under_a_wrong_rule(folder):
    """A Sunday's dividend of 2, then a 2-for-1 split on the Monday. The first release paid it on the new shares."""
    closes = [("2024-01-05", "a", 20), ("2024-01-08", "a", 9), ("2024-01-09", "a", 9)]
    events = [("2024-01-07", "a", "dividend", None, 2), ("2024-01-08", "a", "split", 2, None)]
    actions = rows("date id type ratio amount", *events)
    basket(folder / "wrong-rule", closes, [("2024-01-05", "a")], corporate_actions=actions)


def deadlocked(folder):
    """No prices came for the 9th, and the first release went on to publish the review of the 10th."""
    closes = [(on, id_, close) for on, close in (("2024-01-08", 10), ("2024-01-10", 11)) for id_ in "ab"]
    basket(folder / "deadlocked", closes, [("2024-01-08", "a"), ("2024-01-10", "ab")])


if __name__ == "__main__":
    for build in (every_family, under_a_wrong_rule, deadlocked):
        build(Path(sys.argv[1]))
