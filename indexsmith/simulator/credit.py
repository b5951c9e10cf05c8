"""Interest rates, and the issuers: their ratings, spreads and defaults, day by day."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from indexsmith.inputs.values.ratings import DEFAULT, LETTER_SCALE, MOODYS_SCALE
from indexsmith.simulator.draws import Floats, Ints, deal, numbered, wander
from indexsmith.simulator.scenario import WEEKDAYS_A_YEAR, Scenario
from indexsmith.simulator.world import SECTORS, bond_market_days

BONDS_AN_ISSUER = 5
COUNTRY_WEIGHTS = {
    "US": 72, "GB": 5, "CA": 4, "MX": 3, "JP": 3, "DE": 2, "FR": 2, "BR": 2, "CN": 2,
    "AU": 1.5, "NL": 1, "CH": 1, "IE": 1, "IN": 1, "CL": 1,
}  # fmt: skip
WORST_INVESTMENT_GRADE = 10
WORST_NOTCH = 18  # short of default
MIGRATIONS_A_YEAR = 0.25
DEFAULTS_A_YEAR = 0.006
NEVER = np.iinfo(np.int32).max

SCALES = {"moodys": MOODYS_SCALE, "sp": LETTER_SCALE, "fitch": LETTER_SCALE}
IN_DEFAULT = {"moodys": "C", "sp": "D", "fitch": "RD"}
NO_RATING = {"moodys": "WR", "sp": "NR", "fitch": None}
COVERAGE = {"moodys": 0.93, "sp": 0.96, "fitch": 0.7}
# As terminals mark them: on watch, unsolicited, provisional or expected.
MARKS = {"moodys": ("{} *-", "{}u", "(P){}"), "sp": ("{} *-", "{} *+", "{}u"), "fitch": ("{} *-", "{}u", "{}e")}


@dataclass(frozen=True)
class Credit:
    """Rates and spreads are fractions a year."""

    weekdays: pd.DatetimeIndex
    is_open: NDArray[np.bool_]
    issuers: pd.DataFrame  # issuer, sector, country, notch (on the first day), default_day
    curve: Floats  # day × (level, slope, hump)
    notches: NDArray[np.int8]  # day × issuer
    spreads: Floats  # day × issuer

    def rate(self, day: Ints, years: Floats | float) -> Floats:
        """The risk-free yield at a term, on a Nelson-Siegel curve."""
        term = np.maximum(years, 0.01) / 2.5
        decay = np.exp(-term)
        short = (1 - decay) / term
        rate: Floats = self.curve[day, 0] + self.curve[day, 1] * short + self.curve[day, 2] * (short - decay)
        return rate.clip(min=0.001)

    def spread(self, day: Ints, issuer: Ints, years: Floats) -> Floats:
        """An issuer's spread, which widens with the term."""
        spread: Floats = self.spreads[day, issuer] * (0.7 + 0.6 * years / (years + 6))
        return spread


def simulate_credit(scenario: Scenario) -> Credit:
    random, weekdays = scenario.random("credit"), scenario.weekdays
    days, is_open = len(weekdays), bond_market_days(weekdays)
    issuers = _issuers(scenario, np.flatnonzero(is_open), random)
    curve = np.array([0.045, -0.006, -0.005]) + wander(random, days, 3, spread=0.01, half_life_years=2)

    migrates = random.random((days, len(issuers))) < MIGRATIONS_A_YEAR / WEEKDAYS_A_YEAR
    steps = migrates * random.choice(np.array([-1, 1], dtype=np.int8), migrates.shape)
    notches = (issuers["notch"].to_numpy() + steps.cumsum(axis=0)).clip(1, WORST_NOTCH).astype(np.int8)
    priced_notches = pd.DataFrame(notches).ewm(halflife=10).mean().to_numpy()  # a migration takes weeks to price in
    high_yield = (issuers["notch"] > WORST_INVESTMENT_GRADE).to_numpy(int)
    sector = SECTORS.index.get_indexer(pd.Index(issuers["sector"]))
    log_spreads = np.log(0.0028) + 0.175 * priced_notches + random.normal(0, 0.15, len(issuers))
    for group, spread in ((0 * sector, 0.22), (high_yield, 0.08), (sector, 0.1), (np.arange(len(issuers)), 0.13)):
        # What the whole market, a grade, a sector and one issuer each have in common.
        log_spreads += wander(random, days, group.max() + 1, spread, half_life_years=1)[:, group]
    notches[np.arange(days)[:, None] >= issuers["default_day"].to_numpy()] = DEFAULT
    return Credit(weekdays, is_open, issuers, curve, notches, np.exp(log_spreads))


def ratings_table(scenario: Scenario, credit: Credit, bonds: pd.DataFrame) -> pd.DataFrame:
    """A row when a bond appears, and another whenever its issuer's rating moves while it lives."""
    random = scenario.random("ratings")
    day_before, issuer = np.nonzero(np.diff(credit.notches, axis=0))
    moves = bonds.merge(pd.DataFrame({"day": day_before + 1, "issuer_number": issuer}))
    rows = pd.concat([bonds.assign(day=bonds["first_day"]), moves.query("first_day < day < exit_day")])
    issuer = rows["issuer_number"].to_numpy()
    notch = credit.notches[rows["day"], issuer]
    table = pd.DataFrame({"date": credit.weekdays[rows["day"]], "id": rows["id"].to_numpy()})
    for agency, scale in SCALES.items():
        opinion = random.choice([-1, 0, 1], len(credit.issuers), p=[0.15, 0.7, 0.15])[issuer]
        covers = (random.random(len(credit.issuers)) < COVERAGE[agency])[issuer] & rows["rated"].to_numpy()
        spellings = np.array([[form.format(rating) for rating in scale] for form in ("{}", *MARKS[agency])])
        mark = random.choice(4, len(rows), p=[0.91, 0.03, 0.03, 0.03])
        spelt = pd.Series(spellings[mark, (notch + opinion).clip(1, WORST_NOTCH + 1) - 1], dtype="str")
        table[agency] = spelt.mask(notch == DEFAULT, IN_DEFAULT[agency]).where(covers, NO_RATING[agency])
    return table


def _issuers(scenario: Scenario, open_days: Ints, random: np.random.Generator) -> pd.DataFrame:
    count = max(scenario.bonds // BONDS_AN_ISSUER, 4)
    high_yield = np.arange(count) % 10 % 3 == 1
    notch = np.where(high_yield, 11 + random.binomial(7, 0.35, count), 10 - random.binomial(8, 0.3, count))
    default_day = np.full(count, NEVER)
    defaults = min(int(np.ceil(DEFAULTS_A_YEAR * count * scenario.years)), high_yield.sum())
    weakest = np.argsort(-notch, kind="stable")[:defaults]
    default_day[weakest] = random.choice(open_days[len(open_days) // 8 :], defaults)
    return pd.DataFrame(
        {
            "issuer": numbered("IS", count),
            "sector": SECTORS.index[random.permutation(deal(SECTORS["weight"], count))],
            "country": random.permutation(np.array(list(COUNTRY_WEIGHTS))[deal(list(COUNTRY_WEIGHTS.values()), count)]),
            "notch": notch,
            "default_day": default_day,
        }
    )
