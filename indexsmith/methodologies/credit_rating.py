"""One rating from up to three agencies', on the scale of 1 (AAA) to 21 (C)."""

import numpy as np
import pandas as pd

from indexsmith.inputs.values.ratings import DEFAULT, LETTER_SCALE, notches
from indexsmith.market.panels import Floats

AGENCIES = ("moodys", "sp", "fitch")


def composite(ratings: pd.DataFrame) -> pd.Series:
    """Of three, the nearest to the mean; of two, the worse. DEFAULT if any agency says so, and NaN if none rates it."""
    by_agency = np.array([_notches(ratings[agency], agency) for agency in AGENCIES])
    worst, mean_of_three = np.fmax.reduce(by_agency), by_agency.mean(axis=0)
    take_worst = np.isnan(mean_of_three) | (worst == DEFAULT)
    return pd.Series(np.where(take_worst, worst, mean_of_three.round()), index=ratings.index)


def letters(rating: float) -> str:
    """The nearest grade to an average rating."""
    return LETTER_SCALE[int(rating + 0.5) - 1]


def _notches(spellings: pd.Series, agency: str) -> Floats:
    codes, distinct = pd.factorize(spellings, use_na_sentinel=False)
    return notches(pd.Series(distinct), agency).to_numpy(np.float64)[codes]
