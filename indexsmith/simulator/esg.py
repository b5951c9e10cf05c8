"""Issuers' ESG scores, carbon figures and exclusion flags, updated once a year."""

import numpy as np
import pandas as pd

from indexsmith.simulator.draws import Floats
from indexsmith.simulator.scenario import WEEKDAYS_A_YEAR, Scenario
from indexsmith.simulator.world import SECTORS

UNCOVERED_SHARE = 0.06
FLAGGED_SHARE = 0.01  # of issuers, for each flag
FLAG_SECTORS = {
    "global_norms": "Basic Materials",
    "tobacco": "Consumer Staples",
    "weapons": "Industrials",
    "thermal_coal": "Utilities",
    "unconventional_oil_gas": "Energy",
    "private_prisons": "Real Estate",
}
GOVERNANCE = ("board", "ownership", "remuneration", "audit")


def esg_table(scenario: Scenario, issuers: pd.DataFrame) -> pd.DataFrame:
    """A row for each covered issuer on the first day, and one a year on a day of its own."""
    random, weekdays = scenario.random("esg"), scenario.weekdays
    covered = issuers.sample(frac=1 - UNCOVERED_SHARE, random_state=random).reset_index(drop=True)
    count = len(covered)
    update, issuer = np.indices((len(weekdays) // WEEKDAYS_A_YEAR + 2, count)).reshape(2, -1)
    day = ((update - 1) * WEEKDAYS_A_YEAR + random.integers(1, WEEKDAYS_A_YEAR, count)[issuer]).clip(min=0)

    def trait() -> Floats:
        """Standard normal across issuers, and a little different at each update."""
        return random.normal(0, 1, count)[issuer] + random.normal(0, 0.15, len(issuer))

    conduct, governance = trait(), trait()
    intensity = covered["sector"].map(SECTORS["carbon_intensity"]).to_numpy()[issuer] * np.exp(0.7 * trait())
    rows = pd.DataFrame(
        {
            "day": day,
            "issuer": covered["issuer"].array.take(issuer),
            "domicile": covered["country"].array.take(issuer),
            "esg_score": _score(55 + 11 * conduct + 5 * governance),
            "carbon_rating": _score(78 - 6 * np.log(intensity) + 5 * conduct + 7 * trait()),
            "carbon_intensity": (intensity * 0.97**update).round(1),
            "flags": _flags(covered["sector"]).array.take(issuer),
            **{score: _score(55 + 13 * governance + 6 * trait()) for score in GOVERNANCE},
        }
    )
    rows = rows[rows["day"] < len(weekdays)]
    return rows.assign(date=weekdays[rows["day"]])


def _flags(sectors: pd.Series) -> pd.Series:
    """The first few issuers of a sector carry its flag, and the first in thermal coal breaches global norms too."""
    place = sectors.groupby(sectors).cumcount()
    flags = sectors.map({sector: flag for flag, sector in FLAG_SECTORS.items()}).astype("str")
    flags = flags.where(place < FLAGGED_SHARE * len(sectors))
    flags = flags.where(flags.notna().cumsum() <= len(sectors) // 5)  # leave a small market enough issuers
    return flags.mask((flags == "thermal_coal") & (place == 0), "thermal_coal;global_norms")


def _score(values: Floats) -> Floats:
    return values.clip(1, 100).round(1)
