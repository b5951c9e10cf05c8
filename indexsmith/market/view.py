"""`Market`: the one way in which rules and arithmetic see data."""

from collections.abc import Callable, Hashable, Mapping
from functools import lru_cache
from typing import Any, Protocol, TypeVar

import numpy as np
import pandas as pd

from indexsmith.calendars import markets
from indexsmith.calendars.markets import Calendar
from indexsmith.controls import Closure, Controls
from indexsmith.inputs.tables import TABLES
from indexsmith.market.frames import arrays_of, framed, no_text, sorted_by, taken
from indexsmith.market.ids import places
from indexsmith.market.panels import Days, Panel, Positions

T = TypeVar("T")
Span = tuple[pd.Timestamp, pd.Timestamp]

# Index after index goes through these columns, so all that is read of them is kept. The rest are passed through once.
_MUCH_READ = ("close", "volume", "bid")
_DTYPES: dict[str, Any] = {"date32[day]": "datetime64[us]", "string": "str", "double": "float64"}
_LATEST_KEPT = 32  # a month of days, each of which several indexes ask for


class Source(Protocol):
    """Where the rows in force come from: corrections applied, withdrawn rows gone."""

    def read(self, table: str, columns: list[str], span: Span | None = None) -> pd.DataFrame: ...

    def latest(self, table: str, columns: tuple[str, ...], span: Span) -> pd.DataFrame:
        """A row an `id`, with each column's last value in the span and, as `<column>_date`, the date of that value."""

    def span(self, table: str) -> Span | None:
        """The table's first and last date, or None if it is empty."""


class Market:
    """Every input table and operator's control, fixed at one moment. Treat what it returns as read-only."""

    def __init__(self, source: Source, controls: Controls | None = None) -> None:
        self._source = source
        self._memo: dict[Hashable, Any] = {}
        self.controls = controls or Controls()

    @classmethod
    def of(cls, frames: Mapping[str, pd.DataFrame], controls: Controls | None = None) -> "Market":
        """A market in memory, from frames by table name. Absent tables and columns are empty."""
        return cls(_Frames(dict(frames)), controls)

    def shared(self, key: Hashable, work: Callable[[], T]) -> T:
        """Do `work` once for all indexes. `key` must name everything, other than this market, that it depends on."""
        if key not in self._memo:
            self._memo[key] = work()
        result: T = self._memo[key]
        return result

    def calendar(self, name: str) -> Calendar:
        """A market's open days, less the closures that operators have declared."""

        def build() -> Calendar:
            known_as = markets.canonical(name)
            closed = [pd.Timestamp(each.day) for each in self.controls.of(Closure) if each.calendar == known_as]
            return markets.scheduled(known_as).without(closed)

        return self.shared(("calendar", name), build)

    def span(self, table: str) -> Span | None:
        """The table's first and last date, or None if it is empty."""
        return self.shared(("span", table), lambda: self._source.span(table))

    def panel(self, table: str, column: str) -> Panel:
        """One column of a price table, by day and id."""

        def read(first: pd.Timestamp, last: pd.Timestamp) -> pd.DataFrame:
            return self._source.read(table, ["date", "id", column], (first, last))

        return self.shared(("panel", table, column), lambda: Panel(read, None if column in _MUCH_READ else 3))

    def latest(self, table: str, columns: tuple[str, ...], span: Span) -> pd.DataFrame:
        """See `Source.latest`. For columns that are wanted once a month, it reads far less than their panels would."""
        return self.shared("latest", lambda: lru_cache(_LATEST_KEPT)(self._source.latest))(table, columns, span)

    def rows(self, table: str) -> pd.DataFrame:
        """A whole table, sorted by its key, date first. Not for prices: use `panel`."""

        def read() -> pd.DataFrame:
            rows = self._source.read(table, [column.name for column in TABLES[table].columns])
            return sorted_by(rows, TABLES[table].key)

        return self.shared(("rows", table), read)

    def between(self, table: str, first: pd.Timestamp, last: pd.Timestamp) -> pd.DataFrame:
        """A table's rows dated from `first` to `last`, both included."""
        return dated(self.rows(table), first, last)

    def as_of(self, table: str, day: pd.Timestamp, ids: pd.Index | None = None) -> pd.DataFrame:
        """A reference table's last row up to `day` for each id (or issuer, or currency), sorted and indexed by it.

        Given `ids`, it has a row for each of them and no other. That of an unknown id is empty.
        """
        rows, name = self.rows(table), TABLES[table].key[1]
        order, since, until = self.shared(("validity", table), lambda: _validity(rows, name))
        moment = day.to_datetime64()
        in_force = order[(since <= moment) & ~(until <= moment)]
        columns = self.shared(("columns", table), lambda: arrays_of(rows))
        known = pd.Index(columns[name].take(in_force), name=name)
        if ids is not None:
            known, in_force = ids, np.append(in_force, -1)[places(ids, known)]
        return taken({each: values for each, values in columns.items() if each != name}, in_force, known)


