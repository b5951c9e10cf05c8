"""Every equity that is ever listed: what it is, when it comes and how it goes.

The market has a fixed number of places. When a security leaves, a new one of about its size takes its place.
"""

import numpy as np
import pandas as pd

from indexsmith.simulator.draws import Floats, Ints, Quirks, deal, numbered, with_quirks
from indexsmith.simulator.scenario import WEEKDAYS_A_YEAR, Scenario
from indexsmith.simulator.world import COUNTRIES, SECTORS, TRBC, TradingDays

US_SHARE_OF_NAMES = 0.57
US_SHARE_OF_CAP = 0.62
LARGEST_CAP_USD = 3e12
EXITS_A_YEAR = 0.06
LASTING_SHARE = 0.05  # the largest names never leave
FATES = ("cash_merger", "stock_merger", "bankruptcy", "delisting", "stock_merger", "cash_merger")
TANGLED_EVERY = 10  # of the deals that could meet another, one in so many does
NOBODY = -1

INELIGIBLE_TYPES = ("preferred", "mlp", "adr", "royalty_trust", "llc", "llp", "bdc", "spac", "other")
US_QUIRKS: Quirks = {
    "tax-advantaged domicile": {"domicile": "BM", "headquarters": "BM"},
    "over the counter": {"exchange": "OTCM"},
    "low float": {"free_float": 0.06},
    "penny stock": {"price_usd": 0.3},
    "seldom traded": {"idle_share": 0.3},
    "foreign domicile": {"domicile": "CA", "headquarters": "CA"},
    "Puerto Rico headquarters": {"domicile": "NL", "headquarters": "PR"},
    "no domicile": {"domicile": None, "headquarters": None},
    **{kind: {"type": kind} for kind in INELIGIBLE_TYPES},
}
FOREIGN_QUIRKS: Quirks = {
    "illiquid": {"daily_turnover": 5e-7},
    "tax-advantaged domicile": {"domicile": "KY"},
    "low float": {"free_float": 0.06},
    "preferred": {"type": "preferred"},
    "frontier domicile": {"domicile": "KZ", "headquarters": "KZ"},
}


def listings(scenario: Scenario) -> pd.DataFrame:
    """One row a security, with the hidden traits behind its prices and fundamentals.

    It trades from `first_day`, and is gone by its `fate` on `exit_day`; both are still to be moved to open days.
    """
    random = scenario.random("listings")
    days = len(scenario.weekdays)
    cohorts = [_with_exits(_first_cohort(scenario, random), random)]
    while len(leavers := cohorts[-1][cohorts[-1]["exit_day"] < days]):
        cohorts.append(_with_exits(_successors(leavers, random), random))
    rows = pd.concat(cohorts, ignore_index=True)
    rows = rows.assign(id=numbered("EQ", len(rows)))
    return _with_fates(_with_traits(rows, random), days, random)


def on_open_days(listed: pd.DataFrame, trading_days: TradingDays) -> pd.DataFrame:
    """Move arrivals and exits to days when their exchanges are open. `first_close_day` is a security's first price."""
    country = listed["listing_country"]
    first_close_day = trading_days.on_or_after(listed["first_day"], country)
    return listed.assign(
        first_day=np.where(listed["first_day"] == 0, 0, first_close_day),
        first_close_day=first_close_day,
        exit_day=trading_days.on_or_after(np.maximum(listed["exit_day"], first_close_day + 1), country),
    )


