"""The variants that a what-if tries, and the settings that would adopt one."""

import json
import re
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date, datetime
from itertools import product
from typing import Any, get_args, get_origin

import numpy as np
import pandas as pd

from indexsmith.errors import IndexsmithError
from indexsmith.methodologies.base import Methodology
from indexsmith.settings.changes import FIXED_AT_LAUNCH
from indexsmith.settings.indexes import checked_change
from indexsmith.settings.parsing import refuse_unknown

_WHERE = "what-if"


@dataclass(frozen=True)
class Variant:
    """Settings that differ from the index's own, as a `[[change]]` would give them."""

    settings: Mapping[str, Any] = field(default_factory=dict)

    @property
    def label(self) -> str:
        return ", ".join(f"{_key(key)}={_toml(value)}" for key, value in self.settings.items()) or "no change"

    @property
    def needs_launch(self) -> bool:
        """True if it gives a setting that no dated change can alter."""
        return not self.settings.keys().isdisjoint(FIXED_AT_LAUNCH)

    def applied_to(self, definition: Methodology) -> Methodology:
        return checked_change(definition, self.settings, _WHERE)

    def as_change(self, index: str, announced: date, effective: date) -> str:
        lines = {"index": index, "announced": announced, "effective": effective, "settings": self.settings}
        return self._section("[[change]]", lines)

    def as_index(self, name: str, like: str | None = None) -> str:
        return self._section(f"[index.{name}]", {**({"like": like} if like else {}), **self.settings})

    def _section(self, heading: str, lines: Mapping[str, Any]) -> str:
        if unset := [key for key, value in self.settings.items() if value is None]:
            return f"# A settings file cannot unset {', '.join(unset)}. Try a value that never binds.\n"
        return "".join([f"{heading}\n", *(f"{_key(key)} = {_toml(value)}\n" for key, value in lines.items())])


def grid(definition: Methodology, settings: Mapping[str, Any]) -> list[Variant]:
    """Every combination of the values. A list gives several; for a setting that is a list, a list of lists does."""
    refuse_unknown(settings, type(definition).model_fields, _WHERE)
    if "currencies" in settings:
        raise IndexsmithError(f"{_WHERE}: `currencies` changes no holding. Set it in the index's own section.")
    choices = []
    for key, given in settings.items():
        value = _plain(given)
        several = isinstance(value, list)
        if several and _takes_list(definition, key):
            several = bool(value) and all(isinstance(each, list) for each in value)
        if several and not value:
            raise IndexsmithError(f"{_WHERE}: the list for {key} is empty. Give it a value to try.")
        choices.append(value if several else [value])
    variants = [Variant(dict(zip(settings, values, strict=True))) for values in product(*choices)]
    for variant in variants:  # a mistake in the last is refused before the first is run
        variant.applied_to(definition)
    return list({variant.label: variant for variant in variants}.values())


def assigned(definition: Methodology, assignments: Iterable[str]) -> dict[str, Any]:
    """The settings for `grid`, from the command line's KEY=VALUE. A repeated key adds values to try."""
    choices: dict[tuple[str, str], list[Any]] = {}
    for assignment in assignments:
        path, equals, text = (each.strip() for each in assignment.partition("="))
        if not (path and equals and text):
            raise IndexsmithError(f"{assignment!r} is not KEY=VALUE. Write it like --set max_turnover=0.1.")
        key, _, entry = path.partition(".")
        refuse_unknown([key], type(definition).model_fields, _WHERE)
        values = _values(text)
        if _takes_list(definition, key) and not all(isinstance(each, list) for each in values):
            values = [values]
        elif not _takes_list(definition, key) and len(values) == 1 and isinstance(values[0], list):
            values = values[0]
        choices.setdefault((key, entry), []).extend(values)

    settings: dict[str, Any] = {key: values for (key, entry), values in choices.items() if not entry}
    for key in dict.fromkeys(key for key, entry in choices if entry):
        if key in settings:
            raise IndexsmithError(f"{key} is given both whole and by entry. Give it one way.")
        entries = {entry: values for (table, entry), values in choices.items() if table == key}
        settings[key] = [dict(zip(entries, values, strict=True)) for values in product(*entries.values())]
    return settings


def _values(text: str) -> list[Any]:
    """Values with commas between, as TOML reads them. A word needs no quotes, and 10% is 0.1."""
    try:
        values: list[Any] = tomllib.loads(f"values = [{text}]")["values"]
    except tomllib.TOMLDecodeError:
        if "," in text or text.startswith("["):  # the shell has taken the quotes from a list of words
            bare = text.removeprefix("[").removesuffix("]") if text.startswith("[") else text
            return [value for part in bare.split(",") for value in _values(part.strip())]
        return [float(f"{text[:-1]}e-2") if re.fullmatch(r"-?\d*\.?\d+%", text) else text]
    return values


def _takes_list(definition: Methodology, key: str) -> bool:
    def is_list(kind: Any) -> bool:
        return get_origin(kind) in (tuple, list) or (get_origin(kind) is not dict and any(map(is_list, get_args(kind))))

    return is_list(type(definition).model_fields[key].annotation)


def _plain(value: Any) -> Any:
    """A value from a notebook, such as a range or a NumPy number, as a settings file would give it."""
    if isinstance(value, Mapping):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple | range | np.ndarray | pd.Index | pd.Series):
        return [_plain(each) for each in value]
    if isinstance(value, datetime):
        return value.date()
    return value.item() if isinstance(value, np.generic) else value


def _toml(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{_key(key)} = {_toml(each)}" for key, each in value.items()) + " }"
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    return value.isoformat() if isinstance(value, date) else json.dumps(value, ensure_ascii=False)


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else json.dumps(name, ensure_ascii=False)
