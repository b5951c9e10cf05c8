"""A file of any format, opened far enough to show its first rows or to be read under a header."""

from functools import cached_property
from pathlib import Path
from uuid import uuid4

from indexsmith.inputs import files
from indexsmith.inputs.formats import columnar, delimited, workbooks
from indexsmith.inputs.formats.decoding import as_utf8
from indexsmith.inputs.formats.grid import Grid, HeaderSearch
from indexsmith.inputs.formats.structured import Copy, as_delimited
from indexsmith.inputs.options import FileOptions


class Opened:
    """It may leave copies in `scratch`, for the caller to remove."""

    def __init__(self, path: Path, options: FileOptions, scratch: Path) -> None:
        self._path, self._options, self._scratch = path, options, scratch
        self._format = files.format_of(path)

    @cached_property
    def top(self) -> list[list[str]]:
        """The rows among which the header must be, in their order. Text is split at each delimiter that it may have."""
        if self._format == "parquet":
            return [columnar.header(self._path)]
        if self._format == "workbook":
            return workbooks.top(self._path, self._options.sheet)
        if self._copy:
            return delimited.top(self._copy.path, ",")
        return delimited.top(self._text, self._options.delimiter)

    def grid(self, headers: HeaderSearch, footer: tuple[str, ...] | None) -> Grid:
        if self._format == "parquet":
            return columnar.Parquet(self._path, headers)
        if self._format == "workbook":
            sheet = workbooks.sheet_as_text(self._path, headers, self._options.sheet, self._spare())
            return delimited.Delimited(sheet, headers, workbooks.DELIMITER, footer)
        if self._copy:
            return delimited.Delimited(self._copy.path, headers, ",", (), self._copy.header_row)
        return delimited.Delimited(self._text, headers, self._options.delimiter, footer)

    @cached_property
    def _text(self) -> Path:
        return as_utf8(self._path, self._options.encoding, self._spare())

    @cached_property
    def _copy(self) -> Copy | None:
        return as_delimited(self._text, self._spare())

    def _spare(self) -> Path:
        return self._scratch / uuid4().hex
