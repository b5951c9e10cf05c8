"""From a text file in any encoding to UTF-8."""

import codecs
import re
from collections import deque
from collections.abc import Iterator
from pathlib import Path

from indexsmith.inputs.faults import Unreadable

_CHUNK_BYTES = 1 << 22
_MARKS = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16's, with which it starts
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_LATIN_PAGES = ("cp1250", "cp1252", "cp1254")
_DISPUTED = bytes(
    byte for byte in range(128, 256) if len({bytes([byte]).decode(page, "replace") for page in _LATIN_PAGES}) > 1
)
# Signs that a file is not plainly Western: a byte on which the Latin code pages differ (but for a £ or ¥ before a
# figure), a run as in Cyrillic or Chinese, or a piece of UTF-8.
_NOT_WESTERN = re.compile(
    rb"(?![\xa3\xa5] ?\d)[" + _DISPUTED + rb"\x81\x8d\x8f\x90\x9d]|[\x80-\xff]{3}|[\xc2-\xc5][\x80-\xbf]"
)


def as_utf8(path: Path, encoding: str | None, scratch: Path) -> Path:
    """The file itself if it is UTF-8, and otherwise a copy at `scratch` that is."""
    encoding = _marked(path) or encoding or _unmarked_utf16(path)
    if encoding in {None, "utf-8"}:
        try:
            deque(_decoded(path, "utf-8"), maxlen=0)
        except Unreadable:
            if encoding or any(map(_NOT_WESTERN.search, _chunks(path))):
                raise
        else:
            return path
    with scratch.open("w", encoding="utf-8", errors="replace", newline="") as copy:
        copy.writelines(_decoded(path, encoding or "cp1252"))
    return scratch


def _marked(path: Path) -> str | None:
    start = next(_chunks(path, 4), b"")
    return next((encoding for mark, encoding in _MARKS.items() if start.startswith(mark)), None)


def _unmarked_utf16(path: Path) -> str | None:
    start = next(_chunks(path, 200), b"")
    for encoding, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if len(start) / 4 < high_bytes.count(0) > 0.9 * start.count(0):
            return encoding
    return None


def _decoded(path: Path, encoding: str) -> Iterator[str]:
    decoder = codecs.getincrementaldecoder(encoding)()
    line = 1
    try:
        for chunk in _chunks(path):
            text = decoder.decode(chunk)
            line += text.count("\n")
            yield text
        yield decoder.decode(b"", final=True)
    except UnicodeError as error:
        if isinstance(error, UnicodeDecodeError):
            line += error.object[: error.start].count(b"\n")
        raise Unreadable(
            f"The text is not {encoding}. Give its encoding, such as --encoding cp1252 (Western Windows), cp1250 "
            "(Central European), cp1251 (Cyrillic) or cp932 (Japanese), or save it as CSV in UTF-8.",
            line,
        ) from None


def _chunks(path: Path, size: int = _CHUNK_BYTES) -> Iterator[bytes]:
    with path.open("rb") as file:
        while chunk := file.read(size):
            yield chunk
