"""Row by row, how one set of published files differs from another."""

import io
from collections.abc import Mapping

import pandas as pd

from indexsmith.publishing.csv import unguarded

COLUMNS = ["file", "key", "column", "old", "new"]
# A file's rows are told apart by the first of these that it has all of.
_KEYS = (["constraint", "group"], ["date", "id", "type"], ["id"], ["date"])


def differences(old: Mapping[str, bytes], new: Mapping[str, bytes]) -> pd.DataFrame:
    """A row for each cell that changed, came or went, and one, with no column, for each row that came or went."""
    names = [name for name in sorted({*old, *new}) if name.endswith(".csv") and old.get(name) != new.get(name)]
    found = [_compare(name, _read(old.get(name)), _read(new.get(name))) for name in names]
    return pd.concat(found, ignore_index=True) if found else pd.DataFrame(columns=COLUMNS, dtype="str")


def _read(content: bytes | None) -> pd.DataFrame:
    if not content:
        return pd.DataFrame(index=pd.Index([], dtype="str"))
    rows = pd.read_csv(io.BytesIO(content), dtype="str", na_filter=False).apply(unguarded)
    first, *others = next(key for key in _KEYS if set(key) <= set(rows.columns))
    keys = rows[first].str.cat(rows[others], sep=" ").str.strip() if others else rows[first]
    if not keys.is_unique:  # two events of one type on one day
        repeats = keys.groupby(keys).cumcount()
        keys = keys.mask(repeats > 0, keys + " #" + (repeats + 1).astype("str"))
    return rows.drop(columns=[first, *others]).set_axis(pd.Index(keys))


def _compare(name: str, old: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    both = old.index.intersection(new.index)
    found = [
        pd.DataFrame({"key": old.index.difference(both), "column": "", "old": "present", "new": "absent"}),
        pd.DataFrame({"key": new.index.difference(both), "column": "", "old": "absent", "new": "present"}),
    ]
    columns = old.columns.union(new.columns, sort=False)
    old, new = (rows.loc[both].reindex(columns=columns, fill_value="") for rows in (old, new))
    for column in columns:
        moved = (old[column] != new[column]).to_numpy()
        cells = {"old": old[column].array[moved], "new": new[column].array[moved]}
        found.append(pd.DataFrame({"key": both[moved], "column": column, **cells}))
    return pd.concat(found).assign(file=name).sort_values("key", kind="stable")[COLUMNS].astype("str")
