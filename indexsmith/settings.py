"""indexsmith.toml: the built-in indexes as the user has changed them, new ones, and how the desk runs."""

import json
import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any, Literal, TypeVar, get_args, get_origin

from pydantic import BaseModel, ConfigDict, ValidationError

from indexsmith.calculation.equity.unpriced import LEAST_GATE
from indexsmith.calendars import markets
from indexsmith.controls import Change
from indexsmith.errors import IndexsmithError, did_you_mean
from indexsmith.inputs import codes
from indexsmith.inputs.options import ReadOptions, Vendor
from indexsmith.methodologies.base import Country, Methodology, setting
from indexsmith.methodologies.catalogue import BUILT_IN
from indexsmith.methodologies.supplied import Supplied

NOTICE_DAYS = 60
_LONGEST_NOTICE_YEARS = 5
_FIXED_AT_LAUNCH = ("parent", "calendar", "inception", "base_level")
_FOR_EVERY_INDEX = ("tax", "default_tax", "regions")
_INDEX_ID = re.compile(r"[a-z0-9]([a-z0-9_-]{0,62}[a-z0-9])?", re.IGNORECASE)  # it names a folder and an asset
_COUNTRY_PATTERN = get_args(Country)[1].metadata[0].pattern
M = TypeVar("M", bound=BaseModel)


class _Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class Gates(_Section):
    max_unpriced_weight: float = setting(
        0.5,
        "An index stops before a day on which more of its weight in open markets has no price.",
        ge=LEAST_GATE,
        le=1,
    )
    flag_unpriced_weight: float = setting(0.25, "Flag a day on which more of it has none.", ge=LEAST_GATE, le=1)
    large_equity_move: float = setting(
        0.4, "Flag a fall this large with no event, or a rise that undoes one.", gt=0, lt=1
    )
    large_bond_move: float = setting(0.15, "The same for a bond's bid.", gt=0, lt=1)
    large_rate_move: float = setting(0.15, "The same for a currency's rate.", gt=0, lt=1)
    stale_days: int = setting(7, "Flag a price that has not changed for this many calculation days.", ge=1, le=60)
    fx_age_days: int = setting(0, "Flag a currency whose last rate is more calendar days old than this.", ge=0)


class Desk(_Section):
    indexes: tuple[str, ...] | None = setting(None, "What schedules and sensors run. Unset: every index that has data.")
    webhook: str | None = setting(None, "Alerts and run failures are posted here as JSON.", pattern="^https?://")
    settle_seconds: float = setting(10.0, "Files in the inbox are loaded once they have not changed for so long.", ge=0)
    coming_days: int = setting(14, "Calendar days ahead that the daily file of corporate actions covers.", ge=1)


class _Dated(_Section):
    index: str | tuple[str, ...]
    announced: date
    effective: date
    settings: dict[str, Any]


class _Reclassification(_Section):
    country: Country
    to: Literal["developed", "emerging", "neither"]
    proposed: date
    confirmed: date


@dataclass(frozen=True)
class Settings:
    indexes: dict[str, Methodology]  # parents first
    changes: tuple[Change, ...]
    vendors: dict[str, Vendor]
    gates: Gates
    desk: Desk


def read_settings(path: Path) -> Settings:
    try:
        return parse_settings(tomllib.loads(path.read_text("utf-8-sig")) if path.exists() else {})
    except UnicodeDecodeError:
        raise IndexsmithError(f"{path} is not UTF-8 text. Save it as UTF-8.") from None
    except (tomllib.TOMLDecodeError, IndexsmithError) as error:
        raise IndexsmithError(f"{path}: {error}") from None


def read_options(given: Mapping[str, Any]) -> ReadOptions:
    """The options of `load`. A mistake is named as it was typed."""
    try:
        return ReadOptions.model_validate(given)
    except ValidationError as error:
        faults = [f"--{str(each['loc'][0]).replace('_', '-')}: {_problem(each)}" for each in error.errors()]
        raise IndexsmithError(" ".join(faults)) from None


