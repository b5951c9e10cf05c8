"""How figures are written. One that is missing is a dash."""

from collections.abc import Callable
from datetime import date

import pandas as pd
import pycountry

MISSING = "–"
Format = Callable[[float], str]


def number(value: float | None, places: int = 2, unit: str = "") -> str:
    if value is None or pd.isna(value):
        return MISSING
    return f"{value:z,.{places}f}{unit}".replace("-", "−")


def count(value: float | None) -> str:
    return number(value, 0)


def percent(fraction: float | None, places: int = 2) -> str:
    return number(None if fraction is None else 100 * fraction, places, "%")


def usd(amount: float) -> str:
    scales = (("tn", 1e12), ("bn", 1e9))
    unit, size = next((scale for scale in scales if amount >= scale[1]), ("m", 1e6))
    return f"${amount / size:,.1f}{unit}"


def day(moment: date | None) -> str:
    return MISSING if moment is None else f"{moment.day} {moment:%b %Y}"


def country(code: str) -> str:
    found = pycountry.countries.get(alpha_2=code)
    return str(getattr(found, "common_name", found.name)) if found else code
