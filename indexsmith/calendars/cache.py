"""Calendars kept between starts, since a library takes up to a second to build each. The files may be deleted."""

import json
import os
import uuid
import zlib
from collections.abc import Callable
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import TypeVar
from urllib.parse import quote

T = TypeVar("T")
_FORMAT = 1  # raise it when what is kept changes, as with the first and last day of the calendars


def cached(library: str, name: str, build: Callable[[], T]) -> T:
    """What `build` gives with this version of the library. A damaged or unwritable cache costs only time."""
    root = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))  # noqa: PTH111
    path = root / "indexsmith" / f"calendars-{_FORMAT}" / f"{library}-{version(library)}" / f"{quote(name, '')}.json.z"
    with suppress(OSError, zlib.error):  # zlib checks a checksum
        kept: T = json.loads(zlib.decompress(path.read_bytes()))
        return kept
    built, draft = build(), path.with_name(uuid.uuid4().hex)
    if root.is_absolute():  # it is not, for a user with no home folder
        with suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(zlib.compress(json.dumps(built).encode()))
            draft.replace(path)
    return built
