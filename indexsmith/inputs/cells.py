"""From a batch of a file's cells to typed, validated rows."""

import datetime as dt
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from indexsmith.inputs import schemas
from indexsmith.inputs.faults import FileFaults, Unreadable
from indexsmith.inputs.formats.grid import Batch
from indexsmith.inputs.notation import Notation, every_day
from indexsmith.inputs.tables import CURRENCY, DATE, DELETED, Column, Table
from indexsmith.inputs.values import spellings
from indexsmith.inputs.values.spellings import Misspelt

Misspelling = tuple[int, str, str]  # place in the batch, text, problem
_AMOUNT = Column("amount", "text", "An amount as it is written")


def staged_schema(table: Table) -> pa.Schema:
    """The stored columns, and what the checks across files need to know of each row."""
    about = {
        "_file": pa.int32(),
        "_row": pa.int64(),
        "_assumed": pa.int32(),  # a bit for each of the table's columns, set where the value is only assumed
        "_sign": pa.string(),  # the currency sign beside its amount
        "_currency": pa.string(),  # the currency in a column that is not stored
    }
    return pa.schema([*table.arrow_schema, *about.items()])


def valid_rows(
    batch: Batch,
    table: Table,
    constants: Mapping[Column, object],
    notation: Notation,
    faults: FileFaults,
    file_number: int,
    may_be_partial: bool = False,
) -> pa.Table:
    """The batch's sound rows, as staged. What is wrong with the others goes to `faults`.

    Partial rows may leave required cells empty, and must be validated again once they are completed.
    """
    size = len(batch.rows)
    faulty: set[tuple[int, str]] = set()
    assumed_bits = np.zeros(size, dtype=np.int32)

    def refuse(place: int, name: str, text: str | None, problem: str) -> None:
        if (place, name) not in faulty:  # one fault a cell
            faulty.add((place, name))
            faults.add(problem, int(batch.rows[place]), name, text)

    def values(column: Column, unneeded: np.ndarray, cells: Mapping[Column, pa.Array] = batch.cells) -> pa.Array:
        if column not in cells:
            return pa.repeat(pa.scalar(constants.get(column), column.arrow_type), size)
        if column in constants:
            typed, misspellings = _confirmed(cells[column], column, constants[column], notation)
        else:
            typed, misspellings = _typed(cells[column], column, notation)
        for place, text, problem in misspellings:
            if not unneeded[place]:
                refuse(place, column.name, text, problem)
        return typed

    none = np.zeros(size, dtype=bool)
    deleted = values(DELETED, none).fill_null(False).to_numpy(zero_copy_only=False)
    arrays = []
    for bit, column in enumerate(table.columns):
        unneeded = none if column.name in table.key else deleted
        array = values(column, unneeded)
        if column in batch.assumed and array.null_count:
            lacking = array.is_null().to_numpy(zero_copy_only=False)
            assumed_bits[lacking & (column.name not in table.key)] |= 1 << bit
            array = pc.coalesce(array, values(column, unneeded | ~lacking, batch.assumed))
        arrays.append(_without(array, unneeded))
    rows = pa.Table.from_arrays([*arrays, pa.array(deleted)], schema=table.arrow_schema)

    for place, name, problem in failures(rows, table):
        value = rows[name][place].as_py()
        if not (may_be_partial and value is None and name not in table.key):
            refuse(place, name, shown(value), problem)

    money = next((cells for column, cells in batch.cells.items() if column.name == table.money), None)
    stated = values(CURRENCY, deleted) if table.checked_columns else pa.nulls(size, pa.string())
    about = [np.full(size, file_number, dtype=np.int32), batch.rows, assumed_bits, _signs(money, size), stated]
    staged = pa.Table.from_arrays([*rows.columns, *about], schema=staged_schema(table))
    return staged.filter(~np.isin(np.arange(size), [place for place, _ in faulty])) if faulty else staged


def failures(rows: pa.Table, table: Table) -> Iterator[tuple[int, str, str]]:
    """The place, column and problem of each value in these typed rows that the table does not allow."""
    frame = as_frame(rows.select([column.name for column in table.columns]))
    deleted = rows[DELETED.name].to_numpy()
    yield from schemas.failures(schemas.schema(table), frame[~deleted] if deleted.any() else frame)
    if deleted.any():
        yield from schemas.failures(schemas.key_schema(table), frame[deleted])


def as_frame(rows: pa.Table) -> pd.DataFrame:
    """With the types that the schemas expect."""
    fields = [field.with_type(pa.timestamp("us")) if field.type == pa.date32() else field for field in rows.schema]
    frame: pd.DataFrame = rows.cast(pa.schema(fields)).to_pandas(use_threads=False)
    return frame


def shown(value: object) -> str | None:
    """A typed value as a message shows it."""
    if value is None:
        return None
    return f"{value:.15g}" if isinstance(value, float) else str(value)


def constant(value: object, column: Column) -> object:
    """A vendor's constant, which is written as in a clean file."""
    text = spellings.filled(str(value), column)
    try:
        if text is None:
            return None
        if column.kind == "number":
            return spellings.number(text, column, ".")
        if column.kind != "date":
            return spellings.word(text, column)
        days = every_day(text, column)
        if len(days) != 1:
            raise Misspelt("is not clearly one date. Write it like 2024-08-23.")
        return days.pop()
    except Misspelt as problem:
        raise Unreadable(f"The vendor's constant for {column.name}, {text!r}, {problem}") from None


