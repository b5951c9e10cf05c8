"""`Market`: the one way in which rules and arithmetic see data."""

from collections.abc import Callable, Hashable, Mapping
from functools import lru_cache
from typing import Any, Protocol, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa

from indexsmith.calendars import markets
from indexsmith.calendars.markets import Calendar
from indexsmith.controls import Closure, Controls
from indexsmith.inputs.tables import TABLES
from indexsmith.market.frames import arrays_of, from_arrow, taken
from indexsmith.market.ids import places
from indexsmith.market.panels import Days, Panel, Positions

T = TypeVar("T")
Span = tuple[pd.Timestamp, pd.Timestamp]

# Index after index goes through these columns, so all that is read of them is kept. The rest are passed through once.
_MUCH_READ = ("close", "volume", "bid")
_LATEST_KEPT = 32  # a month of days, each of which several indexes ask for
_REVIEWS_KEPT = 16  # over a year of monthly reviews; ten years of them would take a gigabyte
_TYPES: dict[str, Any] = {"date": ("datetime64[us]", pa.timestamp("us")), "number": ("float64", pa.float64())}


class Source(Protocol):
    """Where the rows in force come from: corrections applied, withdrawn rows gone."""

    def arrow(self, table: str, columns: list[str], span: Span | None = None) -> pa.Table: ...

    def latest(self, table: str, columns: tuple[str, ...], span: Span) -> pd.DataFrame:
        """A row an `id`, with each column's last value in the span and, as `<column>_date`, the date of that value."""

    def span(self, table: str) -> Span | None:
        """The table's first and last date, or None if it is empty."""


class Market:
    """Every input table and operator's control, fixed at one moment. Treat what it returns as read-only."""

    def __init__(self, source: Source, controls: Controls | None = None) -> None:
        self._source = source
        self._memo: dict[Hashable, Any] = {}
        self._lately: dict[Hashable, list[Hashable]] = {}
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

    def shared_lately(self, key: tuple[Hashable, ...], work: Callable[[], T]) -> T:
        """As `shared`, for what is large and new at each review. Only the latest of each kind, `key[0]`, are kept."""
        keys = self._lately.setdefault(key[0], [])
        if key not in keys:
            keys.append(key)
        while len(keys) > _REVIEWS_KEPT:
            self._memo.pop(keys.pop(0), None)
        return self.shared(key, work)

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

        def read(first: pd.Timestamp, last: pd.Timestamp) -> pa.Table:
            return self._source.arrow(table, ["date", "id", column], (first, last))

        return self.shared(("panel", table, column), lambda: Panel(read, None if column in _MUCH_READ else 3))

    def latest(self, table: str, columns: tuple[str, ...], span: Span) -> pd.DataFrame:
        """See `Source.latest`. For columns that are wanted once a month, it reads far less than their panels would."""
        return self.shared("latest", lambda: lru_cache(_LATEST_KEPT)(self._source.latest))(table, columns, span)

    def rows(self, table: str) -> pd.DataFrame:
        """A whole table, sorted by its key, date first. Not for prices: use `panel`."""

        def read() -> pd.DataFrame:
            rows = self._source.arrow(table, [column.name for column in TABLES[table].columns])
            return from_arrow(rows.sort_by([(name, "ascending") for name in TABLES[table].key]))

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
        self._dates: dict[str, tuple[Days, Positions | None]] = {}
        self._conformed: dict[tuple[str, ...], pa.Table] = {}

    def arrow(self, table: str, columns: list[str], span: Span | None = None) -> pa.Table:
        dates, order = self._in_order(table)
        if (key := (table, *columns)) not in self._conformed:
            kinds = {each.name: each.kind for each in TABLES[table].columns}
            rows = pa.table({name: _conformed(self._frames.get(table), name, kinds[name]) for name in columns})
            self._conformed[key] = rows if order is None else rows.take(order)
        if span is None:
            return self._conformed[key]
        first, end = dates.searchsorted(span[0].to_datetime64()), dates.searchsorted(span[1].to_datetime64(), "right")
        return self._conformed[key].slice(first, end - first)

    def latest(self, table: str, columns: tuple[str, ...], span: Span) -> pd.DataFrame:
        rows = from_arrow(self.arrow(table, ["date", "id", *columns], span))
        dates = {f"{name}_date": rows["date"].where(rows[name].notna()) for name in columns}
        return rows.drop(columns="date").assign(**dates).groupby("id", as_index=False).last()

    def span(self, table: str) -> Span | None:
        dates, _ = self._in_order(table)
        return (pd.Timestamp(dates[0]), pd.Timestamp(dates[-1])) if len(dates) else None

    def _in_order(self, table: str) -> tuple[Days, Positions | None]:
        """The table's dates in order, and the order of its rows if they are not in it already."""
        if table not in self._dates:
            dates = _conformed(self._frames.get(table), "date", "date").to_numpy(zero_copy_only=False)
            ticks = dates.view(np.int64)  # which compare faster
            order = None if (ticks[1:] >= ticks[:-1]).all() else ticks.argsort(kind="stable")
            self._dates[table] = (dates if order is None else dates[order]), order
        return self._dates[table]


def _conformed(frame: pd.DataFrame | None, name: str, kind: str) -> pa.Array:
    dtype, arrow_type = _TYPES.get(kind, ("str", pa.large_string()))
    if frame is None or name not in frame:
        return pa.nulls(0 if frame is None else len(frame), arrow_type)
    column = frame[name] if frame[name].dtype == dtype else frame[name].astype(dtype)
    if dtype == "str":
        return pa.array(column.array)
    values = column.to_numpy()  # NaN and NaT stay as they are, so that nothing is copied
    return pa.Array.from_buffers(
        arrow_type, len(values), [None, pa.py_buffer(np.ascontiguousarray(values).view(np.int64))]
    )
