"""A folder on this machine, or a share that is mounted on it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fsspec.implementations.local import LocalFileSystem

from indexsmith import files
from indexsmith.errors import IndexsmithError
from indexsmith.home import Home
from indexsmith.settings.transfer import Connection
from indexsmith.transfer.places.base import Entry, Place, local_path
from indexsmith.transfer.secrets import reveal


class Folder(Place):
    def __init__(self, connection: Connection, home: Home) -> None:
        if "://" in reveal(connection.url).removeprefix("file://"):
            raise IndexsmithError("A variable cannot hold the start of `url`. Write its sftp://, s3:// or https://.")
        folder = local_path(connection.url.removeprefix("file://"), home).resolve()
        for own in (home.inbox, home.published, home.store):
            if folder.is_relative_to(own) or own.is_relative_to(folder):
                raise IndexsmithError(f"{folder} overlaps the home's own {own.name}/. Give another folder as `url`.")
        super().__init__(LocalFileSystem(auto_mkdir=True, skip_instance_cache=True), str(folder))

    def is_unfinished(self, entry: Entry, copy: Path, settle_seconds: float) -> bool:
        return super().is_unfinished(entry, copy, settle_seconds) or files.is_open_for_writing(Path(entry.path))

    def _entry(self, name: str, info: Mapping[str, Any]) -> Entry:
        status = Path(info["name"]).stat()  # the time of change also shows a copy that keeps its original's date
        version = f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"
        return Entry(name, info["name"], status.st_size, version, status.st_ctime)

    def _rename(self, draft: str, target: str) -> None:
        files.sync(Path(draft))
        files.move(Path(draft), Path(target))
