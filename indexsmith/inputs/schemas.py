"""Which values each table allows, as pandera schemas: for rows on their way in, and for stored rows.

A check's name is the column to mend. Its error follows the value in a message.
"""

from collections.abc import Callable, Collection, Iterator
from functools import cache

import numpy as np
import pandas as pd
from pandera.config import CONFIG, ValidationDepth, config_context, set_config
from pandera.errors import SchemaErrorReason, SchemaErrors
from pandera.pandas import Check, DataFrameSchema
from pandera.pandas import Column as ColumnSchema

from indexsmith.inputs.tables import FREQUENCIES, Column, Table
from indexsmith.inputs.values import codes
from indexsmith.inputs.values.ratings import NOTCHES

_DTYPES = {"date": "datetime64[us]", "number": "float64"}
_FIRST_YEAR, _LAST_YEAR, _LAST_MATURITY_YEAR = 1700, 2199, 3199  # there are thousand-year bonds
_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
# 3.78E+07, 01-Mar, 2024-03-01 and #REF!. A CUSIP such as 12345E108 has no sign or point.
_SPOILT_ID = rf"(?i)\d(?:[.,]\d+)?E\+\d+|\d[.,]\d+E-?\d+|\d\d?-{_MONTH}|\d{{4}}-\d\d-\d\d|#[A-Z/0]+[!?]|##+"


@cache
def schema(table: Table) -> DataFrameSchema:
    """The schema of a table's rows, without `deleted`."""
    columns = {column.name: _column_schema(column) for column in table.columns}
    return DataFrameSchema(columns, checks=_ROW_CHECKS.get(table.name, []), name=table.name)


@cache
def key_schema(table: Table) -> DataFrameSchema:
    """The schema of rows that withdraw a key, and so need nothing else."""
    return DataFrameSchema({name: schema(table).columns[name] for name in table.key}, name=table.name)


def failures(rules: DataFrameSchema, rows: pd.DataFrame) -> Iterator[tuple[int, str, str]]:
    """The index label, column and problem of each cell that breaks a rule."""
    if CONFIG.use_narwhals_backend:  # which reports failures in another form, and cannot be set for one call
        set_config(use_narwhals_backend=False)
    try:
        # Stated here, or PANDERA_* variables in the environment could switch the checks off.
        with config_context(validation_enabled=True, validation_depth=ValidationDepth.SCHEMA_AND_DATA):
            rules.validate(rows, lazy=True, inplace=True)
    except SchemaErrors as errors:
        for error in errors.schema_errors:
            if error.reason_code == SchemaErrorReason.SERIES_CONTAINS_NULLS:
                column, problem = error.schema.name, "is empty. Fill it in, or remove the row."
                labels = rows.index[rows[column].isna()]
            else:
                column, problem = error.check.name, error.check.error
                labels = error.check_output.index[~error.check_output]
            yield from ((label, column, problem) for label in labels)


def _column_schema(column: Column) -> ColumnSchema:
    return ColumnSchema(
        _DTYPES.get(column.kind, "str"),
        [Check(passes, name=column.name, error=problem) for passes, problem in _value_rules(column)],
        nullable=column.nullable,
        description=column.description,
    )


Rule = tuple[Callable[[pd.Series], pd.Series], str]


def _value_rules(column: Column) -> Iterator[Rule]:
    choices = ", ".join(column.choices)
    match column.kind:
        case "number":
            yield from _number_rules(column)
        case "date":
            last = _LAST_MATURITY_YEAR if column.ahead else _LAST_YEAR
            span = pd.Timestamp(_FIRST_YEAR, 1, 1), pd.Timestamp(last, 12, 31)
            yield (
                lambda days: days.between(*span),
                f"is outside the years {_FIRST_YEAR} to {last}. Correct it, or leave it empty if there is no such day.",
            )
        case "id":
            yield (
                _distinct(lambda ids: ~ids.str.fullmatch(_SPOILT_ID)),
                "is an id that a spreadsheet has changed. Export it again with the column formatted as text.",
            )
            yield (
                _distinct(lambda ids: ~ids.str.contains("[\x00-\x1f\x7f\ufffd]")),
                "holds a line break or an unprintable character. Remove it.",
            )
        case "choice":
            yield _one_of(column.choices), f"is not known. Choose from: {choices}."
        case "tags":
            tag = f"(?:{'|'.join(column.choices)})"
            yield (
                lambda tags: tags.str.fullmatch(f"{tag}(?:;{tag})*"),
                f"holds a word that is not known. Choose from these, with ; between: {choices}.",
            )
        case "country":
            yield _one_of(codes.countries()), "is not a country. Give its ISO code, such as US, or its English name."
        case "currency":
            yield _one_of(codes.currencies()), "is not a currency. Give its ISO code, such as USD, or GBX for pence."
        case "exchange":
            yield (
                lambda mics: mics.str.fullmatch("[A-Z0-9]{4}|OTC"),
                "is not a MIC. Give the exchange's four-character code, such as XNYS or XNAS, or OTC.",
            )
        case "rating":
            example = "Baa3" if column.name == "moodys" else "BBB-"
            yield _one_of(NOTCHES[column.name]), f"is not a rating of this agency. Write one like {example}, or NR."


