"""JSON and Bloomberg Data License files. Each is copied to delimited text, and then read like any other."""

import csv
import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from indexsmith.inputs.faults import Unreadable
from indexsmith.inputs.formats import limits

_JSON = re.compile(r'\s*(?:\[\s*)?\{\s*"')
_DATA_LICENSE_START = ("SECURITY", "ERROR_CODE", "FIELD_COUNT")
_DATA_LICENSE_NO_VALUE = {"N.A.", "N.D.", "N.S.", "FLD UNKNOWN"}


@dataclass(frozen=True)
class Copy:
    """A comma-delimited copy of a file's records."""

    path: Path
    header_row: int  # the number before that of the first record in the original


def as_delimited(text: Path, scratch: Path) -> Copy | None:
    """A copy at `scratch` of a UTF-8 file, if it is in one of these formats."""
    with text.open(encoding="utf-8-sig", errors="replace") as file:
        start = file.read(200)
        file.seek(0)
        is_json = bool(_JSON.match(start))
        if not is_json and not start.lstrip().startswith("START-OF-FILE"):
            return None
        with scratch.open("w", encoding="utf-8", errors="replace", newline="") as copy:
            if is_json:
                limits.check(text.stat().st_size, limits.JSON_BYTES, "bytes of JSON", "Split it, or save it as CSV.")
                csv.writer(copy).writerows(_json_rows(file.read()))
                return Copy(scratch, 0)
            lines = ((row, line.strip()) for row, line in enumerate(file, 1))
            settings, fields, header_row = _data_license_head(lines)
            csv.writer(copy).writerows(_data_license_rows(lines, settings, fields))
            return Copy(scratch, header_row)


def _json_rows(text: str) -> Iterator[list[str]]:
    """The largest collection of records as a table, under a title line for each lone value beside it."""
    try:
        is_lines = re.match(r"\s*\{.*\}[ \t]*\n\s*\{", text)
        document = json.loads(
            f"[{','.join(filter(str.strip, text.splitlines()))}]" if is_lines else text, parse_float=str, parse_int=str
        )
        titles: list[list[str]] = []
        records = max(_collections(document, titles), key=len, default=[])
    except (ValueError, RecursionError) as error:
        raise Unreadable(f"This JSON is damaged or cut short. Fetch it again. ({error})") from None
    if not records:
        said = "; ".join(": ".join(title) for title in titles[:3])
        raise Unreadable(f"This JSON holds no records. Fetch it again. It says: {said[:300] or 'nothing'}")
    header = list(dict.fromkeys(name for record in records for name in record))
    yield from titles[: limits.TITLE_ROWS]
    yield header
    yield from ([_json_text(record.get(name)) for name in header] for record in records)


def _collections(value: Any, titles: list[list[str]]) -> Iterator[list[dict[str, Any]]]:
    """Lists of records. An object of flat records, such as one keyed by date, counts as a list with a column `key`."""
    if isinstance(value, list) and all(isinstance(each, dict) for each in value):
        yield value
    elif isinstance(value, dict):
        if all(isinstance(each, dict) and not any(map(_is_nested, each.values())) for each in value.values()):
            yield [{"key": key, **record} for key, record in value.items()]
            return
        for key, each in value.items():
            if _is_nested(each):
                yield from _collections(each, titles)
            elif each is not None:
                titles.append([key, _json_text(each)])


def _is_nested(value: Any) -> bool:
    return isinstance(value, dict | list)


def _json_text(value: Any) -> str:
    return "" if value is None else " ".join(value.splitlines()) if isinstance(value, str) else json.dumps(value)


def _data_license_head(lines: Iterator[tuple[int, str]]) -> tuple[dict[str, str], list[str], int]:
    """The settings and the field names above the data, and the number of the line before the first record."""
    settings: dict[str, str] = {}
    fields: list[str] = []
    in_fields = False
    for row, line in lines:
        if line == "START-OF-DATA":
            if settings.get("COLUMNHEADER", "").lower() == "yes":
                row, _ = next(lines, (row, ""))
            is_history = settings.get("PROGRAMNAME", "").lower() == "gethistory"
            return settings, [*_DATA_LICENSE_START, *["DATE"] * is_history, *fields], row
        if line in {"START-OF-FIELDS", "END-OF-FIELDS"}:
            in_fields = line.startswith("START")
        elif line.startswith("#") or not line:
            continue
        elif in_fields:
            fields.append(line)
        elif "=" in line:
            name, _, value = line.partition("=")
            settings[name.strip().upper()] = value.strip()
    raise Unreadable("This Data License file has no START-OF-DATA, so it was cut short. Fetch it again.")


def _data_license_rows(
    lines: Iterator[tuple[int, str]], settings: dict[str, str], fields: list[str]
) -> Iterator[list[str]]:
    yield from ([f"{name}={value}"] for name, value in list(settings.items())[: limits.TITLE_ROWS])
    yield fields
    count = 0
    for row, line in lines:
        if line == "END-OF-DATA":
            break
        if line.startswith("START SECURITY"):
            raise Unreadable("This history lists one field at a time. Request it with HIST_FORMAT=horizontal.", row)
        if line.startswith("#") or not line:
            yield []  # which keeps the rows' numbers
            continue
        cells = next(csv.reader([line], delimiter=settings.get("DELIMITER", "")[:1] or "|"))
        if len(cells) > len(fields) and not cells[-1]:
            cells.pop()
        if cells[1:2] != ["0"]:  # a record with an error code need not have its fields
            cells = (cells + [""] * len(fields))[: len(fields)]
        count += 1
        yield ["" if cell.strip() in _DATA_LICENSE_NO_VALUE else cell for cell in cells]
    else:
        raise Unreadable("This Data License file has no END-OF-DATA, so it was cut short. Fetch it again.")
    for row, line in lines:
        if line.startswith("DATARECORDS=") and line != f"DATARECORDS={count}":
            raise Unreadable(f"It says {line}, but holds {count:,} records. Fetch it again.", row)