def dated(rows: pd.DataFrame, first: pd.Timestamp, last: pd.Timestamp) -> pd.DataFrame:
    """Of rows sorted by date, those from `first` to `last`."""
    dates = rows["date"].to_numpy()
    return rows.iloc[dates.searchsorted(first.to_datetime64()) : dates.searchsorted(last.to_datetime64(), "right")]


def _validity(rows: pd.DataFrame, name: str) -> tuple[Any, Days, Days]:
    """Row numbers in order of `name`, with the day from which each holds and the day on which it is replaced."""
    codes, _ = pd.factorize(rows[name], sort=True)
    order = np.argsort(codes, kind="stable")
    since = rows["date"].to_numpy()[order]
    replaced = np.diff(codes[order], append=-1) == 0
    return order, since, np.where(replaced, np.roll(since, -1), np.datetime64("NaT"))


class _Frames:
    """Tables in memory. Only the columns that are read are given their types."""

    def __init__(self, frames: Mapping[str, pd.DataFrame]) -> None:
        self._frames = frames
        self._columns: dict[tuple[str, str], Any] = {}
        self._orders: dict[str, Positions | None] = {}

    def read(self, table: str, columns: list[str], span: Span | None = None) -> pd.DataFrame:
        rows, dates = slice(None), self._column(table, "date")
        if span:
            rows = slice(
                dates.searchsorted(span[0].to_datetime64()), dates.searchsorted(span[1].to_datetime64(), "right")
            )
        found = {name: self._column(table, name)[rows] for name in columns}
        return framed(found, pd.RangeIndex(len(dates[rows])))

    def latest(self, table: str, columns: tuple[str, ...], span: Span) -> pd.DataFrame:
        rows = self.read(table, ["date", "id", *columns], span)
        dates = {f"{name}_date": rows["date"].where(rows[name].notna()) for name in columns}
        return rows.drop(columns="date").assign(**dates).groupby("id", as_index=False).last()

    def span(self, table: str) -> Span | None:
        dates = self._column(table, "date")
        return (pd.Timestamp(dates[0]), pd.Timestamp(dates[-1])) if len(dates) else None

    def _column(self, table: str, name: str) -> Any:
        """An array, in order of date."""
        if (table, name) not in self._columns:
            values = _conformed(table, self._frames.get(table), name)
            if name == "date":
                ticks = values.view(np.int64)
                self._orders[table] = None if (ticks[1:] >= ticks[:-1]).all() else ticks.argsort(kind="stable")
            order = self._orders[table]
            self._columns[table, name] = values if order is None else values.take(order)
        return self._columns[table, name]


def _conformed(table: str, frame: pd.DataFrame | None, name: str) -> Any:
    [dtype] = [_DTYPES[str(each.arrow_type)] for each in TABLES[table].columns if each.name == name]
    count = 0 if frame is None else len(frame)
    if frame is None or name not in frame:
        return no_text(count) if dtype == "str" else np.full(count, "NaT" if "date" in dtype else np.nan, dtype)
    column = frame[name] if frame[name].dtype == dtype else frame[name].astype(dtype)
    return column.array if dtype == "str" else column.to_numpy()
