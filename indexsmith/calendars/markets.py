"""The days on which a market is open."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from inspect import isabstract
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from indexsmith.calendars.cache import cached
from indexsmith.errors import IndexsmithError

NYSE = "XNYS"
SIFMA = "SIFMA"
WEEKDAYS = "WEEKDAYS"

# Explicit, because the default range of exchange_calendars moves with today's date.
FIRST_DAY = pd.Timestamp("1990-01-01")
LAST_DAY = pd.Timestamp("2050-12-31")
WARNING_DAYS = 60  # a desk is told so long before a calendar that it needs runs out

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
        """Where the calendar does not cover the day, a weekday is taken to be open."""
        return self._place(day, "left") < self._place(day, "right")

    def covers(self, day: pd.Timestamp) -> bool:
        """Whether the market's holidays are known for that day. Some are published only a year ahead."""
        span = known_span(self.name)
        return span is not None and span[0] <= day <= span[1]

    def between(self, first: pd.Timestamp, last: pd.Timestamp) -> pd.DatetimeIndex:
        """Open days from `first` to `last`, both included."""
        return self.days[self._place(first, "left") : self._place(last, "right")]

    def month(self, day: pd.Timestamp) -> pd.DatetimeIndex:
        """The open days of the month that holds `day`."""
        return self.between(day.replace(day=1), day.replace(day=day.days_in_month))

    def shift(self, day: pd.Timestamp, count: int) -> pd.Timestamp:
        """The `count`th open day after `day` (before it, if negative). Zero gives the last open day up to `day`."""
        position = self._place(day, "left" if count < 0 else "right") + count - (count >= 0)
        if not 0 <= position < len(self.days):
            raise IndexsmithError(
                f"{day:%Y-%m-%d} is outside the calendars. Use a date from {FIRST_DAY.year + 1} to {LAST_DAY.year - 1}."
            )
        return self.days[position]

    def last_days(self, day: pd.Timestamp, count: int) -> pd.DatetimeIndex:
        """The `count` open days that end at `day`."""
        return self.days[: self._place(day, "right")][-count:]

    def without(self, closures: list[pd.Timestamp]) -> "Calendar":
        return replace(self, days=self.days[~self.days.isin(closures)]) if closures else self

    def _place(self, day: pd.Timestamp, side: Literal["left", "right"]) -> int:
        return int(self._dates.searchsorted(day.to_datetime64(), side))

    @cached_property
    def _dates(self) -> NDArray[np.datetime64]:
        return self.days.to_numpy()


def is_known(name: str) -> bool:
    return name in (NYSE, SIFMA, WEEKDAYS, *_ALIASES) or name in _directory()


def canonical(name: str) -> str:
    """The calendar that an exchange keeps: Nasdaq keeps the NYSE's. An unknown exchange stands for itself."""
    if name in (NYSE, SIFMA, WEEKDAYS) or not is_known(name):
        return name
    return _directory()[_ALIASES.get(name, name)][0]


@cache
def known_span(name: str) -> tuple[pd.Timestamp, pd.Timestamp] | None:
    """The first and last day for which a market's holidays are known; None if it has no calendar."""
    if name in (NYSE, SIFMA, WEEKDAYS):
        return FIRST_DAY, LAST_DAY
    if not is_known(name):
        return None
    _, first, last = _directory()[canonical(name)]
    return pd.Timestamp(first), pd.Timestamp(last)


def running_out(names: Iterable[str], day: pd.Timestamp) -> dict[str, pd.Timestamp]:
    """The last day of each of these markets' calendars that has ended, or will within `WARNING_DAYS` of `day`."""
    spans = {canonical(name): known_span(name) for name in names}
    return {name: span[1] for name, span in sorted(spans.items()) if span and (span[1] - day).days <= WARNING_DAYS}


@cache
def scheduled(name: str) -> Calendar:
    """A market's calendar before any operator's closure. Where none is known, it is open Monday to Friday."""
    every_day = np.datetime64(FIRST_DAY.date()) + np.arange((LAST_DAY - FIRST_DAY).days + 1)
    is_open, early_closes = np.is_busday(every_day), []
    if name == SIFMA:
        is_open[cached("QuantLib", name, _bond_market_holidays)] = False
    elif name != WEEKDAYS and is_known(name):
        name = canonical(name)
        unusual, early_closes = cached("exchange_calendars", name, lambda: _exchange(name, np.is_busday(every_day)))
        is_open[unusual] = ~is_open[unusual]
    dates = every_day.astype("datetime64[us]")
    return Calendar(name, pd.DatetimeIndex(dates[is_open]), pd.DatetimeIndex(dates[early_closes]))


@cache
def _directory() -> dict[str, list[str]]:
    """For each name that exchange_calendars knows: its calendar, and the first and last day that this covers."""

    def spans(family: Any) -> dict[str, list[str]]:
        found = {name: span for member in family.__subclasses__() for name, span in spans(member).items()}
        if not isabstract(family):
            first, last = max(family.bound_min() or FIRST_DAY, FIRST_DAY), min(family.bound_max() or LAST_DAY, LAST_DAY)
            found[family.name] = [f"{first:%Y-%m-%d}", f"{last:%Y-%m-%d}"]
        return found

    def build() -> dict[str, list[str]]:
        import exchange_calendars

        known = spans(exchange_calendars.ExchangeCalendar)
        names = {name: exchange_calendars.resolve_alias(name) for name in exchange_calendars.get_calendar_names()}
        return {alias: [name, *known[name]] for alias, name in names.items()}

    return cached("exchange_calendars", "directory", build)


def _bond_market_holidays() -> list[int]:
    """As days since `FIRST_DAY`."""
    import QuantLib as ql

    first, last = (ql.Date(day.day, day.month, day.year) for day in (FIRST_DAY, LAST_DAY))
    return [holiday - first for holiday in ql.UnitedStates(ql.UnitedStates.GovernmentBond).holidayList(first, last)]


def _exchange(name: str, weekdays: NDArray[np.bool_]) -> list[list[int]]:
    """The weekdays on which it is shut with the weekend days on which it is open, and its early closes.

    Both are given as days since `FIRST_DAY`.
    """
    import exchange_calendars

    first, last = known_span(name) or (FIRST_DAY, LAST_DAY)
    exchange = exchange_calendars.get_calendar(name, start=first, end=last)
    is_open = weekdays.copy()
    is_open[(first - FIRST_DAY).days : (last - FIRST_DAY).days + 1] = False
    is_open[(exchange.sessions - FIRST_DAY).days] = True
    return [np.flatnonzero(is_open != weekdays).tolist(), (exchange.early_closes - FIRST_DAY).days.tolist()]
