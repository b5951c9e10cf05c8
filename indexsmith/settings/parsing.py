"""From a section of the settings file to a model, with mistakes named in the file's own words."""

import json
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, ValidationError

from indexsmith.errors import IndexsmithError, did_you_mean
from indexsmith.inputs.values import codes
from indexsmith.methodologies.base import Country

_COUNTRY_PATTERN = get_args(Country)[1].metadata[0].pattern
M = TypeVar("M", bound=BaseModel)


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)


def parsed(model: type[M], section: Any, where: str) -> M:
    if isinstance(section, dict):
        refuse_unknown(section, model.model_fields, where)
        for key, value in section.items():  # pydantic would take true for 1
            if isinstance(value, bool) and model.model_fields[key].annotation is not bool:
                raise IndexsmithError(f"{where}: {key} cannot be true or false. Give it a value.")
    try:
        return model.model_validate(section)
    except ValidationError as error:
        faults = [f"{'.'.join(map(str, each['loc']))}: {problem(each)}".lstrip(": ") for each in error.errors()]
        raise IndexsmithError(f"{where}: {'; '.join(faults)}") from None


def problem(error: Mapping[str, Any]) -> str:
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


def refuse_unknown(given: Iterable[str], known: Iterable[str], where: str) -> None:
    choices = list(known)
    for key in given:
        if key not in choices:
            raise IndexsmithError(f"{where}: {key!r} is unknown. {did_you_mean(key, choices)}")


def refuse_unknown_countries(given: Iterable[str], where: str) -> None:
    for code in given:
        if code not in codes.countries():
            raise IndexsmithError(f"{where}: {_not_a_country(code)}")


def _not_a_country(text: str) -> str:
    code = codes.country_code(text)
    mend = f"Did you mean {code!r}?" if code in codes.countries() else "Give one such as 'US' or 'GB'."
    return f"{text!r} is not a country's two-letter ISO code. {mend}"


def tables_in(document: Mapping[str, Any], name: str) -> dict[str, dict[str, Any]]:
    tables = document.get(name, {})
    if not isinstance(tables, dict) or not all(isinstance(each, dict) for each in tables.values()):
        raise IndexsmithError(f"`{name}` holds a table for each name. Write [{name}.<name>].")
    return tables


def entries_in(document: Mapping[str, Any], name: str) -> list[Any]:
    entries = document.get(name, [])
    if not isinstance(entries, list):
        raise IndexsmithError(f"`{name}` is a list. Write [[{name}]], with double brackets.")
    return entries
