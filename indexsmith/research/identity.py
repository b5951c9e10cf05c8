"""One security through its changes of id, so that a question may use any of them."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import pandas as pd

from indexsmith.production.rulebook import ONE_DAY


class _Change(NamedTuple):
    day: pd.Timestamp
    old: str
    new: str


@dataclass(frozen=True)
class Identity:
    first_id: str
    changes: tuple[_Change, ...]  # its own, oldest first

    @classmethod
    def of(cls, security: str, day: pd.Timestamp, events: pd.DataFrame) -> Self:
        """Whichever has this id on `day`. If none has, the one that last gave it up, or else the next to take it."""
        rows = events[events["type"] == "id_change"]
        known = sorted(map(_Change, rows["date"], rows["id"], rows["other_id"]))
        taken = [each.day for each in known if each.new == security]
        dropped = [each.day for each in known if each.old == security]
        last_dropped = max((each for each in dropped if each <= day), default=None)
        if last_dropped and not any(last_dropped <= each <= day for each in taken):
            day = last_dropped - ONE_DAY
        elif taken and taken[0] > day and not any(each <= taken[0] for each in dropped):
            day = taken[0]

        # The changes of one date happen at once, so that two securities may swap ids.
        own: list[_Change] = []
        first_id, last_id, earlier, later = security, security, day + ONE_DAY, day
        for each in reversed(known):
            if each.day < earlier and each.new == first_id:
                first_id, earlier = each.old, each.day
                own.insert(0, each)
        for each in known:
            if each.day > later and each.old == last_id:
                last_id, later = each.new, each.day
                own.append(each)
        return cls(first_id, tuple(own))

    def on(self, day: pd.Timestamp) -> str:
        """Its id on `day`."""
        return next((each.new for each in reversed(self.changes) if each.day <= day), self.first_id)

    def among(self, rows: pd.DataFrame) -> pd.DataFrame:
        """The events or exits that name it, on either side. On the day of a change, both of its ids count."""
        named = rows.reindex(columns=["id", "other_id"]).astype("str")
        near = named.isin([self.first_id, *(each.new for each in self.changes)]).any(axis="columns")
        sides = zip(rows.loc[near, "date"], named[near].to_numpy().tolist(), strict=True)
        return rows[near].loc[[self.on(day) in ids or self.on(day - ONE_DAY) in ids for day, ids in sides]]
