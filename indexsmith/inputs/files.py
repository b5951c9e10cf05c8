"""From the paths that a user gives to the files in them: out of folders and archives, each with its table."""

import datetime as dt
import gzip
import hashlib
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from io import BufferedIOBase
from pathlib import Path, PurePosixPath
from typing import IO, Literal
from uuid import uuid4

from indexsmith.inputs.faults import Unreadable
from indexsmith.inputs.formats import limits

Format = Literal["text", "parquet", "workbook", "gzip", "zip"]

_NOTES = re.compile(
    r"(read_?me|notes?|licen[cs]e|changelog|disclaimer)(?![a-z]).*|.*\.(md|rst|pdf|docx?)|thumbs\.db|desktop\.ini",
    re.IGNORECASE,
)
_DATE_CODES = {"%Y": r"\d{4}", "%y": r"\d\d", "%m": r"\d\d", "%d": r"\d\d", "%b": "[A-Za-z]{3}"}
_ARCHIVE_DEPTH = 2
_DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, ValueError, RuntimeError)


@dataclass(frozen=True)
class File:
    """A file to read. For one out of an archive, `name` goes on from the archive's and `path` is a scratch copy."""

    name: str
    path: Path
    archives: tuple[str, ...] = ()  # the names of those that it came out of, innermost first

    @property
    def names(self) -> list[str]:
        """Its own name, then those that can speak for it."""
        return [PurePosixPath(name).name for name in (self.name, *self.archives)]


def find(path: Path) -> list[File]:
    """The file itself, or those in a folder at any depth, less hidden files and notes."""
    if not path.exists():
        raise Unreadable("There is no such file or folder. Check the path.")
    if not path.is_dir():
        return [File(printable(Path(path.name)), path)]
    files = list(_walk(path, path, frozenset()))
    if not files:
        raise Unreadable("The folder holds no data files. Check the path.")
    return files


def _walk(folder: Path, top: Path, above: frozenset[Path]) -> Iterator[File]:
    if folder.resolve() in above:  # a link back up the tree
        return
    for path in sorted(folder.iterdir()):
        name = printable(path.relative_to(top))
        if path.is_dir() and not _is_hidden(name):
            yield from _walk(path, top, above | {folder.resolve()})
        elif not path.is_dir() and is_data(name):
            yield File(name, path)


def printable(path: Path) -> str:
    return path.as_posix().encode(errors="replace").decode()


def _is_hidden(name: str) -> bool:
    return any(part != ".." and part.startswith((".", "~$", "__MACOSX")) for part in PurePosixPath(name).parts)


def is_data(name: str) -> bool:
    return not _is_hidden(name) and not _NOTES.fullmatch(PurePosixPath(name).name)


def sha256(path: Path) -> str:
    if not path.is_file():
        raise Unreadable("This is not an ordinary file. Save the data to one first.")
    limits.check(path.stat().st_size, limits.FILE_BYTES, "bytes", "Split it into smaller files.")
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def format_of(path: Path) -> Format:
    """Told by the content, since a name's ending is often wrong."""
    with path.open("rb") as file:
        start = file.read(4)
    if start == b"\xd0\xcf\x11\xe0":
        raise Unreadable("This is an old (.xls) or password-protected workbook. Save it as a plain .xlsx or as CSV.")
    if start in {b"PK\x03\x04", b"PK\x05\x06"}:
        with _open_zip(path) as archive:
            names = set(archive.namelist())
            if names & {"xl/workbook.bin", "mimetype"}:
                raise Unreadable("This kind of spreadsheet cannot be read. Save it as .xlsx or as CSV.")
            is_workbook = "[Content_Types].xml" in names
            limit = limits.WORKBOOK_BYTES if is_workbook else limits.FILE_BYTES
            limits.check(len(names), limits.ARCHIVE_FILES, "files an archive", "Split it.")
            limits.check_unpacked(sum(entry.file_size for entry in archive.infolist()), path.stat().st_size, limit)
        return "workbook" if is_workbook else "zip"
    if start.startswith(b"\x1f\x8b"):
        return "gzip"
    return "parquet" if start == b"PAR1" else "text"


def unpack(file: File, scratch: Path) -> Iterator[File]:
    """The file itself, or each file in it if it is an archive. A copy lasts until the next is asked for."""
    packing = format_of(file.path)
    if packing not in {"gzip", "zip"}:
        yield file
        return
    limits.check(len(file.archives) + 1, _ARCHIVE_DEPTH, "archives within one another", "Unpack it first.")
    copy = scratch / uuid4().hex  # never a name from the archive, which could point anywhere
    for name, source in _gzipped(file) if packing == "gzip" else _zipped(file):
        with copy.open("wb") as target:
            while chunk := _read(source):
                limits.check_unpacked(target.tell() + len(chunk), file.path.stat().st_size, limits.FILE_BYTES)
                target.write(chunk)
        yield from unpack(File(name, copy, (file.name, *file.archives)), scratch)
        copy.unlink()


def _gzipped(file: File) -> Iterator[tuple[str, IO[bytes] | BufferedIOBase]]:
    with gzip.open(file.path) as source:
        yield file.name, source


def _zipped(file: File) -> Iterator[tuple[str, IO[bytes] | BufferedIOBase]]:
    with _open_zip(file.path) as archive:
        entries = [entry for entry in archive.infolist() if entry.filename[-1:] != "/" and is_data(entry.filename)]
        if not entries:
            raise Unreadable("The archive holds no data files. Fetch it again.")
        for entry in entries:
            try:
                source = archive.open(entry)
            except _DAMAGE as error:
                raise _damaged(error) from None
            with source:
                yield f"{file.name}/{entry.filename}", source


def _open_zip(path: Path) -> zipfile.ZipFile:
    try:
        return zipfile.ZipFile(path)
    except _DAMAGE as error:
        raise _damaged(error) from None


def _read(source: IO[bytes] | BufferedIOBase) -> bytes:
    try:
        return source.read(1 << 20)
    except _DAMAGE as error:
        raise _damaged(error) from None


def _damaged(error: Exception) -> Unreadable:
    return Unreadable(f"It is damaged, cut short or locked by a password. Fetch it again, or unpack it. ({error})")


def date_in_name(file: File, spelling: str) -> dt.date:
    """The one date in the file's name that is spelt so, as in `%Y%m%d`."""
    pattern = re.sub("%.", lambda code: _DATE_CODES[code[0]], re.escape(spelling))
    for name in file.names:
        days = set()
        for text in re.findall(rf"(?<!\d){pattern}", name, re.IGNORECASE):
            try:
                days.add(dt.datetime.strptime(text, spelling).date())
            except ValueError:
                continue
        if len(days) == 1:
            return days.pop()
    raise Unreadable(f"The name does not hold exactly one date spelt {spelling}. Rename it, or mend date_from_name.")
