"""Stage a load: read every file, validate every row, and leave typed Parquet for the store, or refuse it all."""

import tempfile
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from pathlib import Path

import pandas as pd

from indexsmith.inputs import completing, files
from indexsmith.inputs.conflicts import conflicts
from indexsmith.inputs.crosschecks import crosscheck
from indexsmith.inputs.faults import FAULTS_A_LOAD, Fault, FileFaults, InputError, Unreadable
from indexsmith.inputs.files import File
from indexsmith.inputs.frames import as_file
from indexsmith.inputs.options import ReadOptions, Vendor
from indexsmith.inputs.reading import Reader
from indexsmith.inputs.sql import connect
from indexsmith.inputs.staged import Load, Source, Staged, Stored, nothing_stored
from indexsmith.inputs.tables import TABLES
from indexsmith.inputs.unadjusting import undo_splits
from indexsmith.inputs.vendors.sandbox import Sandbox

__all__ = ["InputError", "Source", "Staged", "stage"]

_MEMORY = "400MB"  # beyond this, DuckDB works on disk


def stage(
    paths: Sequence[Path],
    into: Path,
    options: ReadOptions = ReadOptions(),  # noqa: B008 (frozen)
    vendors: Mapping[str, Vendor] = {},
    frames: Mapping[str, pd.DataFrame] = {},
    stored: Stored = nothing_stored,
) -> list[Staged]:
    """Stage files, folders and frames in the scratch folder `into`, or raise InputError with every fault found."""
    into.mkdir(parents=True, exist_ok=True)
    parts = Path(tempfile.mkdtemp(prefix="staged-", dir=into))
    faults: list[Fault] = []
    with tempfile.TemporaryDirectory(dir=into) as folder:
        scratch = Path(folder)
        with closing(Sandbox(scratch)) as sandbox:
            reader = Reader(parts, sandbox, options, vendors)
            for given in _find(paths, faults):
                with _noting(faults, given.name):
                    sha256 = files.sha256(given.path)
                    for file in files.unpack(given, scratch):
                        with _noting(faults, file.name) as found, tempfile.TemporaryDirectory(dir=scratch) as copies:
                            reader.read(file, sha256, Path(copies), found)
            for table, frame in frames.items():
                file = as_file(table, frame, scratch)
                with _noting(faults, file.name) as found:
                    reader.read_as(table, file, files.sha256(file.path), scratch, found)
        staged = {name: reader.staged[name] for name in TABLES if name in reader.staged and reader.staged[name].parts}
        settings = {"memory_limit": _MEMORY, "temp_directory": str(scratch / "spill"), "threads": "2"}
        with connect(**settings, preserve_insertion_order="false") as connection:
            faults += _reconcile(Load(connection, staged, stored))
    if faults:
        raise InputError(faults, [name for name in TABLES if name in reader.meant_for])
    for name in ("date", "index"):
        if staged and getattr(options, name) and name not in reader.options_used:
            next(iter(staged.values())).warn(0, f"--{name} was not used. It is only for files that give no {name}.")
    return list(staged.values())


def _reconcile(load: Load) -> list[Fault]:
    """All that needs more than one batch of rows: other files of the load, or the stored tables."""
    faults = []
    undo_splits(load)
    for staged in load.staged.values():  # reference tables come first, since the others are checked against them
        completing.drop_stand_ins(load, staged)
        faults += completing.complete(load, staged)
        faults += conflicts(load.connection, staged)
        faults += crosscheck(load, staged)
    return faults


def _find(paths: Sequence[Path], faults: list[Fault]) -> list[File]:
    found: list[File] = []
    for path in paths:
        with _noting(faults, str(path)):
            found += files.find(path)
    namesakes = Counter(file.name for file in found)
    return [file if namesakes[file.name] == 1 else File(files.printable(file.path), file.path) for file in found]


@contextmanager
def _noting(faults: list[Fault], name: str) -> Iterator[FileFaults]:
    """Add one file's faults to the load's, and go on to the next file."""
    found = FileFaults(name)
    try:
        yield found
    except Unreadable as problem:
        found.append(Fault(name, str(problem), problem.row, problem.column))
    except PermissionError as error:
        found.append(Fault(name, f"Permission denied for {error.filename}. Close it elsewhere, or allow access."))
    # One cell can go into several tables, and is still one fault.
    faults += list(dict.fromkeys(found))[: max(FAULTS_A_LOAD - len(faults), 1)]
