"""`[[change]]` and `[[reclassification]]`: dated changes of methodology."""

from collections.abc import Mapping
from datetime import date
from typing import Any, Literal

from indexsmith.controls import Change
from indexsmith.errors import IndexsmithError
from indexsmith.methodologies.base import Country, Methodology
from indexsmith.settings.indexes import checked_change
from indexsmith.settings.parsing import Section, refuse_unknown, refuse_unknown_countries

NOTICE_DAYS = 60
_LONGEST_NOTICE_YEARS = 5
_FIXED_AT_LAUNCH = ("parent", "calendar", "inception", "base_level")


class Dated(Section):
    index: str | tuple[str, ...]
    announced: date
    effective: date
    settings: dict[str, Any]


class Reclassification(Section):
    country: Country
    to: Literal["developed", "emerging", "neither"]
    proposed: date
    confirmed: date


def changes_from(dated: list[Dated], indexes: Mapping[str, Methodology]) -> tuple[Change, ...]:
    changes, in_force = [], dict(indexes)
    for each in sorted(dated, key=lambda change: change.effective):
        where = f"[[change]] effective {each.effective}"
        if (each.effective - each.announced).days < NOTICE_DAYS:
            raise IndexsmithError(f"{where} gives under {NOTICE_DAYS} days' notice from {each.announced}. Delay it.")
        if each.effective.year - each.announced.year > _LONGEST_NOTICE_YEARS:  # once recorded, it cannot be edited
            raise IndexsmithError(f"{where} is years after its announcement on {each.announced}. Check both dates.")
        for key in each.settings.keys() & _FIXED_AT_LAUNCH:
            raise IndexsmithError(f"{where}: `{key}` is fixed at launch. Define a new index with `like`.")
        named = (each.index,) if isinstance(each.index, str) else each.index
        refuse_unknown(named, indexes, f"{where} index")
        for index in named:
            in_force[index] = checked_change(in_force[index], each.settings, where)
            as_stored = each.model_dump(mode="json", exclude={"index"})
            changes.append(Change(index=index, **as_stored))
    return tuple(changes)


def reclassified(moves: list[Reclassification], indexes: Mapping[str, Methodology]) -> list[Dated]:
    """A move between the country lists is a dated change of every index that has them."""
    lists = {
        index: kept
        for index, definition in indexes.items()
        if (kept := definition.model_dump(include={"developed", "emerging"}))
    }
    refuse_unknown_countries((move.country for move in moves), "[[reclassification]]: country")
    dated = []
    for move in sorted(moves, key=lambda each: each.confirmed):
        if (move.proposed.month, move.confirmed.month, move.confirmed.year - move.proposed.year) != (10, 10, 1):
            raise IndexsmithError(
                f"[[reclassification]] of {move.country}: it must be proposed one October and confirmed the next."
            )
        for index, kept in lists.items():
            for name, countries in kept.items():
                others = [country for country in countries if country != move.country]
                kept[name] = [*others, move.country] if name == move.to else others
            february = date(move.confirmed.year + 1, 2, 1)
            dated.append(Dated(index=index, announced=move.confirmed, effective=february, settings=dict(kept)))
    return dated