def parse_settings(document: Mapping[str, Any]) -> Settings:
    known = ("index", "change", "reclassification", "vendor", "gates", "desk", *_FOR_EVERY_INDEX)
    _refuse_unknown(document, known, "the top level")
    common = {key: document[key] for key in _FOR_EVERY_INDEX if key in document}
    indexes = _indexes(_tables(document, "index"), common)
    dated = [parsed(_Dated, each, "[[change]]") for each in _entries(document, "change")]
    moves = [parsed(_Reclassification, each, "[[reclassification]]") for each in _entries(document, "reclassification")]
    desk = parsed(Desk, document.get("desk", {}), "[desk]")
    _refuse_unknown(desk.indexes or (), indexes, "[desk] indexes")
    return Settings(
        indexes=indexes,
        changes=_changes(dated + _reclassified(moves, indexes), indexes),
        vendors={name: parsed(Vendor, each, f"[vendor.{name}]") for name, each in _tables(document, "vendor").items()},
        gates=parsed(Gates, document.get("gates", {}), "[gates]"),
        desk=desk,
    )


def changed(definition: Methodology, settings: Mapping[str, Any], where: str) -> Methodology:
    """A definition with some settings replaced. A table, such as `tax`, is merged into the one that it has."""
    current = definition.model_dump()
    merged = {
        key: current[key] | value if isinstance(value, dict) and isinstance(current.get(key), dict) else value
        for key, value in settings.items()
    }
    return parsed(type(definition), current | merged, where)


def _checked_change(definition: Methodology, settings: Mapping[str, Any], where: str) -> Methodology:
    """As `changed`, with the checks of what a user writes. What the store already holds is not checked again."""
    new = changed(definition, settings, where)
    for key in settings:
        kind = type(new).model_fields[key].annotation
        added = set(_countries(kind, getattr(new, key))) - set(_countries(kind, getattr(definition, key)))
        _refuse_unknown_countries(sorted(added), f"{where}: {key}")
    if new.announce_days > new.cutoff_days:
        raise IndexsmithError(
            f"{where}: announce_days ({new.announce_days}) is more than cutoff_days ({new.cutoff_days}), so the "
            "pro forma would be due before its cutoff. Lower announce_days, or raise cutoff_days."
        )
    return new


def _countries(kind: Any, value: Any) -> Iterator[str]:
    """The countries in a setting of this type: a list of them, or a table with them as its keys or values."""
    if kind == Country:
        yield value
    elif get_origin(kind) in {tuple, dict}:
        for each in value:
            yield from _countries(get_args(kind)[0], each)
            if isinstance(value, dict):
                yield from _countries(get_args(kind)[1], value[each])


def _refuse_unknown_countries(given: Iterable[str], where: str) -> None:
    for code in given:
        if code not in codes.countries():
            raise IndexsmithError(f"{where}: {_not_a_country(code)}")


def _not_a_country(text: str) -> str:
    code = codes.country_code(text)
    mend = f"Did you mean {code!r}?" if code in codes.countries() else "Give one such as 'US' or 'GB'."
    return f"{text!r} is not a country's two-letter ISO code. {mend}"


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


def _indexes(sections: Mapping[str, Mapping[str, Any]], common: Mapping[str, Any]) -> dict[str, Methodology]:
    def with_common(definition: Methodology) -> Methodology:
        mine = {key: value for key, value in common.items() if key in type(definition).model_fields}
        return _checked_change(definition, mine, "the top level") if mine else definition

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
            _refuse_unknown([str(like)], [*BUILT_IN, *sections], f"{where} like")
            base = changed(define(like, (*copies, index)), {"title": index}, where)
        elif index in BUILT_IN:
            base = with_common(BUILT_IN[index])
        else:
            raise IndexsmithError(
                f'{where} is not built in. {did_you_mean(index, BUILT_IN)} A new index needs like = "<an index>" '
                'or kind = "supplied".'
            )
        definition = _checked_change(base, section, where) if section else base
        if bool(definition.parents) != bool(base.parents):
            raise IndexsmithError(f"{where}: `parent` can only replace the parent of an index that has one.")
        return definition

    indexes = {index: define(index) for index in (*BUILT_IN, *sections)}
    for index in indexes:
        _check_index(index, indexes)
    return {index: indexes[index] for index in parents_first(indexes, indexes)}


