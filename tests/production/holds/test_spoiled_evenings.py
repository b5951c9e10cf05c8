"""One datum of a simulated evening is spoiled, in each way that the checks know, at a seeded place and size.

Each way works out from the published weights alone which index, if any, it should stop. The evening is a cutoff.
"""

import shutil
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

from indexsmith.desk import inbox
from indexsmith.home import Home
from indexsmith.settings import read_settings
from tests.desk import dated, day, feed, fingerprints, new_home, produce, published, small_market, write_tables

pytestmark = pytest.mark.long

SEED = 1
BEFORE, EVENING = "2025-02-20", "2025-02-21"
INDEXES = ("global", "us-1250", "us-quality-dividend", "us-corp")
SETTINGS = """
[index.us-1250]
size = 40
ipo_rank = 30
[desk]
settle_seconds = 0
[gates.compare]
us-1250 = { to = "OUTSIDE", within = 0.005 }
"""


@dataclass
class Evening:
    """The rows to be loaded, which a way spoils in place, and what it may look at."""

    home: Home
    tables: dict
    random: np.random.Generator

    def __post_init__(self):
        self.mends = {}  # rows that take back what the clean rows would not replace

    def members(self, index):
        return published(self.home, f"{index}/daily/{BEFORE}/closing.csv")

    def pick(self, index, least=0.0, most=1.0):
        """A member with no event that evening, and its weight."""
        weights = self.members(index)["weight"].drop(self.tables["corporate_actions"]["id"], errors="ignore")
        security = self.random.choice(weights.index[weights.between(least, most)])
        return security, weights[security]

    def scale(self, table, key, column, factor):
        """Put the datum at `factor` times the day before's."""
        name = "currency" if table == "fx" else "id"
        before = dated(small_market(), BEFORE, BEFORE)[table].set_index(name)[column]
        rows = self.tables[table]
        rows.loc[rows[name] == key, column] = before[key] * factor
        if table == "bond_prices":
            rows.loc[rows[name] == key, "ask"] = np.nan

    def drop(self, table, column, keys):
        self.tables[table] = self.tables[table][~self.tables[table][column].isin(keys)]

    def add(self, table, **row):
        rows = pd.DataFrame([{"date": day(EVENING), **row}])
        self.tables[table] = pd.concat([self.tables[table], rows])
        self.mends[table] = rows.assign(deleted=True)

    def currency(self):
        weights = self.members("global").replace({"currency": {"GBX": "GBP"}}).groupby("currency")["weight"].sum()
        return self.random.choice(weights[weights >= 0.01].index.drop("USD"))


def unit(evening):
    security, _ = evening.pick("global", least=0.001)
    evening.scale("equity_prices", security, "close", evening.random.choice([100, 0.01, 1000, 0.001]))
    return "global", security


def move(evening):
    security, _ = evening.pick("global", least=0.002)
    evening.scale(
        "equity_prices", security, "close", evening.random.uniform(0.3, 0.74) ** evening.random.choice([1, -1])
    )
    return "global", security


def bond_move(evening):
    security, _ = evening.pick("us-corp", least=0.005)
    evening.scale("bond_prices", security, "bid", evening.random.uniform(0.5, 0.84))
    return "us-corp", security


def event(evening):
    security, _ = evening.pick("global", least=0.005)
    close = evening.members("global").at[security, "price"]
    size = evening.random.uniform(0.25, 0.6)
    terms = [{"type": "split", "ratio": 1 / (1 - size)}, {"type": "dividend", "amount": close * size}]
    evening.add("corporate_actions", id=security, **terms[evening.random.integers(2)])
    return "global", security


def upside_down(evening):
    rates, currency = evening.tables["fx"], evening.currency()
    rates.loc[rates["currency"] == currency, "usd_per_unit"] **= -1
    return "global", currency


def rate_jump(evening):
    currency = evening.currency()
    evening.scale(
        "fx", currency, "usd_per_unit", 1 + evening.random.uniform(0.15, 0.3) * evening.random.choice([1, -1])
    )
    return "global", currency


def no_rate(evening):
    evening.drop("fx", "currency", [currency := evening.currency()])
    return "global", currency


def cut_short(evening):
    weights = evening.members("global")["weight"].sample(frac=1, random_state=evening.random)
    weights = weights[weights < 0.1]
    lost = weights[weights.cumsum().shift(fill_value=0) < evening.random.uniform(0.021, 0.2)]
    evening.drop("equity_prices", "id", lost.index)
    return "global", lost.idxmax()


def exchange_missing(evening):
    exchanges = small_market()["equities"].drop_duplicates("id", keep="last").set_index("id")["exchange"]
    weights = evening.members("global")["weight"].groupby(exchanges).sum()
    exchange = evening.random.choice(weights.index[weights.between(0.011, 0.45)])
    evening.drop("equity_prices", "id", exchanges.index[exchanges == exchange])
    return "global", exchange