def _without(values: pa.Array, unneeded: pa.Array | np.ndarray) -> pa.Array:
    return pc.if_else(unneeded, None, values) if pc.any(unneeded).as_py() else values


def _typed(cells: pa.Array, column: Column, notation: Notation) -> tuple[pa.Array, Iterator[Misspelling]]:
    if column.kind == "number" and (numbers := plain_numbers(cells, notation)) is not None:
        return _without(numbers, pc.is_nan(numbers)), iter(())
    if column.kind == "date" and (days := plain_dates(cells)) is not None:
        return days, iter(())
    if column.kind in {"number", "date"}:
        return _each_distinct(cells, column, notation.read)
    return _each_distinct(cells, column, spellings.word)


def _signs(cells: pa.Array | None, size: int) -> pa.Array:
    """The currency sign beside each amount, where there is one."""
    texts = cells.dictionary if cells is not None and pa.types.is_dictionary(cells.type) else cells
    if texts is None or texts.type != pa.string() or not _bytes_of(texts).translate(None, b"0123456789.,-+eE "):
        return pa.nulls(size, pa.string())
    signs, _ = _each_distinct(cells, _AMOUNT, lambda text, _: spellings.currency_sign(text))
    return signs


def _bytes_of(texts: pa.Array) -> bytes:
    return texts.buffers()[2].to_pybytes() if texts.buffers()[2] else b""


def plain_dates(cells: pa.Array) -> pa.Array | None:
    """The whole column at once, if it is typed or holds nothing but dates such as 2024-08-23."""
    if cells.type in {pa.date32(), pa.string()}:
        with suppress(pa.ArrowInvalid):
            days = cells.cast(pa.date32())
            # Python has no year 0, and no message could show it.
            return None if pc.any(pc.less(days, dt.date.min)).as_py() else days
    return None


def _confirmed(
    cells: pa.Array, column: Column, given: object, notation: Notation
) -> tuple[pa.Array, Iterator[Misspelling]]:
    """A vendor's constant for every row. The file's own cells must be empty, or say the same."""

    def confirm(text: str, column: Column) -> None:
        with suppress(Misspelt):
            if notation.can_mean(text, column, given):
                return
        source = "the file's name or the vendor's constants" if column == DATE else "the vendor's constants"
        raise Misspelt(
            f"disagrees with {shown(given) or 'the empty value'}, from {source}. Correct whichever is wrong. To "
            "overrule this column, list its header in `ignore` under [vendor.<name>]."
        )

    _, misspellings = _each_distinct(cells, column, confirm)
    return pa.repeat(pa.scalar(given, column.arrow_type), len(cells)), misspellings


def plain_numbers(cells: pa.Array, notation: Notation) -> pa.Array | None:
    """The whole column at once, if it is typed or holds nothing but digits and the file's decimal mark."""
    if cells.type == pa.float64() or pa.types.is_integer(cells.type):
        return cells.cast(pa.float64(), safe=False)
    if pa.types.is_floating(cells.type) or pa.types.is_decimal(cells.type):
        return cells.cast(pa.string()).cast(pa.float64())  # by way of text, a 32-bit 0.1 stays 0.1
    if pa.types.is_dictionary(cells.type):
        distinct = plain_numbers(cells.dictionary, notation)
        return None if distinct is None else distinct.take(cells.indices)
    if cells.type != pa.string() or not len(cells):
        return None
    text = _bytes_of(cells)
    if marks := [mark for mark in ".," if mark.encode() in text]:
        if notation.decimal is None or marks != [notation.decimal.choice]:
            return None
        cells = pc.replace_substring(cells, ",", ".") if marks == [","] else cells
    with suppress(pa.ArrowInvalid):
        return _without(cells, pc.equal(cells, "")).cast(pa.float64())
    return None


def _each_distinct(
    cells: pa.Array, column: Column, read: Callable[[str, Column], object]
) -> tuple[pa.Array, Iterator[Misspelling]]:
    """Read each distinct spelling once."""
    if pa.types.is_null(cells.type):
        cells = cells.cast(pa.string())
    try:
        encoded = pc.dictionary_encode(cells)
        texts = encoded.dictionary.cast(pa.string()).to_pylist()
    except (pa.ArrowException, ValueError):
        raise Unreadable(f"Column {column.name} holds {cells.type} values that cannot be read. Store text.") from None
    values: list[object] = [None] * len(texts)
    problems = {}
    for code, cell in enumerate(texts):
        try:
            text = spellings.value_text(cell or "", column)
            values[code] = None if text is None else read(text, column)
        except Misspelt as problem:
            problems[code] = str(problem)
    codes = encoded.indices.fill_null(-1).to_numpy() if problems else np.empty(0, dtype=int)
    places = np.flatnonzero(np.isin(codes, list(problems)))
    misspellings = ((int(place), texts[codes[place]], problems[codes[place]]) for place in places)
    return pa.array(values, column.arrow_type).take(encoded.indices), misspellings
