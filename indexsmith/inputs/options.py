"""What a user can say about a file: on the command line, or once for a vendor in the settings."""

import codecs
import datetime as dt
import re
from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from indexsmith.errors import did_you_mean
from indexsmith.inputs.tables import TABLES

_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "pipe": "|"}
_DATE_PARTS = {"%Y": "year", "%y": "year", "%m": "month", "%b": "month", "%d": "day"}


class ReadOptions(BaseModel):
    """Settles what a file leaves open. Whatever is not given is found from the file, or refused."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    table: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    sheet: str | None = None

    @field_validator("table")
    @classmethod
    def _known_table(cls, name: str | None) -> str | None:
        if name is not None and name not in TABLES:
            raise ValueError(f"There is no table {name!r}. {did_you_mean(name, TABLES)}")
        return name

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        if name is None:
            return None
        try:
            "a".encode(name)
        except (LookupError, ValueError):
            raise ValueError(f"There is no encoding {name!r}. Try utf-8, utf-16 or cp1252.") from None
        return codecs.lookup(name).name

    @field_validator("delimiter")
    @classmethod
    def _one_character(cls, delimiter: str | None) -> str | None:
        if delimiter is None:
            return None
        character = _DELIMITER_NAMES.get(delimiter.lower(), delimiter)
        if len(character) != 1 or not character.isascii() or character.isalnum() or character in '"\r\n\0':
            raise ValueError(f"{delimiter!r} cannot be a delimiter. Give one character such as ; or |, or `tab`.")
        return character


class Vendor(ReadOptions):
    """How to read one vendor's files, from `[vendor.<name>]` in the settings."""

    pattern: str = Field(description="A glob that the file's name matches, in any case")
    table: str
    columns: dict[str, str] = Field(default={}, description="Our column's name → the vendor's header")
    constants: dict[str, str | bool | int | float | dt.date] = Field(
        default={}, description="Our column's name → its value in every row"
    )
    date_from_name: str | None = Field(
        default=None, description="How the file's name spells the date of its rows, such as %Y%m%d"
    )
    ignore: tuple[str, ...] = Field(default=(), description="Headers to pass over, though they are or resemble ours")
    footer: tuple[str, ...] | None = Field(default=None, description="The first cell of each line under the table")

    @model_validator(mode="after")
    def _names_our_columns(self) -> Self:
        ours = [column.name for column in TABLES[self.table].file_columns]
        given = [*self.columns, *self.constants, *(["date"] if self.date_from_name else [])]
        for name in given:
            if name not in ours:
                raise ValueError(f"{self.table} has no column {name!r}. {did_you_mean(name, ours)}")
            if given.count(name) > 1:
                raise ValueError(f"{name!r} is given twice. Keep it in one of columns, constants and date_from_name.")
        return self

    @field_validator("date_from_name")
    @classmethod
    def _whole_date(cls, spelling: str | None) -> str | None:
        if spelling is not None:
            parts = sorted(_DATE_PARTS.get(code, "other") for code in re.findall("%.?", spelling))
            if parts != ["day", "month", "year"]:
                raise ValueError(f"{spelling!r} must hold a year (%Y or %y), a month (%m or %b) and a day (%d).")
        return spelling