def repeat(evening):
    weights = evening.members("global")["weight"].sample(frac=1, random_state=evening.random)
    count = max(10, (weights.cumsum() < evening.random.uniform(0.26, 0.9)).sum() + 1)
    for security in weights.index[:count]:
        evening.scale("equity_prices", security, "close", 1)
    return "global", "closed exactly as on the day before"


def rejected(evening):
    rows = pd.DataFrame({"date": [EVENING], "id": evening.pick("global")[0], "type": "split", "ratio": "three"})
    write_tables({"corporate_actions": rows}, evening.home.inbox)
    inbox.take(evening.home, read_settings(evening.home.settings))
    del evening.tables["corporate_actions"]
    evening.mends["corporate_actions"] = rows.assign(ratio=3, deleted=True)
    return "global", "corporate_actions.csv"


def benchmark(evening):
    evening.tables["equity_prices"]["close"] *= 1 + evening.random.uniform(0.006, 0.1) * evening.random.choice([1, -1])
    return "us-1250", "OUTSIDE"


def unmatched(evening):
    weights = evening.members("us-1250")["weight"].sort_values(ascending=False)
    rows = dated(small_market(), last=EVENING)["fundamentals"]
    lost = rows[
        rows["id"].isin(weights.index[weights.cumsum().shift(fill_value=0) < evening.random.uniform(0.55, 0.6)])
    ]
    evening.tables["fundamentals"], evening.mends["fundamentals"] = lost.assign(deleted=True), lost
    return "us-quality-dividend", "fundamentals"


def dividend_in_cents(evening):
    security = evening.members("us-quality-dividend")["weight"].nlargest(3).sample(random_state=evening.random).index[0]
    rows = dated(small_market(), last=BEFORE)["fundamentals"]
    row = rows[rows["id"] == security].iloc[-1].drop("date").to_dict()
    close = evening.members("us-1250").at[security, "price"]
    evening.add("fundamentals", **row | {"dividend": close * evening.random.uniform(0.4, 3)})
    return "us-quality-dividend", security


def turnover(evening):
    security, weight = evening.pick("global", 0.002, 0.05)
    rows = dated(small_market(), last=BEFORE)["shares"]
    row = rows[rows["id"] == security].iloc[-1]
    times = evening.random.uniform(0.5, 2) / weight
    evening.add("shares", id=security, shares=round(row["shares"] * times), free_float=row["free_float"])
    return "global", security


WAYS = (
    *(unit, move, bond_move, event, upside_down, rate_jump, no_rate, cut_short, exchange_missing, repeat),
    *(rejected, benchmark, unmatched, dividend_in_cents, turnover),
)


def copy(home, root):
    shutil.copytree(home.root, root, dirs_exist_ok=True)
    return Home.open(root)


def evening_rows():
    return {name: rows.copy() for name, rows in dated(small_market(), EVENING, EVENING).items()}


@pytest.fixture(scope="module")
def homes(tmp_path_factory):
    """The home before the evening, and the files of a clean run of it. The outside series follows that run."""
    before = new_home(tmp_path_factory.mktemp("before"), dated(small_market(), last=BEFORE), SETTINGS)
    assert not produce(before, *INDEXES, since="2024-08-01")
    clean = copy(before, tmp_path_factory.mktemp("clean"))
    feed(clean, evening_rows())
    assert not produce(clean, *INDEXES)
    levels = published(clean, "us-1250/levels.csv", "date")["price"].tail(2)
    feed(before, {"benchmarks": levels.rename("level").reset_index().assign(id="OUTSIDE")})
    return before, fingerprints(clean.published, "*.csv")


@pytest.mark.parametrize("way", WAYS)
def test_nothing_goes_out_until_the_correction_and_then_the_files_are_a_clean_runs(homes, tmp_path, way):
    before, clean = homes
    home = copy(before, tmp_path)
    evening = Evening(home, evening_rows(), np.random.default_rng([SEED, *way.__name__.encode()]))
    index, named = way(evening)
    feed(home, evening.tables)
    stopped = produce(home, index)

    assert named in stopped[index]
    assert f"release {index} --date {EVENING}" in stopped[index]
    assert fingerprints(home.published / index, "*.csv") == fingerprints(before.published / index, "*.csv")

    if evening.mends:
        feed(home, evening.mends)
    feed(home, evening_rows())
    assert not produce(home, *INDEXES)
    assert fingerprints(home.published, "*.csv") == clean


def test_a_move_under_either_threshold_goes_out(homes, tmp_path):
    home = copy(homes[0], tmp_path)
    evening = Evening(home, evening_rows(), np.random.default_rng(SEED))
    large, _ = evening.pick("us-corp", least=0.005)
    evening.scale("bond_prices", large, "bid", evening.random.uniform(0.86, 0.99))
    small, weight = evening.pick("global", most=0.0015)
    evening.scale("equity_prices", small, "close", 1 - min(0.0004 / weight, 0.9))
    feed(home, evening.tables)
    assert not produce(home, "global", "us-corp")
    assert published(home, "global/levels.csv", "date").index[-1] == EVENING
