"""The table `weights` in `sql`. It is not stored: each year of each index is worked out when a query reads it."""

from collections.abc import Iterator
from dataclasses import dataclass
from threading import Lock

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa

from indexsmith.production.snapshot import Snapshot
from indexsmith.research import results
from indexsmith.store.queries import literal

_SCHEMA = pa.schema({"date": pa.date32(), "id": pa.string(), "weight": pa.float64()})


def daily_weights(snapshot: Snapshot, connection: duckdb.DuckDBPyConnection) -> duckdb.DuckDBPyRelation:
    """A union whose parts each state their index and dates, so that DuckDB skips those that a query rules out."""
    parts = [connection.from_arrow(_SCHEMA.empty_table()).project('NULL::TEXT AS "index", *')]
    lock = Lock()
    for index in snapshot.rulebook.launched:
        if snapshot.released(index).last_batch():
            launch, latest = results.span(snapshot, index)
            for year in range(launch.year, latest.year + 1):
                first, last = (pd.Timestamp(year, *day).as_unit("us") for day in ((1, 1), (12, 31)))
                rows = connection.from_arrow(_Year(snapshot, index, first, last, lock))
                dated = rows.filter(f"date BETWEEN DATE '{first:%Y-%m-%d}' AND DATE '{last:%Y-%m-%d}'")
                parts.append(dated.project(f'{literal(index)} AS "index", *'))
    return _united(parts)


def _united(parts: list[duckdb.DuckDBPyRelation]) -> duckdb.DuckDBPyRelation:
    """In halves, since a chain of hundreds would pass DuckDB's limit on depth."""
    half = len(parts) // 2
    return _united(parts[:half]).union(_united(parts[half:])) if half else parts[0]


@dataclass(frozen=True)
class _Year:
    """An Arrow stream that starts afresh for each scan, and does no work until it is read."""

    snapshot: Snapshot
    index: str
    first: pd.Timestamp
    last: pd.Timestamp
    lock: Lock  # DuckDB scans on several threads, and a snapshot is for one

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return pa.RecordBatchReader.from_batches(_SCHEMA, self._batches()).__arrow_c_stream__(requested_schema)

    def _batches(self) -> Iterator[pa.RecordBatch]:
        with self.lock:
            table = results.weights(self.snapshot, self.index, self.first, self.last)
        days, ids = np.nonzero(table.to_numpy())
        columns = (
            table.index.to_numpy("datetime64[D]")[days],
            pa.array(table.columns.tolist(), pa.string()).take(ids),
            table.to_numpy()[days, ids],
        )
        yield pa.record_batch(list(columns), schema=_SCHEMA)