def equities_table(scenario: Scenario, listed: pd.DataFrame) -> pd.DataFrame:
    """A row when each security appears, and another for the few that move over the counter or are reclassified."""
    random, weekdays = scenario.random("reference changes"), scenario.weekdays
    rows = listed[listed["first_day"] < len(weekdays)].assign(day=listed["first_day"])
    founded = weekdays[0] - pd.to_timedelta(random.integers(60, 2000, len(rows)), unit="W")
    rows = rows.assign(
        listing_date=founded.where(rows["day"] == 0, weekdays[rows["day"]]),
        name="Simulated " + rows["sector"] + " " + rows["id"].str[2:],
        ticker="SIM" + rows["id"].str[2:].str.lstrip("0"),
    )

    settled = rows[(rows["day"] == 0) & (rows["exit_day"] == len(weekdays)) & (rows["quirk"] == "")]
    settled = settled.assign(day=random.integers(len(weekdays) // 3, len(weekdays), len(settled)))
    common = settled[settled["type"] == "common"]
    count = int(np.ceil(0.001 * scenario.equities * scenario.years))
    demoted = common[common["listing_country"] == "US"].nsmallest(len(common) // 3, "cap_usd").head(count)
    others = common.drop(demoted.index).sample(frac=1, random_state=random)
    hotels, landlords = (others[others["industry"] == industry].head(count) for industry in ("Hotels", "Property"))
    changes = (
        demoted.assign(exchange="OTCM"),
        hotels.assign(sector="Real Estate", industry="Property", trbc=TRBC["Property"]),
        landlords.assign(sector="Consumer Cyclicals", industry="Hotels", trbc=TRBC["Hotels"]),
    )
    rows = pd.concat([rows, *changes], ignore_index=True)
    return rows.assign(date=weekdays[rows["day"]])


def _first_cohort(scenario: Scenario, random: np.random.Generator) -> pd.DataFrame:
    abroad = COUNTRIES.iloc[1 : scenario.countries]
    us_count = round(US_SHARE_OF_NAMES * scenario.equities) if len(abroad) else scenario.equities
    us_caps = LARGEST_CAP_USD * _sizes(us_count, evenness=6.5)
    us = _companies(pd.Index(["US"] * us_count), us_caps, random)
    us["exchange"] = np.where(random.random(us_count) < 0.45, "XNAS", "XNYS")
    us = with_quirks(us, US_QUIRKS, share=0.11)
    if abroad.empty:
        return us
    sizes = _sizes(scenario.equities - us_count, evenness=20)
    caps = sizes / sizes.sum() * us_caps.sum() * (1 / US_SHARE_OF_CAP - 1)
    foreign = _companies(abroad.index[deal(abroad["weight"], len(caps))], caps, random)
    return pd.concat([us, with_quirks(foreign, FOREIGN_QUIRKS, share=0.06)], ignore_index=True)


def _sizes(count: int, evenness: float) -> Floats:
    """A power law from 1 down, flattened at the top as real markets are."""
    return (1 + np.arange(count) / evenness) ** -1.2


def _companies(countries: pd.Index, caps_usd: Floats, random: np.random.Generator) -> pd.DataFrame:
    """Companies of the given countries and falling sizes."""
    count = len(countries)
    # Shuffled a little, or the sectors would be dealt in step with the countries.
    turns = np.argsort(np.arange(count) * random.lognormal(0, 0.3, count), kind="stable")
    sectors = SECTORS.iloc[deal(SECTORS["weight"], count)[turns]]
    industry = (
        sectors["industries"].map(list).explode().to_numpy()[2 * np.arange(count) + random.integers(2, size=count)]
    )
    trbc = pd.Series(industry, dtype="str").map(TRBC)
    return pd.DataFrame(
        {
            "type": np.where(industry == "REITs", "reit", "common"),
            "exchange": COUNTRIES["exchange"][countries].to_numpy(),
            "listing_country": countries,
            "domicile": countries,
            "headquarters": countries,
            "currency": COUNTRIES["currency"][countries].to_numpy(),
            "sector": sectors.index,
            "industry": industry,
            "trbc": trbc.mask(random.random(count) < 0.2, trbc.str.replace(r"^6010", "5540", regex=True)),
            "cap_usd": caps_usd,
            "size_rank": np.arange(count) / count,
            "price_usd": random.lognormal(np.log(55), 0.85, count).clip(4, 900),
            "free_float": (1 - 0.7 * random.random(count) ** 3 * np.linspace(0.2, 1, count) ** 0.5).round(3),
            "daily_turnover": random.lognormal(np.log(0.005), 0.7, count),
            "idle_share": 0.0,  # of days with no trade
            "first_day": 0,
        }
    )


def _with_exits(cohort: pd.DataFrame, random: np.random.Generator) -> pd.DataFrame:
    lifetime = 15 + random.exponential(WEEKDAYS_A_YEAR / EXITS_A_YEAR, len(cohort)).astype(int)
    lasting = cohort["size_rank"] < LASTING_SHARE
    return cohort.assign(exit_day=np.where(lasting, np.iinfo(np.int32).max, cohort["first_day"] + lifetime))


def _successors(leavers: pd.DataFrame, random: np.random.Generator) -> pd.DataFrame:
    growth = np.exp(0.04 * (leavers["exit_day"] - leavers["first_day"]) / WEEKDAYS_A_YEAR)
    return leavers.assign(
        first_day=leavers["exit_day"], cap_usd=leavers["cap_usd"] * growth * random.lognormal(0, 0.3, len(leavers))
    )


def _with_traits(rows: pd.DataFrame, random: np.random.Generator) -> pd.DataFrame:
    count, sectors = len(rows), SECTORS.loc[rows["sector"]]
    beta = (sectors["beta"].to_numpy() + random.normal(0, 0.24, count)).clip(0.4, 1.8)
    pays = (random.random(count) > 0.12 + 0.4 * rows["size_rank"]) | (rows["type"] == "reit")
    abroad = np.where(rows["listing_country"] == "US", 1, 1.5)
    dividend_yield = sectors["dividend_yield"].to_numpy() * abroad * random.lognormal(-0.1, 0.5, count)
    return rows.assign(
        beta=beta,
        specific_risk=(0.17 + 0.13 * rows["size_rank"] ** 0.5) * np.sqrt(beta) * random.lognormal(0, 0.2, count),
        quality=random.normal(0, 1, count),
        dividend_yield=dividend_yield.clip(max=0.09) * pays,
        dividends_a_year=np.where(rows["listing_country"].isin(["US", "CA"]), 4, 2),
    )


def _with_fates(rows: pd.DataFrame, days: int, random: np.random.Generator) -> pd.DataFrame:
    """Say how each leaver goes and who buys it, and which newcomers are spun off and by whom."""
    leaves = rows["exit_day"] < days
    fate = pd.Series("", index=rows.index)
    fate[leaves] = np.resize(FATES, leaves.sum())
    fate[(fate == "bankruptcy") & (rows["size_rank"] < 0.3)] = "cash_merger"
    acquirer = np.where(fate == "stock_merger", _larger_neighbours(rows, ~leaves, random), NOBODY)
    fate[(fate == "stock_merger") & (acquirer == NOBODY)] = "cash_merger"

    newcomer = (rows["first_day"] > 0) & (rows["quirk"] == "")
    parent = pd.Series(_larger_neighbours(rows, ~leaves, random)).where(newcomer & (newcomer.cumsum() % 5 == 2), NOBODY)
    return _with_tangles(
        rows.assign(fate=fate, acquirer=acquirer, parent=parent.mask(parent.duplicated(), NOBODY)), days
    )


def _with_tangles(rows: pd.DataFrame, days: int) -> pd.DataFrame:
    """Make a few deals meet on one day: a spin-off with a merger, or with a second spin-off."""
    parent, acquirer = rows["parent"].to_numpy(copy=True), rows["acquirer"].to_numpy(copy=True)
    leavers, newcomers = np.flatnonzero(rows["exit_day"] < days), np.flatnonzero(rows["first_day"] > 0)
    ordinary = (rows["quirk"] == "").to_numpy()
    # Each newcomer takes a leaver's place on the day it leaves, and they are listed in the same order.
    bought = (acquirer[leavers] != NOBODY) & ordinary[leavers] & (parent[newcomers] == NOBODY)
    targets, children = leavers[bought][::TANGLED_EVERY], newcomers[bought][::TANGLED_EVERY]
    parent[children] = acquirer[targets]
    acquirer[targets[::2]] = children[::2]  # every other target merges into the child, and not the parent

    born = rows.assign(parent=parent).iloc[newcomers[ordinary[newcomers]]]
    sibling = born.groupby(["listing_country", "first_day"])["parent"].transform("max")
    twins = sibling[(sibling != NOBODY) & (born["parent"] == NOBODY)].drop_duplicates().iloc[::TANGLED_EVERY]
    parent[twins.index] = twins
    return rows.assign(parent=parent, acquirer=acquirer)


def _larger_neighbours(rows: pd.DataFrame, stays: pd.Series, random: np.random.Generator) -> Ints:
    """For each security, a larger and ordinary one on its own market that is listed throughout, or NOBODY."""
    found = np.full(len(rows), NOBODY)
    candidates = rows[stays & (rows["first_day"] == 0) & (rows["quirk"] == "")]
    for country, largest_first in candidates.groupby("listing_country"):
        here = (rows["listing_country"] == country).to_numpy()
        larger = np.searchsorted(-largest_first["cap_usd"], -rows["cap_usd"][here])
        chosen = largest_first.index[(larger * random.uniform(0.1, 0.7, here.sum())).astype(int)]
        found[here] = np.where(larger > 0, chosen, NOBODY)
    return found
