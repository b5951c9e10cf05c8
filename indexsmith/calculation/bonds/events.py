"""Calls, defaults, cures and changes of id, resolved once into what a holder of each bond lives through.

A holder follows a bond through its changes of id: the old id's events count up to the change, and the new id's from it.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas.api.extensions import ExtensionArray

from indexsmith.calculation.bonds.dates import NEVER, Days, day_numbers
from indexsmith.market.frames import no_text
from indexsmith.market.ids import is_among, places
from indexsmith.market.panels import Floats, Mask

ORDER_IN_A_DAY = ("default", "cure", "call", "id_change")

# Tables of events are record arrays. `bond` is the bond's place among the ids that they describe.
Records = NDArray[Any]
_DEFAULT = np.dtype([("bond", "i8"), ("day", "i8"), ("cured", "i8")])
_PARTIAL_CALL = np.dtype([("bond", "i8"), ("day", "i8"), ("price", "f8"), ("amount", "f8"), ("share", "f8")])
_ID_CHANGE = np.dtype([("bond", "i8"), ("day", "i8"), ("new_id", "O")])


class _Event(NamedTuple):
    day: int
    id: str
    type: str
    price: float
    amount: float
    other_id: str


class Terms(NamedTuple):
    """What can change from one row of `bonds` to the next without making it another bond."""

    day: int
    coupon: float
    amount: float


@dataclass(frozen=True)
class Events:
    """The events of some bonds, whenever they fall. Each bond's are in order, and NEVER stands for none."""

    call_day: Days  # by bond: the call that redeems all that is left
    call_price: Floats
    defaults: Records
    partial_calls: Records  # `share` is of what was outstanding the day before
    id_changes: Records

    def in_default(self, day: int) -> Mask:
        found = np.zeros(len(self.call_day), dtype=bool)
        found[self.defaults["bond"][(self.defaults["day"] <= day) & (day < self.defaults["cured"])]] = True
        return found

    def kept(self, after: int, through: int) -> Floats:
        """The share of each bond that the partial calls of those days leave."""
        calls, kept = between(self.partial_calls, after, through), np.ones(len(self.call_day))
        np.multiply.at(kept, calls["bond"], 1 - calls["share"])
        return kept

    def new_ids(self, day: int, ids: pd.Index) -> ExtensionArray:
        """The id that each of these bonds has taken by that day, or nothing if it has its own."""
        names: ExtensionArray = no_text(len(ids))
        latest = {bond: new for bond, _, new in between(self.id_changes, -NEVER, day).tolist()}
        if changed := {bond: new for bond, new in latest.items() if new != ids[bond]}:
            rows = np.full(len(ids), -1)
            rows[list(changed)] = np.arange(len(changed))
            names = pd.array(list(changed.values()), dtype="str").take(rows, allow_fill=True)
        return names


def between(events: Records, after: int, through: int) -> Records:
    found: Records = events[(after < events["day"]) & (events["day"] <= through)]
    return found


@dataclass(frozen=True)
class EventHistory:
    """The events of every bond that has any."""

    ids: pd.Index
    events: Events  # with one more place, for the bonds that have none
    followed_terms: dict[str, list[Terms]]  # of each bond whose id changes: its own, then the new id's

    @classmethod
    def of(cls, events: pd.DataFrame, bonds: pd.DataFrame) -> Self:
        own = _events_by_id(events)
        lives = {bond: _in_order(_followed(bond, own)) for bond in own}
        changed = {bond: found for bond in own if (found := [e for e in lives[bond] if e.type == "id_change"])}
        involved = pd.concat([events["id"][events["amount"].notna() | events["other_id"].notna()], events["other_id"]])
        terms = _terms_by_id(bonds[is_among(bonds["id"], involved.dropna())])
        followed = {bond: _followed_terms(terms[bond], changes, terms) for bond, changes in changed.items()}

        ids = list(dict.fromkeys([*own, *(change.other_id for changes in changed.values() for change in changes)]))
        number = {bond: place for place, bond in enumerate(ids)}
        call_day, call_price = np.full(len(ids) + 1, NEVER), np.full(len(ids) + 1, np.nan)
        defaults, partial_calls, id_changes = [], [], []
        for bond, life in lives.items():
            for call in (event for event in life if event.type == "call"):
                share = _share(call, terms[call.id], own[call.id]) or _share(call, followed.get(bond, []), life) or 1
                if share >= 1:
                    call_day[number[bond]], call_price[number[bond]] = call.day, call.price
                    break
                partial_calls.append((number[bond], call.day, call.price, call.amount, share))
            spells = list(_defaults(life))
            defaults += [(number[bond], *spell) for spell in spells]
            for change in changed.get(bond, ()):
                id_changes.append((number[bond], change.day, change.other_id))
                # A default goes with the bond, unless the new id was a bond in its own right already.
                if not any(row.day < change.day for row in terms[change.other_id]):
                    defaults += [(number[change.other_id], *s) for s in spells if s[0] <= change.day < s[1]]
        tables = np.array(defaults, _DEFAULT), np.array(partial_calls, _PARTIAL_CALL), np.array(id_changes, _ID_CHANGE)
        return cls(pd.Index(ids, dtype="str"), Events(call_day, call_price, *tables), followed)

    def of_bonds(self, ids: pd.Index) -> Events:
        known, whole = places(ids, self.ids), self.events
        place = np.full(len(self.ids) + 1, -1)
        place[known] = np.arange(len(ids))

        def theirs(table: Records) -> Records:
            found: Records = table[place[table["bond"]] >= 0]
            found["bond"] = place[found["bond"]]
            return found

        tables = map(theirs, (whole.defaults, whole.partial_calls, whole.id_changes))
        return Events(whole.call_day[known], whole.call_price[known], *tables)


