"""Where the benchmarks work. What is slow to make is kept for the next time; delete the folder to start afresh."""

import os
import shutil
import sys
from collections.abc import Callable
from pathlib import Path

CHECKOUT = Path(__file__).parent.parent
WORKSPACE = Path(os.environ.get("BENCHMARK_WORKSPACE") or CHECKOUT / ".benchmarks").absolute()


def kept(name: str, make: Callable[[Path], object]) -> Path:
    """A folder that `make` fills, once. If that is interrupted, the next call starts it again."""
    folder = WORKSPACE / "kept" / name
    whole = folder.with_name(f"{folder.name}.whole")
    if not (whole.exists() and folder.exists()):
        say(f"Making {folder}, once")
        whole.unlink(missing_ok=True)
        make(_emptied(folder))
        whole.touch()
    return folder


def forget(name: str) -> None:
    """Delete what was kept under this name."""
    (WORKSPACE / "kept" / f"{name}.whole").unlink(missing_ok=True)
    shutil.rmtree(WORKSPACE / "kept" / name, ignore_errors=True)


def fresh(name: str) -> Path:
    """An empty folder, which stays to be looked at until the benchmark next runs."""
    return _emptied(WORKSPACE / "latest" / name)


def say(progress: str) -> None:
    print(progress, file=sys.stderr, flush=True)


def _emptied(folder: Path) -> Path:
    if folder.exists():
        shutil.rmtree(folder)
    folder.mkdir(parents=True)
    return folder
