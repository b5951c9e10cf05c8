"""Running the real command line, today's and the first release's, and what that took."""

import hashlib
import io
import subprocess
import tarfile
import threading
import time
import venv
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import psutil

from benchmarks.comparing import checked
from benchmarks.workspace import CHECKOUT, kept, say

BASELINE_COMMIT = "9a4ef36"
_PACKAGES = ("indexsmith", "assets", "pipelines", "resources")
_SAMPLE_SECONDS = 0.25


@dataclass(frozen=True)
class Usage:
    printed: str
    seconds: float
    peak_bytes: int  # the most that the command's processes had resident together


@dataclass(frozen=True)
class Code:
    """One version of Indexsmith, installed when it is first used."""

    name: str
    folder: Callable[[], Path]  # its environment. Commands start there, so that they import no other version
    version: Callable[[], str]  # names the homes that are kept for it

    def python(self) -> Path:
        return self.folder() / "bin" / "python"

    def command(self, *arguments: str | Path) -> list[str | Path]:
        return [self.python(), "-m", "indexsmith", *arguments]

    def run(self, *arguments: str | Path) -> Usage:
        """Run a command to its end. If it fails, so does the benchmark."""
        command, folder = self.command(*arguments), self.folder()
        say(f"{self.name}: indexsmith {' '.join(map(str, arguments))}")
        peaks, done, start = [0], threading.Event(), time.perf_counter()

        def watch() -> None:
            while not done.wait(_SAMPLE_SECONDS):
                peaks.append(resident_bytes(psutil.Process().children(recursive=True)))

        threading.Thread(target=watch, daemon=True).start()
        try:
            return Usage(checked(command, folder), time.perf_counter() - start, max(peaks))
        finally:
            done.set()


def resident_bytes(processes: list[psutil.Process]) -> int:
    total = 0
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            total += process.memory_info().rss
    return total


def _baseline() -> Path:
    return kept(BASELINE_COMMIT, _install_baseline)


def _install_baseline(folder: Path) -> None:
    """From git history, in an environment of its own, with the dependencies that it pinned."""
    archive = subprocess.run(["git", "archive", BASELINE_COMMIT], cwd=CHECKOUT, capture_output=True)
    if archive.returncode:
        raise SystemExit(f"This checkout lacks commit {BASELINE_COMMIT}. Get its history: git fetch --unshallow")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder / "source", filter="data")
    _install(folder / "source", folder)


@cache
def _today() -> Path:
    """The checkout as it stands, installed as the baseline is: compiled, and without the developers' tools."""
    folder = kept("today", lambda folder: _install(CHECKOUT, folder))
    _install(CHECKOUT, folder)  # again, since the code may have changed
    return folder


def _install(source: Path, environment: Path) -> None:
    say(f"Installing {source}")
    if not (environment / "bin").exists():
        venv.create(environment, with_pip=True, symlinks=True)
    checked([environment / "bin" / "python", "-m", "pip", "install", "-c", "constraints.txt", "."], source)


@cache
def _todays_version() -> str:
    digest = hashlib.sha256()
    for path in sorted(path for package in _PACKAGES for path in (CHECKOUT / package).rglob("*.py")):
        digest.update(path.read_bytes())
    return f"today-{digest.hexdigest()[:8]}"


BASELINE = Code(BASELINE_COMMIT, _baseline, lambda: BASELINE_COMMIT)
TODAY = Code("today", _today, _todays_version)


def in_turn(measure: Callable[[Code, int], Usage], repeats: int) -> tuple[list[Usage], list[Usage]]:
    """The baseline's usage and today's, for each repeat. They take turns, so that both meet the same machine."""
    pairs = [(measure(BASELINE, repeat), measure(TODAY, repeat)) for repeat in range(repeats)]
    return [old for old, _ in pairs], [new for _, new in pairs]
