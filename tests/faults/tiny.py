"""A market of six securities with awkward ids, and a parent and child with two reviews each."""

import json
import shutil

import numpy as np
import pandas as pd

from indexsmith.home import Home
from tests.desk import day, fingerprints

PARENT, CHILD = "us-1250", "global-real-estate"
IDS = ["=1+1", "<script>", "'; drop", "../x", "NA", 'a,"b"']
SETTINGS = f"""
[index.{PARENT}]
size = 5
trading_window_days = 5
min_traded_days = 4
[index.{CHILD}]
parent = "{PARENT}"
calendar = "XNYS"
"""
RUN = ["run", CHILD]
RESTATE = ["restate", PARENT, "--from", "2024-08-26", "--reason", "A close was wrong"]


def market():
    days, first = pd.bdate_range("2024-08-12", "2024-11-12"), day("2024-08-01")
    prices = pd.MultiIndex.from_product([days, IDS], names=["date", "id"]).to_frame(index=False)
    closes = 50 * np.random.default_rng(7).lognormal(0, 0.01, (len(days), len(IDS))).cumprod(axis=0)
    terms = {"type": ["reit", "reit", "reit", "common", "common", "common"], "name": IDS, "listing_date": first}
    us = {"exchange": "XNYS", "listing_country": "US", "domicile": "US", "currency": "USD"}
    shares = [(first, security, 6e6 - 1e6 * place) for place, security in enumerate(IDS)]
    shares.append((day("2024-10-01"), IDS[-1], 9e6))  # so that it joins the parent at the second review
    return {
        "equities": pd.DataFrame({"date": first, "id": IDS, **terms, **us}),
        "shares": pd.DataFrame(shares, columns=["date", "id", "shares"]).assign(free_float=1),
        "equity_prices": prices.assign(close=closes.ravel().round(2), volume=1000),
    }


def correction(close=60.0):
    """It moves both reviews' final weights, and the levels, of both indexes."""
    dates = [day("2024-08-30"), day("2024-11-07")]
    return {"equity_prices": pd.DataFrame({"date": dates, "id": IDS[0], "close": close, "volume": 1000})}


def copy_of(home, root):
    shutil.copytree(home.root, root)
    return Home(root)


def assert_whole(home):
    """Every folder that a client can see is exactly what its manifest lists, and no file of levels is cut short."""
    for folder in home.published.rglob("????-??-??"):
        found = fingerprints(folder)
        assert found.pop("manifest.json")
        assert found == json.loads((folder / "manifest.json").read_bytes())["files"], folder
    for path in home.published.rglob("levels.csv"):
        text = path.read_text()
        assert text.endswith("\n") and all(line.count(",") == 3 for line in text.splitlines()), path
