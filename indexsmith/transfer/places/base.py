"""What every place can do, on top of an fsspec file system."""

import posixpath
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from indexsmith.errors import IndexsmithError
from indexsmith.home import Home
from indexsmith.transfer.secrets import reveal

_DEEPEST = 8  # folders within folders; a link back up the tree would otherwise never end


@dataclass(frozen=True)
class Entry:
    """A file at a source, as its listing shows it."""

    name: str  # its path under the source's address
    path: str  # its address in the file system
    size: int | None
    version: str | None  # changes whenever the content does. None where only a download can tell
    modified: float | None = None  # by the other end's clock


class Place:
    """A tree of files. Names are paths under `root`, with / between their parts."""

    def __init__(self, files: Any, root: str) -> None:
        self.files, self.root = files, root

    def close(self) -> None:
        pass

    def entries(self) -> list[Entry]:
        """The file at the address, or every file under it but hidden ones."""
        top = self.files.info(self.root)
        if top["type"] != "directory":
            return [self._entry(posixpath.basename(self.root), top)]
        return list(self._walk(self.root, ""))

    def download(self, entry: Entry, copy: Path) -> None:
        self.files.get_file(entry.path, str(copy))

    def is_unchanged(self, before: Entry, after: Entry) -> bool:
        return before == after

    def is_unfinished(self, entry: Entry, copy: Path, settle_seconds: float) -> bool:
        """Whether a file that has stopped growing still shows signs of not being whole."""
        return entry.size not in (None, copy.stat().st_size)

    def greet(self) -> None:
        """Fail if nothing could be sent now."""

    def upload(self, local: Path, name: str) -> None:
        """Write under a hidden name and then rename, so that the file is never seen half-written."""
        self.files.put_file(str(local), self._draft(name))
        self._rename(self._draft(name), self._path(name))

    def discard_draft(self, name: str) -> None:
        with suppress(FileNotFoundError):
            self.files.rm_file(self._draft(name))

    def remove(self, name: str) -> None:
        with suppress(FileNotFoundError):
            self.files.rm_file(self._path(name))

    def remove_if_empty(self, folder: str) -> None:
        with suppress(FileNotFoundError):
            if not self.files.ls(self._path(folder)):
                self.files.rmdir(self._path(folder))

    def _walk(self, folder: str, prefix: str) -> Iterator[Entry]:
        """Not fsspec's `find`, which takes a folder that it cannot list for an empty one."""
        if prefix.count("/") > _DEEPEST:
            raise IndexsmithError(f"{prefix} is over {_DEEPEST} folders deep. Point `url` at the folder of the files.")
        for listed in self.files.ls(folder, detail=True):
            path = listed["name"].rstrip("/")
            name = posixpath.basename(path)
            if name and not name.startswith(".") and path != folder.rstrip("/"):
                info = self._followed(listed)
                if info["type"] == "directory":
                    yield from self._walk(path, f"{prefix}{name}/")
                elif info["type"] == "file":
                    yield self._entry(prefix + name, info)

    def _followed(self, info: Mapping[str, Any]) -> Mapping[str, Any]:
        """What a link leads to, if anything."""
        if info["type"] == "link" or info.get("islink"):
            with suppress(FileNotFoundError):
                return dict(self.files.info(info["name"]))
        return info

    def _entry(self, name: str, info: Mapping[str, Any]) -> Entry:
        raise NotImplementedError

    def _rename(self, draft: str, target: str) -> None:
        self.files.mv(draft, target)

    def _path(self, name: str) -> str:
        return posixpath.join(self.root, name)

    def _draft(self, name: str) -> str:
        folder, base = posixpath.split(self._path(name))
        return posixpath.join(folder, f".{base}.part")


def local_path(text: str, home: Home) -> Path:
    """A path in the settings. A relative one starts at the home, whatever folder a command is run from."""
    return home.root / Path(reveal(text)).expanduser()


def existing_file(text: str, setting: str, home: Home) -> str:
    if not (path := local_path(text, home)).is_file():
        raise IndexsmithError(f"There is no file {path}. Check `{setting}`.")
    return str(path)
