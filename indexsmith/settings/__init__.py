"""indexsmith.toml: the built-in indexes as the user has changed them, new ones, and how the desk runs."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from indexsmith.controls import Change, Watch
from indexsmith.errors import IndexsmithError
from indexsmith.inputs.options import ReadOptions, Vendor
from indexsmith.methodologies.base import Methodology
from indexsmith.settings.changes import Dated, Reclassification, changes_from, watches_from
from indexsmith.settings.desk import Desk
from indexsmith.settings.gates import Gates
from indexsmith.settings.indexes import indexes_from
from indexsmith.settings.parsing import entries_in, parsed, problem, refuse_unknown, tables_in
from indexsmith.settings.transfer import Transfers, transfers_from

FOR_EVERY_INDEX = ("tax", "default_tax", "regions")


@dataclass(frozen=True)
class Settings:
    indexes: dict[str, Methodology]  # parents first
    changes: tuple[Change, ...]
    vendors: dict[str, Vendor]
    gates: Gates
    desk: Desk
    transfers: Transfers
    watches: tuple[Watch, ...] = ()
    written: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)  # by index: what the file itself says of it


def read_settings(path: Path) -> Settings:
    try:
        return parse_settings(tomllib.loads(path.read_text("utf-8-sig")) if path.exists() else {}, path.parent)
    except UnicodeDecodeError:
        raise IndexsmithError(f"{path} is not UTF-8 text. Save it as UTF-8.") from None
    except (tomllib.TOMLDecodeError, IndexsmithError) as error:
        raise IndexsmithError(f"{path}: {error}") from None


def read_options(given: Mapping[str, Any]) -> ReadOptions:
    """The options of `load`. A mistake is named as it was typed."""
    try:
        return ReadOptions.model_validate(given)
    except ValidationError as error:
        faults = [f"--{str(each['loc'][0]).replace('_', '-')}: {problem(each)}" for each in error.errors()]
        raise IndexsmithError(" ".join(faults)) from None


def parse_settings(document: Mapping[str, Any], folder: Path = Path()) -> Settings:
    """A Python file that a `kind` names is looked for in `folder`."""
    known = ("index", "change", "reclassification", "vendor", "gates", "desk", "source", "deliver", *FOR_EVERY_INDEX)
    refuse_unknown(document, known, "the top level")
    common = {key: document[key] for key in FOR_EVERY_INDEX if key in document}
    indexes = indexes_from(tables_in(document, "index"), common, folder)
    dated = [parsed(Dated, each, "[[change]]") for each in entries_in(document, "change")]
    moves = [
        parsed(Reclassification, each, "[[reclassification]]") for each in entries_in(document, "reclassification")
    ]
    desk = parsed(Desk, document.get("desk", {}), "[desk]")
    refuse_unknown(desk.indexes or (), indexes, "[desk] indexes")
    refuse_unknown((index for each in desk.complete_with for index in each.indexes or ()), indexes, "complete_with")
    gates = parsed(Gates, document.get("gates", {}), "[gates]")
    refuse_unknown(gates.compare, indexes, "[gates.compare]")
    return Settings(
        indexes=indexes,
        changes=changes_from(dated, moves, indexes),
        watches=watches_from(moves, indexes),
        written={index: _written(index, tables_in(document, "index"), common) for index in indexes},
        vendors={
            name: parsed(Vendor, each, f"[vendor.{name}]") for name, each in tables_in(document, "vendor").items()
        },
        gates=gates,
        desk=desk,
        transfers=transfers_from(tables_in(document, "source"), tables_in(document, "deliver"), indexes),
    )


def _written(index: str, sections: Mapping[str, Mapping[str, Any]], common: Mapping[str, Any]) -> dict[str, Any]:
    section = sections.get(index, {})
    inherited = _written(section["like"], sections, common) if "like" in section else common
    tables = {key: inherited[key] | value for key, value in section.items() if isinstance(inherited.get(key), dict)}
    return {**inherited, **section, **tables}
