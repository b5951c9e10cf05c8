"""A fund works out each day's levels from that day's files and the levels of the day before.

The arithmetic here is that of docs/outputs.md, on the standard library alone.
"""

import csv
import math
from itertools import pairwise

import pytest

from tests.desk import command, dated, day, feed, fingerprints, new_home, produce, published, small_market
from tests.equities import rows


def read(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def added(returns, figure):
    numbers = ({name: float(cell) for name, cell in row.items() if is_number(cell)} for row in returns)
    return math.fsum(figure(**row) for row in numbers)


def is_number(cell):
    return cell.lstrip("-").replace(".", "", 1).isdigit()


def equity_levels(before, _, returns):
    opening = added(
        returns,
        lambda shares, previous_price, previous_usd_per_unit, **_: shares * previous_price * previous_usd_per_unit,
    )
    closing = added(returns, lambda shares, price, usd_per_unit, **_: shares * price * usd_per_unit)
    income = added(returns, lambda shares, dividend, usd_per_unit, **_: shares * dividend * usd_per_unit)
    withheld = added(
        returns,
        lambda shares, tax, dividend, special_dividend, usd_per_unit, **_: (
            shares * tax * (dividend + special_dividend) * usd_per_unit
        ),
    )
    values = {"price": closing, "total": closing + income, "net": closing + income - withheld}
    return {name: float(before[name]) * value / opening for name, value in values.items()}


def bond_levels(before, index, returns):
    clean = added(
        returns,
        lambda closing_shares, price, shares, previous_price, principal_usd, **_: (
            (closing_shares * price - shares * previous_price) / 100 + principal_usd
        ),
    )
    interest = added(
        returns,
        lambda closing_shares, accrued, shares, previous_accrued, interest_usd, **_: (
            (closing_shares * accrued - shares * previous_accrued) / 100 + interest_usd
        ),
    )
    growth = 1 + (clean + interest) / float(returns[0]["index_value_usd"]) - float(index["cost"])
    return {"price": float(before["price"]) + clean / float(index["divisor"]), "total": float(before["total"]) * growth}


def check_every_day(folder, first):
    """Returns each checked day's row of index.csv, and all the rows of returns.csv."""
    days, held = [], []
    for before, level in pairwise(read(folder / "levels.csv")):
        if level["date"] >= first:
            [index], returns = (read(folder / "daily" / level["date"] / name) for name in ("index.csv", "returns.csv"))
            for name, value in (equity_levels if level["net"] else bond_levels)(before, index, returns).items():
                assert value == pytest.approx(float(level[name]), abs=2e-8, rel=0), (level["date"], name)
                assert index[name] == level[name]
            days.append(index)
            held += returns
    return days, held


@pytest.mark.long
@pytest.mark.parametrize(
    "index", ["us-1250", "global-real-estate", "intl-quality-dividend", "us-corp-hy", "us-corp-ig-esg"]
)
def test_the_levels_follow_from_the_files(backfill, index):
    command(backfill, "daily-files", index, "--from", "2024-10-25", "--to", "2024-12-06")
    days, held = check_every_day(backfill.published / index, "2024-10-25")
    assert len(days) >= 29
    assert any(float(row.get("interest_usd") or row["dividend"]) for row in held)
    assert any(float(row.get("cost", 0)) for row in days) == (index == "us-corp-ig-esg")


@pytest.fixture(scope="module")
def backfill(tmp_path_factory):
    home = new_home(tmp_path_factory.mktemp("backfill"), dated(small_market(), last="2024-12-06"))
    indexes = "us-1250", "global-real-estate", "intl-quality-dividend", "us-corp-hy", "us-corp-ig-esg"
    assert not produce(home, *indexes, since="2024-08-01")
    return home


@pytest.fixture
def live(empty_home, tables):
    """Five evenings come at once, from the cutoff of February's review on. a splits 3 for 2, and c is removed."""
    prices = tables["equity_prices"]
    split = (prices["id"] == "a") & (prices["date"] >= day("2025-02-25"))
    tables["equity_prices"] = prices.assign(close=prices["close"].mask(split, 8))
    events = [("2025-02-25", "a", "split", 1.5, None), ("2025-02-26", "b", "dividend", None, 0.2)]
    events += [("2025-02-27", "b", "special_dividend", None, 0.5)]
    tables["corporate_actions"] = rows("date id type ratio amount", *events)
    tables["shares"].loc[4] = {"date": day("2025-02-21"), "id": "small", "shares": 1e6, "free_float": 0.05}
    feed(empty_home, dated(tables, last="2025-02-21"))
    assert not produce(empty_home, "global", since="2024-08-01")
    command(empty_home, "remove", "global", "c", "--date", "2025-02-26", "--reason", "Sanctions")
    feed(empty_home, dated(tables, "2025-02-24", "2025-02-28"))
    assert not produce(empty_home, "global")
    return empty_home


def test_evenings_that_are_caught_up_together_each_get_their_files(live):
    days, held = check_every_day(live.published / "global", "2025-02-21")
    assert [row["date"][-2:] for row in days] == ["21", "24", "25", "26", "27", "28"]
    assert [row["id"] for row in held if row["date"] == "2025-02-28"] == ["a", "b", "small"]  # small leaves that day
    last = days[-1]
    assert float(last["market_value_usd"]) == 600e6 + 300e6 + 0.05e6 * 10  # small's float fell on the 25th
    assert float(last["divisor"]) * float(last["price"]) == pytest.approx(900.5e6)
    assert float(last["next_divisor"]) * float(last["price"]) == pytest.approx(900e6)
    assert all(before["next_divisor"] == after["divisor"] for before, after in pairwise(days[:4]))

    assert published(live, "global/2025-02-28/proforma.csv")["shares"].to_dict() == {"a": 50e6, "b": 30e6, "c": 20e6}
    refreshed = published(live, "global/daily/2025-02-27/proforma.csv")
    assert refreshed["shares"].to_dict() == {"a": 75e6, "b": 30e6}
    assert refreshed["weight"].tolist() == pytest.approx([600 / 900, 300 / 900])
    assert set(refreshed["index"]) == {"global"}


def test_a_restatement_replaces_the_daily_folders_that_it_touches(live):
    folder = live.published / "global"
    before = fingerprints(folder / "daily")
    feed(live, {"equity_prices": rows("date id close", ("2025-02-26", "b", 11))})
    assert "restate global --from 2025-02-26" in command(live, "status")
    command(live, "restate", "global", "--from", "2025-02-26", "--reason", "A wrong close")
    after = fingerprints(folder / "daily")
    assert after.keys() == before.keys()
    assert {name[:10] for name in after if after[name] != before[name]} == {"2025-02-26", "2025-02-27", "2025-02-28"}
    assert fingerprints(folder / "versions/1/daily") == {
        name: each for name, each in before.items() if name >= "2025-02-26"
    }
    listed = [list(row.values()) for row in read(folder / "notices" / "restatement-2.csv")]
    assert ["daily/2025-02-26/closing.csv", "b", "price", "10", "11"] in listed
    check_every_day(folder, "2025-02-21")
    assert command(live, "verify") == "global: ok\n"
