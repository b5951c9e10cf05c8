"""The sector, country or rating in which each security starts each day."""

from collections import defaultdict
from dataclasses import dataclass
from typing import cast

import numpy as np
import pandas as pd

from indexsmith.inputs.values.ratings import LETTER_SCALE
from indexsmith.market.bonds import composite
from indexsmith.market.ids import is_among, places
from indexsmith.market.listings import domiciles
from indexsmith.market.panels import Positions, carry_forward
from indexsmith.market.view import Market
from indexsmith.methodologies.base import Methodology
from indexsmith.methodologies.equity import TAX_ADVANTAGED
from indexsmith.methodologies.optimised import UNCLASSIFIED

OF_EQUITIES = ("sector", "industry", "country", "currency")
OF_BONDS = ("sector", "country", "rating", "issuer")
_GRADES = (*(letters.rstrip("+-") for letters in LETTER_SCALE), "D")  # by notch, without the plus or minus
RATING_ORDER = tuple(dict.fromkeys(_GRADES))


def groupings(definition: Methodology) -> tuple[str, ...]:
    return OF_BONDS if definition.holds_bonds else OF_EQUITIES


@dataclass(frozen=True)
class Groups:
    """A reclassification counts from the day after its date, so the loss on a downgrade stays with the old rating."""

    names: pd.Index
    history: pd.DataFrame  # date, id, and the group's place in `names`; by date
    spinoffs: pd.DataFrame

    @classmethod
    def of(cls, market: Market, definition: Methodology, by: str) -> "Groups":
        rows = market.rows("ratings" if by == "rating" else definition.reference)
        if by == "rating":
            labels = composite(rows).map(dict(enumerate(_GRADES, 1)))
        elif by == "country" and not definition.holds_bonds:
            labels = domiciles(rows, getattr(definition, "tax_advantaged", TAX_ADVANTAGED))
        else:
            labels = rows[by]
        codes, names = pd.factorize(np.append(UNCLASSIFIED, labels.astype(object).fillna(UNCLASSIFIED).to_numpy()))
        history = rows[["date", "id"]].assign(group=codes[1:])
        events = market.rows(definition.events)
        inherited = _inherited(history, events[events["type"] == "id_change"])
        return cls(pd.Index(names, dtype="str"), inherited, events[events["type"] == "spinoff"])

    def on(self, before: pd.Timestamp, days: pd.DatetimeIndex, ids: pd.Index) -> Positions:
        """Day × id: the place in `names` of each security's group. `before` is the close that the days follow."""
        history = self.history[self.history["date"] <= days[-1]]
        cells = history.assign(row=days.searchsorted(history["date"], "right"), column=places(history["id"], ids))
        cells = cells[cells["column"] >= 0]
        latest, first = cells.drop_duplicates(["row", "column"], keep="last"), cells.drop_duplicates("column")
        groups = np.full((len(days) + 1, len(ids)), np.nan)
        groups[0, first["column"]] = first["group"]  # a new listing has its first row's group on that row's day
        groups[latest["row"], latest["column"]] = latest["group"]
        groups = carry_forward(groups)[:-1]

        # On the ex-date, a child's value makes good its parent's fall, so the two must share a group.
        spinoffs = self.spinoffs[self.spinoffs["date"] <= days[-1]]
        spinoffs = spinoffs[spinoffs["date"] > before]
        parents, children = places(spinoffs["id"], ids), places(spinoffs["other_id"], ids)
        for row, parent, child in zip(days.searchsorted(spinoffs["date"]), parents, children, strict=True):
            if min(parent, child) >= 0:
                groups[row, child] = groups[row, parent]
        return np.nan_to_num(groups).astype(np.intp)


def _inherited(history: pd.DataFrame, id_changes: pd.DataFrame) -> pd.DataFrame:
    """The history, in which a new id starts the day of its change in its former id's group."""
    linked = history[is_among(history["id"], pd.concat([id_changes["id"], id_changes["other_id"]]))]
    rows: dict[str, list[tuple[pd.Timestamp, int]]] = defaultdict(list)
    for day, security, group in linked.itertuples(index=False):
        rows[security].append((day, group))
    added = []
    for day, changes in id_changes.groupby("date"):
        eve = cast(pd.Timestamp, day) - pd.Timedelta(days=1)
        before = {old: max((row for row in rows[old] if row[0] <= eve), default=None) for old in changes["id"]}
        for old, new in zip(changes["id"], changes["other_id"], strict=True):
            if row := before[old]:
                rows[new].append((eve, row[1]))
                added.append((eve, new, row[1]))
    both = pd.concat([history, pd.DataFrame(added, columns=history.columns).astype(history.dtypes.to_dict())])
    return both.sort_values("date", kind="stable")
