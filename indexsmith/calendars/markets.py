"""The days on which a market is open."""

from dataclasses import dataclass, field, replace
from functools import cache

import pandas as pd

from indexsmith.errors import IndexsmithError

NYSE = "XNYS"
SIFMA = "SIFMA"
WEEKDAYS = "WEEKDAYS"

# Explicit, because the default range of exchange_calendars moves with today's date.
FIRST_DAY = pd.Timestamp("1990-01-01")
LAST_DAY = pd.Timestamp("2050-12-31")

# Segments and sister exchanges that exchange_calendars does not know, by the calendar that they keep.
_SAME_DAYS = {
    NYSE: ("XNGS", "XNMS", "XNCM", "IEXG"),
    "XTKS": ("XJPX",),
    "XBOM": ("XNSE",),
    "XSHG": ("XSHE",),
    "XKRX": ("XKOS",),
    "XTAI": ("ROCO",),
    "XMIL": ("MTAA",),
    "XMAD": ("XMCE", "BMEX"),
    "XSWX": ("XVTX",),
    "XWBO": ("WBAH",),
    "XDUB": ("XMSM",),
    "XLON": ("AIMX",),
    "ASEX": ("XATH",),
}
_ALIASES = {alias: name for name, aliases in _SAME_DAYS.items() for alias in aliases}


@dataclass(frozen=True)
class Calendar:
    """A market's open days, and those of them on which it closes early."""

    name: str
    days: pd.DatetimeIndex
    early_closes: pd.DatetimeIndex = field(default_factory=lambda: pd.DatetimeIndex([]))

    def is_open(self, day: pd.Timestamp) -> bool:
        return day in self.days

    def between(self, first: pd.Timestamp, last: pd.Timestamp) -> pd.DatetimeIndex:
        """Open days from `first` to `last`, both included."""
        return self.days[self.days.searchsorted(first) : self.days.searchsorted(last, "right")]

    def month(self, day: pd.Timestamp) -> pd.DatetimeIndex:
        """The open days of the month that holds `day`."""
        return self.between(day.replace(day=1), day.replace(day=day.days_in_month))

    def shift(self, day: pd.Timestamp, count: int) -> pd.Timestamp:
        """The `count`th open day after `day` (before it, if negative). Zero gives the last open day up to `day`."""
        position = int(self.days.searchsorted(day, "left" if count < 0 else "right")) + count - (count >= 0)
        if not 0 <= position < len(self.days):
            raise IndexsmithError(
                f"{day:%Y-%m-%d} is outside the calendars. Use a date from {FIRST_DAY.year + 1} to {LAST_DAY.year - 1}."
            )
        return self.days[position]

    def last_days(self, day: pd.Timestamp, count: int) -> pd.DatetimeIndex:
        """The `count` open days that end at `day`."""
        return self.days[: self.days.searchsorted(day, "right")][-count:]

    def without(self, closures: list[pd.Timestamp]) -> "Calendar":
        return replace(self, days=self.days[~self.days.isin(closures)]) if closures else self


def is_known(name: str) -> bool:
    if name in (NYSE, SIFMA, WEEKDAYS, *_ALIASES):
        return True
    import exchange_calendars

    return name in exchange_calendars.get_calendar_names()


def canonical(name: str) -> str:
    """The calendar that an exchange keeps: Nasdaq keeps the NYSE's. An unknown exchange stands for itself."""
    if name in (NYSE, SIFMA, WEEKDAYS) or not is_known(name):
        return name
    import exchange_calendars

    return str(exchange_calendars.resolve_alias(_ALIASES.get(name, name)))


@cache
def scheduled(name: str) -> Calendar:
    """A market's calendar before any operator's closure. Where none is known, it is open Monday to Friday."""
    every_day = pd.date_range(FIRST_DAY, LAST_DAY, unit="us")
    weekdays = every_day[every_day.day_of_week < 5]
    if name == SIFMA:
        return Calendar(name, weekdays.difference(_bond_market_holidays()))
    if name == WEEKDAYS or not is_known(name):
        return Calendar(name, weekdays)
    return _exchange(canonical(name), weekdays)


def _bond_market_holidays() -> pd.DatetimeIndex:
    import QuantLib as ql

    first, last = (ql.Date(day.day, day.month, day.year) for day in (FIRST_DAY, LAST_DAY))
    holidays = ql.UnitedStates(ql.UnitedStates.GovernmentBond).holidayList(first, last)
    return pd.DatetimeIndex([holiday.ISO() for holiday in holidays]).as_unit("us")


def _exchange(name: str, weekdays: pd.DatetimeIndex) -> Calendar:
    import exchange_calendars

    try:
        exchange = exchange_calendars.get_calendar(name, start=FIRST_DAY, end=LAST_DAY)
        first, last = FIRST_DAY, LAST_DAY
    except ValueError:  # its holidays are recorded for fewer years
        bounded = exchange_calendars.get_calendar(name, start="2022-01-03", end="2022-12-30")
        first = max(bounded.bound_min() or FIRST_DAY, FIRST_DAY)
        last = min(bounded.bound_max() or LAST_DAY, LAST_DAY)
        exchange = exchange_calendars.get_calendar(name, start=first, end=last)
    unrecorded = weekdays[(weekdays < first) | (weekdays > last)]
    days = pd.DatetimeIndex(exchange.sessions.as_unit("us").union(unrecorded).to_numpy())
    return Calendar(name, days, exchange.early_closes.as_unit("us"))
