"""From a batch of a file's cells to typed, validated rows."""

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
from indexsmith.inputs.tables import DATE, DELETED, Column, Table
from indexsmith.inputs.values import spellings
from indexsmith.inputs.values.spellings import Misspelt

Misspelling = tuple[int, str, str]  # place in the batch, text, problem


def valid_rows(
    batch: Batch, table: Table, constants: Mapping[Column, object], notation: Notation, faults: FileFaults
) -> tuple[pa.Table, np.ndarray]:
    """The batch's sound rows with their numbers. What is wrong with the others goes to `faults`."""
    size = len(batch.rows)
    faulty: set[tuple[int, str]] = set()

    def refuse(place: int, name: str, text: str | None, problem: str) -> None:
        if (place, name) not in faulty:  # one fault a cell
            faulty.add((place, name))
            faults.add(problem, int(batch.rows[place]), name, text)

    def values(column: Column, unneeded: np.ndarray) -> pa.Array:
        if column not in batch.cells:
            return pa.repeat(pa.scalar(constants.get(column), column.arrow_type), size)
        if column in constants:
            typed, misspellings = _confirmed(batch.cells[column], column, constants[column], notation)
        else:
            typed, misspellings = _typed(batch.cells[column], column, notation)
        for place, text, problem in misspellings:
            if not unneeded[place]:
                refuse(place, column.name, text, problem)
        return typed

    none = np.zeros(size, dtype=bool)
    deleted = values(DELETED, none).fill_null(False).to_numpy(zero_copy_only=False)
    arrays = [
        values(column, none) if column.name in table.key else _without(values(column, deleted), deleted)
        for column in table.columns
    ]
    rows = pa.Table.from_arrays([*arrays, pa.array(deleted)], schema=table.arrow_schema)

    frame = as_frame(rows.drop_columns(DELETED.name))
    checks = [(schemas.schema(table), frame)]
    if deleted.any():
        checks = [(schemas.schema(table), frame[~deleted]), (schemas.key_schema(table), frame[deleted])]
    for rules, part in checks:
        for place, name, problem in schemas.failures(rules, part):
            refuse(place, name, shown(rows[name][place].as_py()), problem)

    if not faulty:
        return rows, batch.rows
    sound = ~np.isin(np.arange(size), [place for place, _ in faulty])
    return rows.filter(sound), batch.rows[sound]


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
    if column.kind == "number" and (numbers := _plain_numbers(cells, notation)) is not None:
        return _without(numbers, pc.is_nan(numbers)), iter(())
    if column.kind in {"number", "date"}:
        return _each_distinct(cells, column, notation.read)
    return _each_distinct(cells, column, spellings.word)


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


def _plain_numbers(cells: pa.Array, notation: Notation) -> pa.Array | None:
    """The whole column at once, if it is typed or holds nothing but digits and the file's decimal mark."""
    if cells.type == pa.float64() or pa.types.is_integer(cells.type):
        return cells.cast(pa.float64(), safe=False)
    if pa.types.is_floating(cells.type) or pa.types.is_decimal(cells.type):
        return cells.cast(pa.string()).cast(pa.float64())  # by way of text, a 32-bit 0.1 stays 0.1
    if pa.types.is_dictionary(cells.type):
        distinct = _plain_numbers(cells.dictionary, notation)
        return None if distinct is None else distinct.take(cells.indices)
    if cells.type != pa.string() or not len(cells):
        return None
    text = cells.buffers()[2].to_pybytes()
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
            text = spellings.filled(cell or "", column)
            values[code] = None if text is None else read(text, column)
        except Misspelt as problem:
            problems[code] = str(problem)
    codes = encoded.indices.fill_null(-1).to_numpy() if problems else np.empty(0, dtype=int)
    places = np.flatnonzero(np.isin(codes, list(problems)))
    misspellings = ((int(place), texts[codes[place]], problems[codes[place]]) for place in places)
    return pa.array(values, column.arrow_type).take(encoded.indices), misspellings
