"""The countries, exchanges and industries of the simulated world. Every figure is invented, at a likely size."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from indexsmith.calendars import markets
from indexsmith.simulator.draws import Ints


class Country(NamedTuple):
    code: str
    exchange: str
    currency: str
    weight: float  # its share of the listings outside the US
    emerging: bool = False


# Ordered so that even the first four have pence, an emerging market and unlike holidays.
# Korea is absent: its calendar alone takes as long to build as thirty others.
COUNTRIES = pd.DataFrame(
    [
        Country("US", "XNYS", "USD", 0),
        Country("GB", "XLON", "GBX", 9),
        Country("JP", "XTKS", "JPY", 15),
        Country("CN", "XSHG", "CNY", 8, emerging=True),
        Country("DE", "XETR", "EUR", 5.5),
        Country("CA", "XTSE", "CAD", 7),
        Country("BR", "BVMF", "BRL", 1.6, emerging=True),
        Country("AU", "XASX", "AUD", 4.5),
        Country("FR", "XPAR", "EUR", 6),
        Country("CH", "XSWX", "CHF", 5),
        Country("IN", "XBOM", "INR", 5.5, emerging=True),
        Country("TW", "XTAI", "TWD", 5, emerging=True),
        Country("NL", "XAMS", "EUR", 2.6),
        Country("SE", "XSTO", "SEK", 2.4),
        Country("HK", "XHKG", "HKD", 1.8),
        Country("DK", "XCSE", "DKK", 1.7),
        Country("IT", "XMIL", "EUR", 1.7),
        Country("ES", "XMAD", "EUR", 1.7),
        Country("SG", "XSES", "SGD", 1.1),
        Country("ZA", "XJSE", "ZAR", 1.1, emerging=True),
        Country("SA", "XSAU", "SAR", 1.1, emerging=True),
        Country("MX", "XMEX", "MXN", 0.8, emerging=True),
        Country("FI", "XHEL", "EUR", 0.7),
        Country("BE", "XBRU", "EUR", 0.7),
        Country("NO", "XOSL", "NOK", 0.6),
        Country("ID", "XIDX", "IDR", 0.6, emerging=True),
        Country("TH", "XBKK", "THB", 0.6, emerging=True),
        Country("MY", "XKLS", "MYR", 0.6, emerging=True),
        Country("AE", "XDFM", "AED", 0.4, emerging=True),
        Country("PL", "XWAR", "PLN", 0.4, emerging=True),
        Country("TR", "XIST", "TRY", 0.4, emerging=True),
        Country("IE", "XDUB", "EUR", 0.3),
        Country("NZ", "XNZE", "NZD", 0.3),
        Country("AT", "XWBO", "EUR", 0.3),
        Country("PT", "XLIS", "EUR", 0.3),
        Country("PH", "XPHS", "PHP", 0.3, emerging=True),
        Country("CL", "XSGO", "CLP", 0.3, emerging=True),
        Country("GR", "ASEX", "EUR", 0.3, emerging=True),
        Country("CZ", "XPRA", "CZK", 0.2, emerging=True),
        Country("PE", "XLIM", "PEN", 0.2, emerging=True),
    ]
).set_index("code")

# On the first day. GBX is pence.
UNITS_PER_USD = {
    "USD": 1, "GBX": 80, "GBP": 0.8, "JPY": 150, "CNY": 7, "EUR": 0.9, "CAD": 1.35, "BRL": 5, "AUD": 1.5, "CHF": 0.9,
    "INR": 83, "TWD": 32, "SEK": 10.5, "HKD": 7.8, "DKK": 6.9, "SGD": 1.35, "ZAR": 19, "SAR": 3.75, "MXN": 17,
    "NOK": 10.5, "IDR": 15_500, "THB": 36, "MYR": 4.7, "AED": 3.67, "PLN": 4, "TRY": 31, "NZD": 1.65, "PHP": 56,
    "CLP": 950, "CZK": 23, "PEN": 3.8,
}  # fmt: skip
PEGGED = ("HKD", "SAR", "AED")


class Sector(NamedTuple):
    sector: str
    weight: float
    beta: float
    dividend_yield: float  # of those that pay
    carbon_intensity: float
    industries: dict[str, str]  # each with its TRBC code


SECTORS = pd.DataFrame(
    [
        Sector("Technology", 18, 1.25, 0.010, 25, {"Semiconductors": "57101010", "Software": "57201020"}),
        Sector("Financials", 15, 1.05, 0.026, 8, {"Banks": "55101010", "Insurance": "55301010"}),
        Sector("Industrials", 14, 1.05, 0.017, 140, {"Machinery": "52102010", "Freight": "52405030"}),
        Sector("Consumer Cyclicals", 12, 1.15, 0.017, 70, {"Carmakers": "53101010", "Hotels": "53301010"}),
        Sector("Healthcare", 11, 0.85, 0.016, 30, {"Medical Equipment": "56101010", "Drugs": "56201040"}),
        Sector("Real Estate", 8, 0.90, 0.038, 80, {"Property": "60101010", "REITs": "60102020"}),
        Sector("Consumer Staples", 7, 0.65, 0.026, 75, {"Food": "54102020", "Household Goods": "54201010"}),
        Sector("Basic Materials", 6, 1.05, 0.022, 650, {"Chemicals": "51101010", "Metals": "51201020"}),
        Sector("Energy", 5, 0.95, 0.034, 480, {"Oil and Gas": "50102020", "Oil Services": "50103020"}),
        Sector("Utilities", 4, 0.60, 0.035, 1500, {"Electricity": "59101010", "Water": "59103010"}),
    ]
).set_index("sector")
TRBC = {industry: code for industries in SECTORS["industries"] for industry, code in industries.items()}


@dataclass(frozen=True)
class TradingDays:
    """Which weekdays each country's exchange is open."""

    countries: pd.Index
    is_open: NDArray[np.bool_]  # day × country

    @classmethod
    def of(cls, countries: pd.Series, weekdays: pd.DatetimeIndex) -> "TradingDays":
        codes = pd.Index(countries.unique())
        return cls(codes, np.column_stack([open_days(mic, weekdays) for mic in COUNTRIES["exchange"][codes]]))

    def on_or_after(self, days: ArrayLike, countries: pd.Series) -> Ints:
        """Each country's first open day from the given one; the number of weekdays if none is left."""
        never = len(self.is_open)
        own = np.where(self.is_open, np.arange(never)[:, None], never)
        following = np.minimum.accumulate(np.pad(own, ((0, 1), (0, 0)), constant_values=never)[::-1])[::-1]
        found: Ints = following[np.minimum(days, never), self.countries.get_indexer(pd.Index(countries))]
        return found


def open_days(mic: str, weekdays: pd.DatetimeIndex) -> NDArray[np.bool_]:
    """Whether an exchange is open on each weekday. It is, on any day that its calendar does not cover."""
    return weekdays.isin(markets.scheduled(mic).days)


def bond_market_days(weekdays: pd.DatetimeIndex) -> NDArray[np.bool_]:
    """Whether the US bond market is open on each weekday."""
    return weekdays.isin(markets.scheduled(markets.SIFMA).days)
