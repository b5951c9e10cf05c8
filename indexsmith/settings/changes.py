"""`[[change]]` and `[[reclassification]]`: dated changes of methodology."""

from collections.abc import Iterator, Mapping
from datetime import date
from typing import Any

from indexsmith.controls import Change, Classification, Watch
from indexsmith.errors import IndexsmithError
from indexsmith.methodologies.base import Country, Methodology
from indexsmith.methodologies.real_estate import RealEstate
from indexsmith.settings.indexes import changed, checked_change
from indexsmith.settings.parsing import Section, refuse_unknown, refuse_unknown_countries

NOTICE_DAYS = 60
_LONGEST_NOTICE_YEARS = 5
FIXED_AT_LAUNCH = ("parent", "calendar", "inception", "base_level")


class Dated(Section):
    index: str | tuple[str, ...]
    announced: date
    effective: date
    settings: dict[str, Any]


class Reclassification(Section):
    country: Country
    to: Classification
    proposed: date
    confirmed: date | None = None  # until then it is on the watch list


def changes_from(
    dated: list[Dated], moves: list[Reclassification], indexes: Mapping[str, Methodology]
) -> tuple[Change, ...]:
    """Each index's changes in order, checked against the settings that will then be in force."""
    changes = [*(change for each in dated for change in _announced(each, indexes)), *_confirmed(moves, indexes)]
    changes.sort(key=lambda change: change.effective)
    in_force = dict(indexes)
    for change in changes:
        if change.country is None:
            checked_change(in_force[change.index], change.settings, f"[[change]] effective {change.effective}")
        in_force[change.index] = after_change(in_force[change.index], change)
    return tuple(changes)


def watches_from(moves: list[Reclassification], indexes: Mapping[str, Methodology]) -> tuple[Watch, ...]:
    """The proposals that are not confirmed, for each index that they would change."""
    return tuple(
        Watch(index=index, country=move.country, to=move.to, proposed=move.proposed)
        for move in moves
        if move.confirmed is None
        for index, definition in indexes.items()
        if _lists(definition)
    )


def after_change(definition: Methodology, change: Change) -> Methodology:
    """The definition that a change leaves. A reclassification builds on the lists that it finds."""
    if change.country is None:
        return changed(definition, change.settings, change.index)
    lists = {}
    for name, kind in _lists(definition).items():
        others = [country for country in getattr(definition, name) if country != change.country]
        lists[name] = [*others, change.country] if kind == change.to else others
    return changed(definition, lists, change.index)


def _lists(definition: Methodology) -> dict[str, str]:
    """The settings that list countries by their classification, and the classification of each."""
    if isinstance(definition, RealEstate):
        return {"countries": "developed"}
    return {name: name for name in ("developed", "emerging") if name in type(definition).model_fields}


def _announced(each: Dated, indexes: Mapping[str, Methodology]) -> list[Change]:
    where = f"[[change]] effective {each.effective}"
    if (each.effective - each.announced).days < NOTICE_DAYS:
        raise IndexsmithError(f"{where} gives under {NOTICE_DAYS} days' notice from {each.announced}. Delay it.")
    if each.effective.year - each.announced.year > _LONGEST_NOTICE_YEARS:
        raise IndexsmithError(f"{where} is years after its announcement on {each.announced}. Check both dates.")
    for key in each.settings.keys() & FIXED_AT_LAUNCH:
        raise IndexsmithError(f"{where}: `{key}` is fixed at launch. Define a new index with `like`.")
    if "currencies" in each.settings:
        raise IndexsmithError(f"{where}: `currencies` needs no notice. Set it in the index's own section.")
    named = (each.index,) if isinstance(each.index, str) else each.index
    refuse_unknown(named, indexes, f"{where} index")
    return [Change(index=index, **each.model_dump(mode="json", exclude={"index"})) for index in named]


def _confirmed(moves: list[Reclassification], indexes: Mapping[str, Methodology]) -> Iterator[Change]:
    """A confirmed move between the country lists is a dated change of every index that has them."""
    refuse_unknown_countries((move.country for move in moves), "[[reclassification]]: country")
    for move in sorted(moves, key=lambda each: each.confirmed or date.max):
        confirmed = move.confirmed or date(move.proposed.year + 1, 10, 1)
        if (move.proposed.month, confirmed.month, confirmed.year - move.proposed.year) != (10, 10, 1):
            raise IndexsmithError(
                f"[[reclassification]] of {move.country}: it must be proposed one October and confirmed the next."
            )
        february = date(confirmed.year + 1, 2, 1)
        for index in (index for index, definition in indexes.items() if move.confirmed and _lists(definition)):
            yield Change(
                index=index, announced=confirmed, effective=february, settings={}, country=move.country, to=move.to
            )
