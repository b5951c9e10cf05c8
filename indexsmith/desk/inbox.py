"""Files dropped in the inbox: taken once they are completely written, then kept in loaded/ or rejected/."""

import os
import time
from collections.abc import Sequence
from contextlib import suppress
from itertools import count
from pathlib import Path

from indexsmith import files
from indexsmith.home import Home
from indexsmith.settings import Settings
from indexsmith.store import rejections

LOADING, LOADED, REJECTED = "loading", "loaded", "rejected"
ERROR_SUFFIX, WARNINGS, NOTES = ".error.txt", "warnings.txt", "notes.txt"
_HIDDEN = (".", "~$")


def dropped(home: Home) -> list[Path]:
    """Files that are yet to be loaded, those of a load that was cut short among them."""
    paths = []
    for folder, subfolders, names in os.walk(home.inbox):
        put_away = (LOADED, REJECTED) if Path(folder) == home.inbox else ()
        subfolders[:] = [name for name in subfolders if name not in put_away and not name.startswith(_HIDDEN)]
        paths += [Path(folder, name) for name in names if not name.startswith(_HIDDEN)]
    return sorted(path for path in paths if path.suffix.lower() not in files.UNFINISHED_SUFFIXES and path.is_file())


def ready(home: Home, settle_seconds: float) -> list[Path]:
    """All that was dropped, or nothing while any of it is being written: a day's prices wait for its events."""
    paths = dropped(home)
    try:
        return paths if all(_is_claimed(home, path) or _is_written(path, settle_seconds) for path in paths) else []
    except FileNotFoundError:
        return []


def is_in_use(home: Home) -> bool:
    return (home.inbox / LOADED).is_dir()


def rejected(home: Home) -> list[Path]:
    """The files that were set aside, and have been neither mended nor deleted."""
    paths = {path for path in (home.inbox / REJECTED).glob("*") if not path.name.endswith(ERROR_SUFFIX)}
    return sorted(paths - rejections.mended_files(home))


def take(home: Home, settings: Settings) -> tuple[dict[str, str | None], list[str]]:
    """Load what is ready. Returns, by file name, why it was set aside or None; and the warnings about the rest."""
    from indexsmith.inputs.faults import InputError
    from indexsmith.store.loading import load

    warnings: list[str] = []
    notes: list[str] = []  # how vendors' layouts were read, which needs no alert

    def attempt(paths: list[Path]) -> InputError | None:
        try:
            for each in load(home, paths, vendors=settings.vendors):
                warnings.extend(each.remarks())
                notes.extend(each.notes)
        except InputError as error:
            return error
        return None

    with home.lock("inbox") as scratch:
        # Moved first, so that a file sent again during the load is not put away unread.
        paths = [_claim(home, path) for path in ready(home, settings.desk.settle_seconds)]
        paths.sort(key=lambda path: path.stat().st_mtime_ns)
        together = attempt(paths) if paths else None
        errors: dict[Path, str] = {}
        # One by one, the good files get in, and of two that disagree the later corrects the earlier.
        for path in paths if together else ():
            if error := attempt([path]) if len(paths) > 1 else together:
                errors[path] = str(error)
                _set_aside(home, path, errors[path], error.tables, scratch)
        for name, lines in ((WARNINGS, warnings), (NOTES, notes)):
            if lines:
                note = _free_name(home.inbox / LOADED, Path(name))
                home.replace(note, "".join(f"{each}\n" for each in lines).encode(), scratch)
        # Last of all, since no level is started while a file is still to be loaded.
        for path in paths:
            if path not in errors:
                files.move(path, _free_name(home.inbox / LOADED, path))
        _remove_empty_folders(home.inbox / LOADING)
        return {path.name: errors.get(path) for path in paths}, warnings


def _set_aside(home: Home, path: Path, reason: str, tables: Sequence[str], scratch: Path) -> None:
    target = _free_name(home.inbox / REJECTED, path)
    home.replace(target.with_name(target.name + ERROR_SUFFIX), f"{reason}\n".encode(), scratch)
    rejections.record(home, path.name, tables, target)
    files.move(path, target)


def _remove_empty_folders(top: Path) -> None:
    for folder in sorted(top.rglob("*"), reverse=True):
        with suppress(OSError):  # it is a file, or a source has just put one in it
            folder.rmdir()


def _is_claimed(home: Home, path: Path) -> bool:
    """Whether it was taken for loading, or handed over by a source. Either way it is whole."""
    return path.is_relative_to(home.inbox / LOADING)


def _claim(home: Home, path: Path) -> Path:
    if _is_claimed(home, path):
        return path
    target = home.inbox / LOADING / path.relative_to(home.inbox)
    files.move(path, target)
    return target


def _free_name(folder: Path, path: Path) -> Path:
    names = (folder / (f"{path.stem}-{number}{path.suffix}" if number > 1 else path.name) for number in count(1))
    return next(name for name in names if not name.exists())


def _is_written(path: Path, settle_seconds: float) -> bool:
    return time.time() - path.stat().st_ctime >= settle_seconds and not files.is_open_for_writing(path)
