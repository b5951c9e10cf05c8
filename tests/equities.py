"""Hand-made equity markets, in which every price is 10 unless a test says otherwise."""

import pandas as pd

from tests.desk import day

FIRST = day("2024-04-01")
PLAIN = {"type": "common", "exchange": "XNYS", "listing_country": "US", "domicile": "US", "currency": "USD"}


def market(securities, last="2024-11-15", first=FIRST):
    """Tables from {id: what differs}. `shares` are in millions; `untraded` days fall just before 2024-08-23."""
    rows = pd.DataFrame([{"date": first, "id": id_, **PLAIN, **facts} for id_, facts in securities.items()])
    rows = rows.reindex(columns=[*dict.fromkeys([*rows.columns, "shares", "free_float", "close", "untraded"])])
    rows = rows.fillna({"shares": 100, "free_float": 1.0, "close": 10.0, "untraded": 0})
    days = pd.DataFrame({"date": pd.bdate_range(first, last, unit="us")})
    prices = days.merge(rows[["date", "id", "close", "untraded"]].rename(columns={"date": "since"}), how="cross")
    idle = (prices["date"] <= day("2024-08-23")) & (
        prices["date"] > day("2024-08-23") - prices["untraded"].map(lambda count: pd.Timedelta(days=count))
    )
    prices = prices.assign(volume=1000 * ~idle)[prices["date"] >= prices["since"]]
    return {
        "equities": rows.drop(columns=["shares", "free_float", "close", "untraded"]),
        "shares": rows[["date", "id", "free_float"]].assign(shares=rows["shares"] * 1e6),
        "equity_prices": prices[["date", "id", "close", "volume"]],
    }


def listed(on, **facts):
    return {"date": day(on), "listing_date": day(on), **facts}


def rows(columns, *values):
    frame = pd.DataFrame(values, columns=columns.split())
    return frame.assign(date=pd.to_datetime(frame["date"]))
