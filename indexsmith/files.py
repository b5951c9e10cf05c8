"""Writes that happen whole or not at all, whenever the process dies."""

import ctypes
import hashlib
import os
import shutil
from pathlib import Path

_AT_FDCWD, _RENAME_EXCHANGE = -100, 2


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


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
    if finished.is_dir():
        sync(finished)
    finished.replace(target)
    sync(target.parent)


def swap(finished: Path, target: Path) -> None:
    """Put a finished folder in the place of another, in one step where the system can exchange two folders.

    Elsewhere its files move over one by one, each whole, with manifests and notices last.
    """
    if not target.exists():
        move(finished, target)
        return
    sync(finished)
    if not _exchange(finished, target):
        names = sorted(
            (path.relative_to(finished) for path in finished.rglob("*") if path.is_file()), key=_closing_last
        )
        outdated = {path.relative_to(target) for path in target.rglob("*") if path.is_file()} - set(names)
        for name in names:
            move(finished / name, target / name)
        for name in outdated:
            (target / name).unlink()
    sync(target.parent)
    shutil.rmtree(finished)


def clone(source: Path, target: Path) -> None:
    """Copy a folder cheaply. Files are never changed in place, so the copies may be hard links."""
    shutil.copytree(source, target, copy_function=_link)


def _link(source: str, target: str) -> None:
    try:
        os.link(source, target)
    except OSError:
        shutil.copyfile(source, target)


def _exchange(first: Path, second: Path) -> bool:
    system = ctypes.CDLL(None)
    one, other = os.fsencode(first), os.fsencode(second)
    if hasattr(system, "renameat2"):  # Linux
        return bool(system.renameat2(_AT_FDCWD, one, _AT_FDCWD, other, _RENAME_EXCHANGE) == 0)
    return hasattr(system, "renamex_np") and system.renamex_np(one, other, _RENAME_EXCHANGE) == 0  # macOS


def _closing_last(name: Path) -> tuple[bool, bool, bool]:
    return name.parts[0] != "versions", name.suffix == ".md", name.name == "manifest.json"
