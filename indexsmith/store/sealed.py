"""The store's one unit: a folder of Parquet files and a record with their checksums, which appears in one step."""

import hashlib
import json
import uuid
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from indexsmith import files
from indexsmith.errors import IndexsmithError

_RECORD = "record.json"


class Damaged(IndexsmithError):
    def __init__(self, path: Path, mend: str = "Restore it from a backup.") -> None:
        super().__init__(f"{path} is damaged or missing: it is not what was stored. {mend}")
        self.path = path


class Sealed:
    """A committed folder. It never changes, and nothing is read from it unchecked."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._checked: set[str] = set()

    @cached_property
    def record(self) -> dict[str, Any]:
        path = self.folder / _RECORD
        try:
            stored = json.loads(path.read_bytes())
            if stored["sha256"] == _digest(stored["record"]):
                return dict(stored["record"])
        except (FileNotFoundError, ValueError, KeyError, TypeError):
            pass
        raise Damaged(path)

    def has(self, name: str) -> bool:
        return name in self.record["files"]

    def path(self, name: str) -> Path:
        path = self.folder / f"{name}.parquet"
        if name not in self._checked:
            if not path.is_file() or files.sha256(path) != self.record["files"][name]:
                raise Damaged(path)
            self._checked.add(name)
        return path

    def frame(self, name: str, columns: list[str] | None = None) -> pd.DataFrame:
        """A frame as it was sealed; if `columns` are named, those of them that it has."""
        with pq.ParquetFile(self.path(name)) as file:
            table = file.read(columns, use_threads=False, use_pandas_metadata=True)
        frame: pd.DataFrame = table.to_pandas(use_threads=False)
        return frame

    def check(self) -> None:
        for name in self.record["files"]:
            self.path(name)


def draft_in(scratch: Path) -> Path:
    draft = scratch / uuid.uuid4().hex
    draft.mkdir()
    return draft


def seal(
    draft: Path, target: Path, record: Mapping[str, Any], frames: Mapping[str, pd.DataFrame] | None = None
) -> Sealed:
    """Commit `draft`, with any Parquet files already in it and these frames, as `target`."""
    for name, frame in (frames or {}).items():
        table = pa.Table.from_pandas(frame, nthreads=1)
        pq.write_table(table, draft / f"{name}.parquet", use_dictionary=False, write_statistics=False)
    checksums = {}
    for path in sorted(draft.glob("*.parquet")):
        files.sync(path)
        checksums[path.stem] = files.sha256(path)
    whole = {**record, "files": checksums}
    stored = json.dumps({"sha256": _digest(whole), "record": whole})
    files.write(draft / _RECORD, stored.encode())
    files.move(draft, target)
    sealed = Sealed(target)
    sealed.record = json.loads(stored)["record"]  # still at hand if another run then drops the folder
    return sealed


def _digest(record: Mapping[str, Any]) -> str:
    return hashlib.sha256(json.dumps(record).encode()).hexdigest()
