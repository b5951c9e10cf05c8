"""Credit ratings: from a terminal's spelling to the agency's own, and on to a notch from 1 (AAA) to 21 (C)."""

import re

import pandas as pd

from indexsmith.errors import IndexsmithError

DEFAULT = 22

LETTER_SCALE = (
    "AAA", "AA+", "AA", "AA-", "A+", "A", "A-", "BBB+", "BBB", "BBB-",
    "BB+", "BB", "BB-", "B+", "B", "B-", "CCC+", "CCC", "CCC-", "CC", "C",
)  # fmt: skip
MOODYS_SCALE = (
    "Aaa", "Aa1", "Aa2", "Aa3", "A1", "A2", "A3", "Baa1", "Baa2", "Baa3",
    "Ba1", "Ba2", "Ba3", "B1", "B2", "B3", "Caa1", "Caa2", "Caa3", "Ca",
)  # fmt: skip


def _numbered(scale: tuple[str, ...], *defaults: str) -> dict[str, int]:
    return {rating: notch for notch, rating in enumerate(scale, start=1)} | dict.fromkeys(defaults, DEFAULT)


NOTCHES = {
    "moodys": _numbered(MOODYS_SCALE, "C", "D", "SD", "RD"),
    "sp": _numbered(LETTER_SCALE, "D", "SD", "RD"),
    "fitch": _numbered(LETTER_SCALE, "D", "SD", "RD"),
}

_NO_RATING = re.compile(r"|-+|NR|WR|WD|NAN|N/?A|N\.A\.|NULL|NONE|#N/A.*")
# Provisional (P) before the rating; unsolicited u, expected e and a watch mark such as /*- or (Watch Neg) after it.
_WATCH = r"/?\*[+-]?|[/(]?(?:(?:CREDIT)?WATCH|CW)(?:NEG(?:ATIVE)?|POS(?:ITIVE)?|DEV(?:ELOPING)?)?\)?|[/(]?RW[NPE]\)?"
_MARKED = re.compile(rf"(?:\(P\))?(?P<rating>.*?)[UE]*(?:(?:{_WATCH})[UE]*)?")
_BY_CAPITALS = {agency: {rating.upper(): rating for rating in scale} for agency, scale in NOTCHES.items()}


def canonical(spelling: str, agency: str) -> str | None:
    """The rating as its agency writes it, or None for no rating. A spelling that is neither comes back unchanged."""
    marked = _MARKED.fullmatch(re.sub("[−–]", "-", "".join(spelling.split())).upper())
    assert marked  # every part of the pattern is optional
    if _NO_RATING.fullmatch(marked.string) or marked["rating"] in {"NR", "WR", "WD"}:
        return None
    return _BY_CAPITALS[agency].get(marked["rating"], spelling)


def notches(spellings: pd.Series, agency: str) -> pd.Series:
    """1 to 21, DEFAULT, or NaN for no rating. The agency is "moodys", "sp" or "fitch"."""
    known = {}
    for spelling in spellings.dropna().unique():
        rating = canonical(spelling, agency)
        if rating is None:
            continue
        if rating not in NOTCHES[agency]:
            raise IndexsmithError(f"{spelling!r} is not a {agency} rating. Correct it, or write NR for no rating.")
        known[spelling] = NOTCHES[agency][rating]
    return spellings.map(known).astype("float64")
