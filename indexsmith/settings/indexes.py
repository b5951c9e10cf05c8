"""`[index.NAME]`: the built-in indexes as the user has changed them, and new ones."""

import inspect
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, get_args, get_origin

from indexsmith.calendars import markets
from indexsmith.errors import IndexsmithError, did_you_mean
from indexsmith.methodologies.base import Country, Methodology
from indexsmith.methodologies.catalogue import BUILT_IN
from indexsmith.methodologies.rule_based import BondRules, EquityRules, RuleBased
from indexsmith.methodologies.supplied import Supplied
from indexsmith.methodologies.supplied_bonds import SuppliedBonds
from indexsmith.settings.kinds import own_methodology
from indexsmith.settings.parsing import parsed, refuse_unknown, refuse_unknown_countries

_FROM_PARENT = ("calendar", "cutoff_days", "announce_days")
_INDEX_ID = re.compile(r"[a-z0-9]([a-z0-9_-]{0,62}[a-z0-9])?", re.IGNORECASE)  # it names a folder and an asset


def indexes_from(
    sections: Mapping[str, Mapping[str, Any]], common: Mapping[str, Any], folder: Path = Path()
) -> dict[str, Methodology]:
    """Every index, parents first. `common` holds the top-level settings, and `folder` any file that a `kind` names."""
    definer = _Definer(sections, common, folder)
    indexes = {index: definer.define(index) for index in (*BUILT_IN, *sections)}
    for index in indexes:
        check_index(index, indexes)
    return {index: indexes[index] for index in parents_first(indexes, indexes)}


@dataclass(frozen=True)
class _Definer:
    sections: Mapping[str, Mapping[str, Any]]
    common: Mapping[str, Any]
    folder: Path
    own_classes: dict[str, type[Methodology]] = field(default_factory=dict)  # by family

    def define(self, index: str, needed_by: tuple[str, ...] = ()) -> Methodology:
        """`needed_by` are the indexes whose definitions wait on this one, as their `like` or their parent."""
        where, section = f"[index.{index}]", dict(self.sections.get(index, {}))
        like, kind = section.pop("like", None), section.pop("kind", None)
        if index in needed_by:
            raise IndexsmithError(f"{where} is like itself, or is its own ancestor. Change a `like` or a `parent`.")
        if kind is not None and like is not None:
            raise IndexsmithError(f"{where}: give either `like` or `kind`, not both.")
        if kind == "supplied":
            base = self._with_common(_supplied(index, section.pop("holds", None), section.get("calendar")))
        elif kind is not None:
            base = self._with_common(self._of_kind(index, str(kind), section, (*needed_by, index)))
        elif like is not None:
            refuse_unknown([str(like)], [*BUILT_IN, *self.sections], f"{where} like")
            base = changed(self.define(like, (*needed_by, index)), {"title": index}, where)
        elif index in BUILT_IN:
            base = self._with_common(BUILT_IN[index])
        else:
            raise IndexsmithError(
                f'{where} is not built in. {did_you_mean(index, BUILT_IN)} A new index needs like = "<an index>", '
                'kind = "rules" or kind = "supplied".'
            )
        definition = checked_change(base, section, where) if section else base
        if bool(definition.parents) != bool(base.parents):
            raise IndexsmithError(f"{where}: `parent` can only replace the parent of an index that has one.")
        return definition

    def _of_kind(self, index: str, kind: str, section: Mapping[str, Any], needed_by: tuple[str, ...]) -> Methodology:
        """An index of rules, or of a user's own class, with the dates that it takes from its parent."""
        where = f"[index.{index}]"
        own = None if kind == "rules" else own_methodology(kind, self.folder, self.own_classes, f"{where} kind")
        parent = self._first_parent(section.get("parent", own and own.model_fields["parent"].default), where, needed_by)
        if parent is None and (own is None or issubclass(own, RuleBased)):
            raise IndexsmithError(f'{where}: it chooses among the members of another index. Add parent = "<an index>".')
        model = own or (BondRules if parent and parent.holds_bonds else EquityRules)
        inherited = {}
        if parent and parent.prices == model.prices:
            names = _FROM_PARENT if "months" in section else (*_FROM_PARENT, "months", "full_day_only")
            inherited = parent.model_dump(include={name for name in names if not _declares(model, name)})
        # The rest of the section is applied afterwards, with the checks that every index gets.
        needed = {key: value for key, value in section.items() if key == "parent" or _is_required(model, key)}
        return parsed(model, {"title": index} | inherited | needed, where)

    def _first_parent(self, parent: Any, where: str, needed_by: tuple[str, ...]) -> Methodology | None:
        if not parent:
            return None
        name = str(parent[0] if isinstance(parent, list | tuple) else parent)
        refuse_unknown([name], [*BUILT_IN, *self.sections], f"{where} parent")
        return self.define(name, needed_by)

    def _with_common(self, definition: Methodology) -> Methodology:
        mine = {key: value for key, value in self.common.items() if key in type(definition).model_fields}
        return checked_change(definition, mine, "the top level") if mine else definition


def _supplied(index: str, holds: object, calendar: object) -> Methodology:
    """Unless `holds` says which, it holds bonds if it is calculated on the bond market's days, and else equities."""
    usual = BUILT_IN[index].calendar if index in BUILT_IN else markets.NYSE
    if holds not in (None, "equities", "bonds"):
        raise IndexsmithError(f'[index.{index}]: holds is {holds!r}. Give "equities" or "bonds".')
    if holds == "bonds" or (holds is None and markets.SIFMA in (usual, calendar)):
        return SuppliedBonds(title=index)
    return Supplied(title=index, calendar=usual)


def _is_required(model: type[Methodology], name: str) -> bool:
    return name in model.model_fields and model.model_fields[name].is_required()


def _declares(model: type[Methodology], name: str) -> bool:
    """Whether a user's class gives this setting a default of its own."""
    theirs = (each for each in model.__mro__ if not each.__module__.startswith("indexsmith."))
    return name not in model.model_fields or any(name in inspect.get_annotations(each) for each in theirs)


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


def check_index(index: str, indexes: Mapping[str, Methodology]) -> None:
    where, definition = f"[index.{index}]", indexes[index]
    spellings = [other.lower().replace("-", "_") for other in (*indexes, "inputs")]  # the tables' own group
    if not _INDEX_ID.fullmatch(index) or spellings.count(index.lower().replace("-", "_")) > 1:
        raise IndexsmithError(f"{where}: an index needs a name of its own, of letters, digits and hyphens.")
    if not markets.is_known(definition.calendar):
        raise IndexsmithError(f"{where}: there is no calendar {definition.calendar!r}. Give a MIC, SIFMA or WEEKDAYS.")
    refuse_unknown(definition.parents, indexes, f"{where} parent")
    if any(indexes[parent].prices != definition.prices for parent in definition.parents):
        raise IndexsmithError(f"{where}: an index and its parent must both hold equities, or both hold bonds.")
