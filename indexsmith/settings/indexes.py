"""`[index.NAME]`: the built-in indexes as the user has changed them, and new ones."""

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, get_args, get_origin

from indexsmith.calendars import markets
from indexsmith.errors import IndexsmithError, did_you_mean
from indexsmith.methodologies.base import Country, Methodology
from indexsmith.methodologies.catalogue import BUILT_IN
from indexsmith.methodologies.supplied import Supplied
from indexsmith.settings.parsing import parsed, refuse_unknown, refuse_unknown_countries

_INDEX_ID = re.compile(r"[a-z0-9]([a-z0-9_-]{0,62}[a-z0-9])?", re.IGNORECASE)  # it names a folder and an asset


def indexes_from(sections: Mapping[str, Mapping[str, Any]], common: Mapping[str, Any]) -> dict[str, Methodology]:
    def with_common(definition: Methodology) -> Methodology:
        mine = {key: value for key, value in common.items() if key in type(definition).model_fields}
        return checked_change(definition, mine, "the top level") if mine else definition

    def define(index: str, copies: tuple[str, ...] = ()) -> Methodology:
        where, section = f"[index.{index}]", dict(sections.get(index, {}))
        like, kind = section.pop("like", None), section.pop("kind", None)
        if index in copies:
            raise IndexsmithError(f"{where} is like itself. Change a `like`.")
        if kind is not None:
            if kind != "supplied" or like is not None:
                raise IndexsmithError(f'{where}: give either like = "<an index>" or kind = "supplied".')
            calendar = BUILT_IN[index].calendar if index in BUILT_IN else markets.NYSE
            base = with_common(Supplied(title=index, calendar=calendar))
        elif like is not None:
            refuse_unknown([str(like)], [*BUILT_IN, *sections], f"{where} like")
            base = changed(define(like, (*copies, index)), {"title": index}, where)
        elif index in BUILT_IN:
            base = with_common(BUILT_IN[index])
        else:
            raise IndexsmithError(
                f'{where} is not built in. {did_you_mean(index, BUILT_IN)} A new index needs like = "<an index>" '
                'or kind = "supplied".'
            )
        definition = checked_change(base, section, where) if section else base
        if bool(definition.parents) != bool(base.parents):
            raise IndexsmithError(f"{where}: `parent` can only replace the parent of an index that has one.")
        return definition

    indexes = {index: define(index) for index in (*BUILT_IN, *sections)}
    for index in indexes:
        _check_index(index, indexes)
    return {index: indexes[index] for index in parents_first(indexes, indexes)}


def changed(definition: Methodology, settings: Mapping[str, Any], where: str) -> Methodology:
    """A definition with some settings replaced. A table, such as `tax`, is merged into the one that it has."""
    current = definition.model_dump()
    merged = {
        key: current[key] | value if isinstance(value, dict) and isinstance(current.get(key), dict) else value
        for key, value in settings.items()
    }
    return parsed(type(definition), current | merged, where)


def checked_change(definition: Methodology, settings: Mapping[str, Any], where: str) -> Methodology:
    """As `changed`, with the checks of what a user writes. What the store already holds is not checked again."""
    new = changed(definition, settings, where)
    for key in settings:
        kind = type(new).model_fields[key].annotation
        added = set(_countries(kind, getattr(new, key))) - set(_countries(kind, getattr(definition, key)))
        refuse_unknown_countries(sorted(added), f"{where}: {key}")
    if new.announce_days > new.cutoff_days:
        raise IndexsmithError(
            f"{where}: announce_days ({new.announce_days}) is more than cutoff_days ({new.cutoff_days}), so the "
            "pro forma would be due before its cutoff. Lower announce_days, or raise cutoff_days."
        )
    return new


def parents_first(indexes: Mapping[str, Methodology], wanted: Iterable[str]) -> list[str]:
    """These indexes and all their ancestors, each after its parents."""
    ordered: list[str] = []

    def visit(index: str, children: tuple[str, ...]) -> None:
        if index in children:
            raise IndexsmithError(f"{index} is its own ancestor: {' → '.join((*children, index))}. Change a `parent`.")
        if index not in indexes:
            raise IndexsmithError(f"There is no index {index!r}. {did_you_mean(index, indexes)}")
        for parent in indexes[index].parents:
            visit(parent, (*children, index))
        if index not in ordered:
            ordered.append(index)

    for index in wanted:
        visit(index, ())
    return ordered


def _countries(kind: Any, value: Any) -> Iterator[str]:
    """The countries in a setting of this type: a list of them, or a table with them as its keys or values."""
    if kind == Country:
        yield value
    elif get_origin(kind) in {tuple, dict}:
        for each in value:
            yield from _countries(get_args(kind)[0], each)
            if isinstance(value, dict):
                yield from _countries(get_args(kind)[1], value[each])


def _check_index(index: str, indexes: Mapping[str, Methodology]) -> None:
    where, definition = f"[index.{index}]", indexes[index]
    spellings = [other.lower().replace("-", "_") for other in (*indexes, "inputs")]  # the tables' own group
    if not _INDEX_ID.fullmatch(index) or spellings.count(index.lower().replace("-", "_")) > 1:
        raise IndexsmithError(f"{where}: an index needs a name of its own, of letters, digits and hyphens.")
    if not markets.is_known(definition.calendar):
        raise IndexsmithError(f"{where}: there is no calendar {definition.calendar!r}. Give a MIC, SIFMA or WEEKDAYS.")
    refuse_unknown(definition.parents, indexes, f"{where} parent")
    if any(indexes[parent].prices != definition.prices for parent in definition.parents):
        raise IndexsmithError(f"{where}: an index and its parent must both hold equities, or both hold bonds.")
