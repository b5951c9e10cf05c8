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
from indexsmith.market.frames import arrays_of
from indexsmith.store.recent import RECENT, reads_back_alike

_RECORD = "record.json"
_SCHEMAS: dict[tuple[Any, ...], pa.Schema] = {}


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
        path, checksum = self.path(name), self.record["files"][name]
        if (frame := RECENT.get(checksum)) is not None:
            return frame if columns is None else frame[[each for each in columns if each in frame.columns]]
        with pq.ParquetFile(path) as file:
            table = file.read(columns, use_threads=False, use_pandas_metadata=True)
        read: pd.DataFrame = table.to_pandas(use_threads=False)
        if columns is None:
            RECENT.keep(checksum, read, table.nbytes)
        return read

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
    checksums = {}
    for path in draft.glob("*.parquet"):
        files.sync(path)
        checksums[path.stem] = files.sha256(path)
    for name, frame in (frames or {}).items():
        table, sink = _as_table(frame), pa.BufferOutputStream()
        pq.write_table(table, sink, compression="lz4", use_dictionary=False, write_statistics=False)
        content = sink.getvalue().to_pybytes()
        files.write(draft / f"{name}.parquet", content)
        checksums[name] = hashlib.sha256(content).hexdigest()
        if reads_back_alike(frame):
            RECENT.keep(checksums[name], frame, table.nbytes)
    whole = {**record, "files": dict(sorted(checksums.items()))}
    stored = json.dumps({"sha256": _digest(whole), "record": whole})
    files.write(draft / _RECORD, stored.encode())
    files.move(draft, target)
    sealed = Sealed(target)
    sealed.record = json.loads(stored)["record"]  # still at hand if another run then drops the folder
    sealed._checked.update(frames or ())
    return sealed


def _as_table(frame: pd.DataFrame) -> pa.Table:
    """As `pa.Table.from_pandas`, most of whose time goes on a schema that is the same for all frames of one kind."""
    kind = (frame.index.name, frame.index.dtype, *frame.columns.tolist(), *frame.dtypes.tolist())
    if (schema := _SCHEMAS.get(kind)) is not None:
        columns = (*arrays_of(frame).values(), frame.index.array)
        return pa.table([pa.array(each, from_pandas=True) for each in columns], schema=schema)
    table = pa.Table.from_pandas(frame, nthreads=1)
    if frame.index.dtype == "str" and reads_back_alike(frame):
        _SCHEMAS[kind] = table.schema
    return table


def _digest(record: Mapping[str, Any]) -> str:
    return hashlib.sha256(json.dumps(record).encode()).hexdigest()
