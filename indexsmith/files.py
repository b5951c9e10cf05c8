"""Writes that happen whole or not at all, whenever the process dies."""

import ctypes
import errno
import fcntl
import hashlib
import os
import shutil
import signal
from pathlib import Path

SWAP_NOTE = "swapping"  # beside a folder that is being swapped in two steps; it says where the folder is going
UNFINISHED_SUFFIXES = (".part", ".partial", ".filepart", ".tmp", ".crdownload")  # of transfers in progress
_AT_FDCWD, _RENAME_EXCHANGE = -100, 2


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def is_open_for_writing(path: Path) -> bool:
    """Linux refuses a read lease while anyone has the file open for writing, which catches a stalled transfer."""
    if not hasattr(fcntl, "F_SETLEASE"):
        return False
    try:
        with path.open("rb") as file:
            fcntl.fcntl(file, fcntl.F_SETSIG, signal.SIGURG)  # harmless, should a writer come while it is held
            fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_RDLCK)
    except BlockingIOError:
        return True
    except OSError:  # not ours to lease, or a file system without leases
        pass
    return False


def write(path: Path, content: bytes) -> None:
    """Write a new file through to the disk. It is not atomic: use it in a scratch folder, then `move`."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("xb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def move(finished: Path, target: Path) -> None:
    """Put a finished file in place, or a finished folder where there is none, in one step."""
    target.parent.mkdir(parents=True, exist_ok=True)
    _sync_folders(finished)
    finished.replace(target)
    sync(target.parent)


def swap(finished: Path, target: Path) -> None:
    """Put a finished folder in the place of another of the same name. `finished` lies alone in a draft folder.

    It is one step where the system can exchange two folders. Elsewhere, as on NFS, it is two: `target` is absent
    between them, but never mixed, and if the process dies there `finish_swap` takes the second.
    """
    if not target.exists():
        move(finished, target)
        return
    _sync_folders(finished)
    if not _exchange(finished, target):
        note, unfinished = finished.with_name(SWAP_NOTE), finished.with_name(f"{SWAP_NOTE}.part")
        write(unfinished, os.fsencode(os.path.relpath(target, note.parent)))
        move(unfinished, note)
        target.replace(finished.with_name(f"{finished.name}.replaced"))
        finish_swap(note)
    sync(target.parent)


def finish_swap(note: Path) -> None:
    """Any process may try this at any time: it does nothing unless the old folder has gone and the new one waits."""
    try:
        target = Path(os.path.normpath(note.parent / os.fsdecode(note.read_bytes())))
        note.with_name(target.name).replace(target)
    except OSError as error:
        if error.errno not in (errno.ENOENT, errno.ENOTEMPTY, errno.EEXIST):
            raise


def clone(source: Path, target: Path) -> None:
    """Copy a folder cheaply. Files are never changed in place, so the copies may be hard links."""
    target.mkdir(parents=True)
    for path in source.iterdir():
        (clone if path.is_dir() else link)(path, target / path.name)


def link(source: Path, target: Path) -> None:
    """A second name for a file, or a copy where the file system allows none."""
    try:
        target.hardlink_to(source)
    except OSError:
        shutil.copyfile(source, target)
        sync(target)


def _sync_folders(top: Path) -> None:
    for folder, _, _ in os.walk(top):
        sync(Path(folder))


def _exchange(first: Path, second: Path) -> bool:
    system = ctypes.CDLL(None)
    one, other = os.fsencode(first), os.fsencode(second)
    if hasattr(system, "renameat2"):  # Linux
        return bool(system.renameat2(_AT_FDCWD, one, _AT_FDCWD, other, _RENAME_EXCHANGE) == 0)
    return hasattr(system, "renamex_np") and system.renamex_np(one, other, _RENAME_EXCHANGE) == 0  # macOS
