"""Changes of id. A security's holding, its price history and its reference rows go on under the new one."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

from indexsmith.market.ids import is_among
from indexsmith.market.panels import Days
from indexsmith.market.view import Market

Steps = dict[str, list[tuple[np.datetime64, str]]]  # by id, the date and the other id of each change, oldest first


@dataclass(frozen=True)
class IdChanges:
    """Every `id_change`. Those of one date happen at once, so two securities may swap ids."""

    rows: pd.DataFrame  # date, id, other_id
    onward: Steps
    back: Steps

    def __bool__(self) -> bool:
        return bool(self.onward)

    def later(self, ids: "pd.Series[str]", since: Days, until: Days | np.datetime64) -> "pd.Series[str]":
        """Each id after the changes dated from its `since` to its `until`, both included."""
        if not self or not len(changed := np.flatnonzero(is_among(ids, self.rows["id"]))):
            return ids
        spans = zip(ids.iloc[changed], since[changed], np.broadcast_to(until, len(ids))[changed], strict=True)
        renamed = ids.copy()
        renamed.array[changed] = [self._follow(*each) for each in spans]
        return renamed

    def last(self, rows: pd.DataFrame) -> "pd.Series[str]":
        """For rows with a date and an id, the id after every change that is known."""
        return self.later(rows["id"], rows["date"].to_numpy(), np.datetime64("9999-01-01", "us"))

    def earlier(self, ids: pd.Index, day: pd.Timestamp) -> pd.DataFrame:
        """The ids that these had before `day`, the latest first: `place` in `ids`, `id`, and the day it `ended`."""
        changed = np.flatnonzero(is_among(ids, self.rows["other_id"])) if self else np.arange(0)
        found = [
            (place, *step)
            for place, security in zip(changed.tolist(), ids[changed], strict=True)
            for step in self.before(security, day.to_datetime64())
        ]
        return _former(found) if found else _no_former()

    def before(self, security: str, day: np.datetime64) -> list[tuple[np.datetime64, str]]:
        """The date and the old id of each change up to `day` that led to this id, the latest first."""
        found: list[tuple[np.datetime64, str]] = []
        while steps := [step for step in self.back.get(security, ()) if step[0] <= day]:
            found.append(steps[-1])
            day, security = steps[-1][0] - np.timedelta64(1, "D"), steps[-1][1]
        return found

    def _follow(self, security: str, since: np.datetime64, until: np.datetime64) -> str:
        while steps := [step for step in self.onward.get(security, ()) if since <= step[0] <= until]:
            since, security = steps[0][0] + np.timedelta64(1, "D"), steps[0][1]
        return security


def _former(rows: list[tuple[int, np.datetime64, str]]) -> pd.DataFrame:
    types = {"place": "int64", "ended": "datetime64[us]", "id": "str"}
    return pd.DataFrame(rows, columns=list(types)).astype(types)


@cache
def _no_former() -> pd.DataFrame:
    return _former([])


def id_changes(market: Market) -> IdChanges:
    return market.shared("id changes", lambda: _find(market))


def _find(market: Market) -> IdChanges:
    actions = market.rows("corporate_actions")
    rows = actions.loc[(actions["type"] == "id_change").to_numpy(), ["date", "id", "other_id"]]
    if rows.empty:
        return IdChanges(rows, {}, {})
    new_ids = dict(zip(zip(rows["date"].to_numpy(), rows["id"], strict=True), rows["other_id"], strict=True))
    known = market.rows("equities").drop_duplicates("id")
    first_rows = dict(zip(known["id"], known["date"].to_numpy(), strict=True))
    # An id that is both given and dropped on the day of its birth is only a step on the way.
    passing = {(day, new) for (day, _), new in new_ids.items() if first_rows.get(new, day) >= day} & set(new_ids)
    onward: Steps = defaultdict(list)
    back: Steps = defaultdict(list)
    kept = []
    for (day, old), new in new_ids.items():
        if (day, old) not in passing:
            for _ in passing:
                new = new_ids[day, new] if (day, new) in passing else new
            onward[old].append((day, new))
            back[new].append((day, old))
            kept.append((day, old, new))
    return IdChanges(pd.DataFrame(kept, columns=rows.columns).astype(rows.dtypes.to_dict()), dict(onward), dict(back))