def _check_index(index: str, indexes: Mapping[str, Methodology]) -> None:
    where, definition = f"[index.{index}]", indexes[index]
    spellings = [other.lower().replace("-", "_") for other in (*indexes, "inputs")]  # the tables' own group
    if not _INDEX_ID.fullmatch(index) or spellings.count(index.lower().replace("-", "_")) > 1:
        raise IndexsmithError(f"{where}: an index needs a name of its own, of letters, digits and hyphens.")
    if not markets.is_known(definition.calendar):
        raise IndexsmithError(f"{where}: there is no calendar {definition.calendar!r}. Give a MIC, SIFMA or WEEKDAYS.")
    _refuse_unknown(definition.parents, indexes, f"{where} parent")
    if any(indexes[parent].prices != definition.prices for parent in definition.parents):
        raise IndexsmithError(f"{where}: an index and its parent must both hold equities, or both hold bonds.")


def _changes(dated: list[_Dated], indexes: Mapping[str, Methodology]) -> tuple[Change, ...]:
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
        _refuse_unknown(named, indexes, f"{where} index")
        for index in named:
            in_force[index] = _checked_change(in_force[index], each.settings, where)
            as_stored = each.model_dump(mode="json", exclude={"index"})
            changes.append(Change(index=index, **as_stored))
    return tuple(changes)


def _reclassified(moves: list[_Reclassification], indexes: Mapping[str, Methodology]) -> list[_Dated]:
    """A move between the country lists is a dated change of every index that has them."""
    lists = {
        index: kept
        for index, definition in indexes.items()
        if (kept := definition.model_dump(include={"developed", "emerging"}))
    }
    _refuse_unknown_countries((move.country for move in moves), "[[reclassification]]: country")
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
            dated.append(_Dated(index=index, announced=move.confirmed, effective=february, settings=dict(kept)))
    return dated


def parsed(model: type[M], section: Any, where: str) -> M:
    if isinstance(section, dict):
        _refuse_unknown(section, model.model_fields, where)
        for key, value in section.items():  # pydantic would take true for 1
            if isinstance(value, bool) and model.model_fields[key].annotation is not bool:
                raise IndexsmithError(f"{where}: {key} cannot be true or false. Give it a value.")
    try:
        return model.model_validate(section)
    except ValidationError as error:
        faults = [f"{'.'.join(map(str, each['loc']))}: {_problem(each)}".lstrip(": ") for each in error.errors()]
        raise IndexsmithError(f"{where}: {'; '.join(faults)}") from None


def _problem(error: Mapping[str, Any]) -> str:
    """One of pydantic's errors, in the words of a settings file where its own are Python's."""
    given = error["input"]
    match error["type"]:
        case "value_error":
            return str(error["ctx"]["error"])
        case "tuple_type" | "list_type":
            example = "[…]" if isinstance(given, dict) else json.dumps([given], default=str, ensure_ascii=False)
            return f"It must be a list. Write it in square brackets: {example}."
        case "dict_type" | "model_type":
            return "It must be a table. Write it like { key = value }."
        case "string_pattern_mismatch" if error["ctx"]["pattern"] == _COUNTRY_PATTERN:
            return _not_a_country(given)
        case "string_pattern_mismatch" if error["loc"] == ("webhook",):
            return "It must start with http:// or https://."
    return str(error["msg"])


def _refuse_unknown(given: Iterable[str], known: Iterable[str], where: str) -> None:
    choices = list(known)
    for key in given:
        if key not in choices:
            raise IndexsmithError(f"{where}: {key!r} is unknown. {did_you_mean(key, choices)}")


def _tables(document: Mapping[str, Any], name: str) -> dict[str, dict[str, Any]]:
    tables = document.get(name, {})
    if not isinstance(tables, dict) or not all(isinstance(each, dict) for each in tables.values()):
        raise IndexsmithError(f"`{name}` holds a table for each name. Write [{name}.<name>].")
    return tables


def _entries(document: Mapping[str, Any], name: str) -> list[Any]:
    entries = document.get(name, [])
    if not isinstance(entries, list):
        raise IndexsmithError(f"`{name}` is a list. Write [[{name}]], with double brackets.")
    return entries