def _events_by_id(events: pd.DataFrame) -> dict[str, list[_Event]]:
    by_id = defaultdict(list)
    columns = (events[name].tolist() for name in _Event._fields[1:])
    for row in zip(day_numbers(events["date"]).tolist(), *columns, strict=True):
        by_id[row[1]].append(_Event(*row))
    return dict(by_id)


def _terms_by_id(bonds: pd.DataFrame) -> defaultdict[str, list[Terms]]:
    by_id = defaultdict(list)
    days = day_numbers(bonds["date"]).tolist()
    for bond, *row in zip(bonds["id"], days, bonds["coupon"], bonds["amount"], strict=True):
        by_id[bond].append(Terms(*row))
    return by_id


def _followed(bond: str, own: Mapping[str, list[_Event]]) -> list[_Event]:
    """The events that reach a holder of this id, under whatever id the bond then has."""
    life: list[_Event] = []
    since = -NEVER
    while True:
        ahead = [event for event in own.get(bond, ()) if event.day >= since and event not in life]
        change = next((event for event in ahead if event.type == "id_change"), None)
        life += [event for event in ahead if change is None or event.day <= change.day]
        if change is None:
            return life
        bond, since = change.other_id, change.day


def _in_order(life: list[_Event]) -> list[_Event]:
    """An event that is given under both ids on the day of a change counts once."""
    distinct = {(event.day, event.type, event.type == "id_change" and event.id): event for event in life}
    return sorted(distinct.values(), key=lambda event: (event.day, ORDER_IN_A_DAY.index(event.type)))


def _defaults(life: list[_Event]) -> Iterator[tuple[int, int]]:
    """The first day of each spell in default, and the day of its cure."""
    since = None
    for event in life:
        if event.type == "default" and since is None:
            since = event.day
        elif event.type == "cure" and since is not None:
            yield since, event.day
            since = None
    if since is not None:
        yield since, NEVER


def _followed_terms(rows: list[Terms], changes: list[_Event], terms: Mapping[str, list[Terms]]) -> list[Terms]:
    """A bond's rows, giving way to those of each new id as soon as that has one."""
    for change in changes:
        if new := terms[change.other_id]:
            day = max(change.day, new[0].day)
            in_force = [row for row in new if row.day <= day][-1]._replace(day=day)
            rows = [*(row for row in rows if row.day < day), in_force, *(row for row in new if row.day > day)]
    return rows


def _share(call: _Event, terms: list[Terms], events: list[_Event]) -> float | None:
    """The call's amount over what was outstanding the day before, if both are known.

    That is the amount on the last row before the call, less the calls since: a row includes those of its own date.
    """
    before = [row for row in terms if row.day < call.day]
    if not before or np.isnan(call.amount):
        return None
    since = (event for event in events if event.type == "call" and before[-1].day < event.day < call.day)
    outstanding = before[-1].amount - sum(event.amount for event in since)
    return call.amount / outstanding if outstanding > call.amount else 1.0
