"""The link to one source or client: its lock, its attempts, and the record of how they went."""

import json
import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, Generic, TypeVar

from filelock import FileLock, Timeout

from indexsmith.errors import IndexsmithError
from indexsmith.home import Home
from indexsmith.settings.transfer import Connection, Source
from indexsmith.transfer.secrets import conceal

PAUSES_SECONDS = (1.0, 3.0)  # between the attempts of one pull or delivery
RETRY_SECONDS, LONGEST_RETRY_SECONDS = 15.0, 300.0  # the sensors' wait doubles with each failure, between these

C = TypeVar("C", bound=Connection)
T = TypeVar("T")


class TransferFailed(IndexsmithError):
    """A pull or a delivery gave up for now. Its message holds no secret."""


@dataclass(frozen=True)
class Health:
    """Times are seconds since 1970."""

    first_tried: float | None = None
    tried: float | None = None
    has_work: bool = False  # a look found something to transfer, or an attempt never ended
    failures: int = 0  # in a row
    failing_since: float | None = None
    error: str | None = None
    needs_a_person: bool = False  # another attempt cannot help, as with a changed host key
    unsettled_since: float | None = None  # a source's files have been growing since then


@dataclass(frozen=True)
class Link(Generic[C]):
    home: Home
    name: str
    settings: C

    @property
    def role(self) -> str:
        return "source" if isinstance(self.settings, Source) else "client"

    @property
    def folder(self) -> Path:
        return self.home.store / "transfers" / f"{self.role}s" / self.name

    def __str__(self) -> str:
        return f"{self.role} {self.name}"

    def lock(self) -> AbstractContextManager[Path]:
        return self.home.lock(f"{self.role}-{self.name}")

    def is_busy(self) -> bool:
        try:
            with FileLock(self.home.store / "scratch" / f"{self.role}-{self.name}.lock", timeout=0):
                return False
        except Timeout:
            return True

    def health(self) -> Health:
        try:
            return Health(**self.read("health.json"))
        except (IndexsmithError, TypeError):  # the next attempt writes it again
            return Health()

    def note(self, scratch: Path, **news: Any) -> None:
        """Record an attempt. The caller holds the lock."""
        before, now = self.health(), time.time()
        after = replace(before, first_tried=before.first_tried or now, tried=now, **news)
        self.write("health.json", asdict(after), scratch)

    def note_success(self, scratch: Path) -> None:
        self.note(scratch, has_work=False, failures=0, failing_since=None, error=None, needs_a_person=False)

    def attempt(self, work: Callable[[], T], scratch: Path, pauses_seconds: tuple[float, ...] | None = None) -> T:
        """Do the work, and again after each pause for as long as it fails. Each failure is recorded."""
        pauses = list(PAUSES_SECONDS if pauses_seconds is None else pauses_seconds)
        while True:
            try:
                return work()
            except Exception as error:  # each client library has errors of its own, and any may quote a secret
                message, is_refusal = conceal(_sentence(error), self.settings), isinstance(error, IndexsmithError)
            before = self.health()
            self.note(
                scratch,
                has_work=False,
                failures=before.failures + 1,
                failing_since=before.failing_since or time.time(),
                error=message,
                needs_a_person=is_refusal,
            )
            if is_refusal or not pauses:
                raise TransferFailed(f"{self}: {message}")  # outside the handler, so that no cause is attached
            time.sleep(pauses.pop(0))

    def is_due(self, every_seconds: float) -> bool:
        """Whether a sensor should look now. Trouble sets the pace in place of `every_seconds`."""
        health = self.health()
        if health.has_work:  # a run has been asked for, and is asked for again if it never ends
            every_seconds = 4 * RETRY_SECONDS
        elif health.failures:
            every_seconds = min(RETRY_SECONDS * 2 ** min(health.failures - 1, 10), LONGEST_RETRY_SECONDS)
        elif health.unsettled_since:
            every_seconds = min(every_seconds, 2 * RETRY_SECONDS)
        return abs(time.time() - (health.tried or 0)) >= every_seconds

    def look(self, has_work: Callable[[Path], bool]) -> None:
        """Find out for a sensor whether a run would be of use. If the look is cut short, a run settles it."""
        with self.lock() as scratch:
            self.note(scratch, has_work=True)
            try:
                if not self.attempt(lambda: has_work(scratch), scratch, pauses_seconds=()):
                    self.note_success(scratch)
            except TransferFailed:
                return  # it is recorded, and the alerts are made from the record

    def read(self, name: str) -> dict[str, Any]:
        try:
            return dict(json.loads((self.folder / name).read_bytes()))
        except FileNotFoundError:
            return {}
        except (ValueError, TypeError):
            raise IndexsmithError(
                f"{self.folder / name} is damaged. Restore it, or delete it to start again."
            ) from None

    def write(self, name: str, content: dict[str, Any], scratch: Path) -> None:
        self.home.replace(self.folder / name, json.dumps(content, indent=1).encode(), scratch)


def _sentence(error: Exception) -> str:
    """What went wrong, with the likely mend where the library's words give none."""
    text = " ".join(str(error).split()).rstrip(".")
    if isinstance(error, IndexsmithError):
        return str(error)
    if "certificate verify failed" in text.lower():
        return f"The certificate is not trusted ({text}). If a private authority signed it, give `ca_file`."
    if isinstance(error, FileNotFoundError):
        return f"Nothing was found there ({text}). Check `url`."
    if isinstance(error, TimeoutError) and not text:
        return "The server did not answer in time."
    return f"{text or 'The connection was lost'}."
