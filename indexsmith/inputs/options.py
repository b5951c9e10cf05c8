"""What a user can say about a file: on the command line, or once for a vendor in the settings."""

import codecs
import datetime as dt
import re
import tomllib
from functools import cache
from importlib import resources
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from indexsmith.errors import did_you_mean
from indexsmith.inputs.tables import TABLES

_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "pipe": "|"}
_COLUMN_SETTINGS = {"table", "columns", "constants", "date_from_name", "ignore"}
_QUERY_SETTINGS = {"optional", "leave_out", "views", "warn", "assumes", "stands_in"}
_DATE_PARTS = {"%Y": "year", "%y": "year", "%m": "month", "%b": "month", "%d": "day"}


class FileOptions(BaseModel):
    """Settles what a file leaves open. Whatever is not given is found from the file, or refused."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    table: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    sheet: str | None = None
    date: dt.date | None = None  # for a file that gives none
    index: str | None = None  # the same, for holdings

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


class ReadOptions(FileOptions):
    """The options of one load. They override a vendor's."""

    vendor: str | None = None


@cache
def shipped_settings() -> dict[str, dict[str, Any]]:
    """The settings of each shipped layout, by name, from files that are written like a user's own."""
    folder = resources.files("indexsmith.inputs.vendors") / "layouts"
    texts = (path.read_text("utf-8") for path in sorted(folder.iterdir(), key=str) if path.name.endswith(".toml"))
    return {name: settings for text in texts for name, settings in tomllib.loads(text)["vendor"].items()}


class Vendor(FileOptions):
    """How to read one vendor's files, from `[vendor.<name>]` in the settings."""

    like: str | None = Field(default=None, description="The shipped layout whose settings these add to")
    pattern: str | None = Field(default=None, description="A glob that the file's name matches, in any case")
    header: tuple[str, ...] = Field(default=(), description="Headers that the file has, with | between spellings")
    titles: tuple[str, ...] = Field(default=(), description="Cells that the file has above its header")
    unless: tuple[str, ...] = Field(default=(), description="Headers that show a file to be of another layout")
    recognised: bool = Field(default=True, description="Whether the header alone shows a file to be this vendor's")
    columns: dict[str, str] = Field(default={}, description="Our column's name → the vendor's header")
    constants: dict[str, str | bool | int | float | dt.date] = Field(
        default={}, description="Our column's name → its value in every row"
    )
    date_from_name: str | None = Field(
        default=None, description="How the file's name spells the date of its rows, such as %Y%m%d"
    )
    ignore: tuple[str, ...] = Field(default=(), description="Headers to pass over, though they are or resemble ours")
    footer: tuple[str, ...] | None = Field(default=None, description="The first cell of each line under the table")
    split_adjusted: bool = Field(default=False, description="Whether closes and dividends allow for later splits")
    queries: dict[str, str] = Field(default={}, description="A table → the SELECT that fills it")
    optional: tuple[str, ...] = Field(
        default=(), description="Headers that queries see as empty if the file lacks them"
    )
    leave_out: dict[str, str] = Field(default={}, description="A reason → the condition on the rows that it leaves out")
    views: dict[str, str] = Field(default={}, description="A name → a SELECT that the queries share")
    warn: dict[str, str] = Field(default={}, description="A warning → the condition on any row that gives it")
    assumes: tuple[str, ...] = Field(default=(), description="What `load` reports that the mapping takes for granted")
    stands_in: tuple[str, ...] = Field(default=(), description="Tables in which other files of the load come first")

    @property
    def tables(self) -> list[str]:
        """Those that it fills, or the one of them that `--table` asks for."""
        return [self.table] if self.table else [name for name in TABLES if name in self.queries]

    @model_validator(mode="before")
    @classmethod
    def _with_shipped_layout(cls, given: Any) -> Any:
        if not isinstance(given, dict) or not isinstance(like := given.get("like"), str):
            return given
        if like not in shipped_settings():
            raise ValueError(f"There is no layout {like!r}. {did_you_mean(like, shipped_settings())}")
        base = cls.model_validate(shipped_settings()[like]).model_dump(exclude_unset=True)
        shared = (key for key in given if isinstance(given[key], dict) and isinstance(base.get(key), dict))
        return {**base, **given, **{key: base[key] | given[key] for key in shared}}

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        if not (self.table or self.queries):
            raise ValueError("It fills no table. Give `table`, or `queries` with a SELECT for each table.")
        if misplaced := sorted(self.model_fields_set & (_COLUMN_SETTINGS if self.queries else _QUERY_SETTINGS)):
            mend = "does not go with `queries`. Say it in the query" if self.queries else "needs `queries`. Add them"
            raise ValueError(f"`{misplaced[0]}` {mend}, or remove it.")
        for name in (*self.queries, *self.stands_in):
            if name not in TABLES:
                raise ValueError(f"There is no table {name!r}. {did_you_mean(name, TABLES)}")
        return self

    @model_validator(mode="after")
    def _names_our_columns(self) -> Self:
        if self.table is None:
            return self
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
