"""`Market`: the one way in which rules and arithmetic see data."""

from collections.abc import Callable, Hashable, Mapping
from typing import Any, Protocol, TypeVar

import numpy as np
import pandas as pd

from indexsmith.calendars import markets
from indexsmith.calendars.markets import Calendar
from indexsmith.controls import Closure, Controls
from indexsmith.inputs.tables import TABLES
from indexsmith.market.ids import places
from indexsmith.market.panels import Days, Panel

T = TypeVar("T")
Span = tuple[pd.Timestamp, pd.Timestamp]

# Index after index goes through these columns, so all that is read of them is kept. The rest are passed through once.
_MUCH_READ = ("close", "volume", "bid")


class Source(Protocol):
    """Where the rows in force come from: corrections applied, withdrawn rows gone."""

    def read(self, table: str, columns: list[str], span: Span | None = None) -> pd.DataFrame: ...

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

    def rows(self, table: str) -> pd.DataFrame:
        """A whole table, sorted by its key, date first. Not for prices: use `panel`."""

        def read() -> pd.DataFrame:
            rows = self._source.read(table, [column.name for column in TABLES[table].columns])
            return rows.sort_values(list(TABLES[table].key), ignore_index=True)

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
        if ids is None:
            return rows.take(in_force).set_index(name)
        wanted = np.append(in_force, -1)[places(ids, rows[name].take(in_force))]
        return rows.drop(columns=name).reindex(wanted).set_axis(ids)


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
        self._conformed: dict[tuple[str, ...], pd.DataFrame] = {}

    def read(self, table: str, columns: list[str], span: Span | None = None) -> pd.DataFrame:
        if (key := (table, *columns)) not in self._conformed:
            self._conformed[key] = _conform(table, self._frames.get(table, pd.DataFrame()), columns)
        return dated(self._conformed[key], *span) if span else self._conformed[key]

    def span(self, table: str) -> Span | None:
        dates = self.read(table, ["date"])["date"]
        return (dates.iloc[0], dates.iloc[-1]) if len(dates) else None


def _conform(table: str, frame: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    dtypes = {"date32[day]": "datetime64[us]", "string": "str", "double": "float64"}
    schema = TABLES[table].arrow_schema
    rows = frame.reindex(columns=columns).astype({name: dtypes[str(schema.field(name).type)] for name in columns})
    return rows if rows["date"].is_monotonic_increasing else rows.sort_values("date", kind="stable")