def _number_rules(column: Column) -> Iterator[Rule]:
    yield lambda numbers: numbers.abs() != np.inf, "is not a finite number. Correct it."
    if column.above is not None:
        yield lambda numbers: numbers > column.above, f"must be above {column.above:g}. Correct it, or remove the row."
    if column.at_least is not None:
        yield lambda numbers: numbers >= column.at_least, f"must be at least {column.at_least:g}. Correct it."
    if column.at_most is not None:
        mend = "Write 85% as 0.85 or 85%." if column.unit == "fraction" else "A spreadsheet may have made it a date."
        yield lambda numbers: numbers <= column.at_most, f"must be at most {column.at_most:g}. {mend}"


def _one_of(known: Collection[str]) -> Callable[[pd.Series], pd.Series]:
    return lambda values: values.isin(list(known))


def _distinct(passes: Callable[[pd.Series], pd.Series]) -> Callable[[pd.Series], pd.Series]:
    """The same test, made once for each distinct value."""

    def each(values: pd.Series) -> pd.Series:
        distinct = pd.Series(values.unique())
        return ~values.isin(distinct[~passes(distinct)])

    return each


def _refuse(column: str, problem: str, where: Callable[[pd.DataFrame], pd.Series]) -> Check:
    return Check(lambda rows: ~where(rows), name=column, error=problem, ignore_na=False)


def _needs(event: str, column: str, meaning: str) -> Check:
    problem = f"is empty, but {'an' if event[0] in 'aeiou' else 'a'} {event} needs it. Give {meaning}."
    return _refuse(column, problem, lambda rows: (rows["type"] == event) & rows[column].isna())


def _own_id(rows: pd.DataFrame) -> pd.Series:
    return rows["other_id"] == rows["id"]


def _after_issue(column: str) -> Check:
    problem = "is not after the issue date. Correct one of them."
    return _refuse(column, problem, lambda bonds: bonds[column] <= bonds["issue_date"])


def _unlike_its_index(holdings: pd.DataFrame) -> pd.Series:
    given = holdings["shares"].notna() + 2 * holdings["weight"].notna()
    first = given.where(given > 0).groupby([holdings["date"], holdings["index"]]).transform("first")
    return (given > 0) & first.notna() & (given != first)


_ROW_CHECKS = {
    "corporate_actions": [
        _needs("split", "ratio", "the new shares for each old one"),
        _needs("dividend", "amount", "the cash a share"),
        _needs("dividend_adjustment", "amount", "the cash a share to add, or with a minus sign to take back"),
        _needs("id_change", "other_id", "the new id"),
        _refuse(
            "amount",
            "must be at least 0. To take back a dividend, give the type dividend_adjustment.",
            lambda rows: (rows["amount"] < 0) & (rows["type"] != "dividend_adjustment"),
        ),
        _needs("special_dividend", "amount", "the cash a share"),
        _needs("rights", "ratio", "the new shares offered for each old one"),
        _needs("rights", "amount", "the subscription price"),
        _needs("spinoff", "ratio", "the child's shares for each of the parent's"),
        _needs("spinoff", "other_id", "the child's id"),
        _refuse(
            "ratio",
            "is zero, which no split, rights issue or spin-off can be. Give the shares received for each one held.",
            lambda rows: rows["type"].isin(["split", "rights", "spinoff"]) & (rows["ratio"] == 0),
        ),
        _refuse("other_id", "is the row's own id. Name the other company, or the new id.", _own_id),
    ],
    "fx": [
        _refuse(
            "usd_per_unit",
            "is not 1, but the currency is USD. Remove the row.",
            lambda rates: (rates["currency"] == "USD") & (rates["usd_per_unit"] != 1),
        )
    ],
    "bonds": [
        _refuse(
            "frequency",
            f"is not a number of payments a year. Choose from: {', '.join(map(str, FREQUENCIES))}.",
            lambda bonds: bonds["frequency"].notna() & ~bonds["frequency"].isin(FREQUENCIES),
        ),
        _refuse(
            "frequency",
            "is only for a bond with no coupon. Give the payments a year.",
            lambda bonds: (bonds["frequency"] == 0) & (bonds["coupon"] > 0) & (bonds["coupon_type"] != "zero"),
        ),
        _refuse(
            "coupon",
            "is not 0, but the coupon type is zero. Correct one of them.",
            lambda bonds: (bonds["coupon_type"] == "zero") & (bonds["coupon"] > 0),
        ),
        _after_issue("maturity"),
        _after_issue("first_coupon_date"),
        _refuse(
            "first_coupon_date",
            "is after the maturity. Correct one of them.",
            lambda bonds: bonds["first_coupon_date"] > bonds["maturity"],
        ),
    ],
    "bond_events": [
        _needs("call", "price", "the call price per 100"),
        _needs("id_change", "other_id", "the new id"),
        _refuse("other_id", "is the row's own id. Give the new id.", _own_id),
    ],
    "holdings": [
        _refuse(
            "shares",
            "is empty, and so is weight. Give one of them.",
            lambda rows: rows["shares"].isna() & rows["weight"].isna(),
        ),
        _refuse("index", "mixes shares and weights on this date. Give the same in every row.", _unlike_its_index),
    ],
    "risk_covariance": [
        _refuse(
            "covariance",
            "is a negative variance. Correct it.",
            lambda rows: (rows["factor"] == rows["other_factor"]) & (rows["covariance"] < 0),
        )
    ],
}
