"""What one client has been sent of one index: a log with a line of JSON for each step, which only grows.

{"at": …, "url": …}                                       the client has nothing yet, at this address
{"at": …, "sending": [name, …]}                           until the next line, these may be in any state
{"at": …, "sent": {name: [sha256, stamp]}, "removed": […]}
{"at": …, "kept": {name: [sha256, stamp]}}                written anew in published/, with the same bytes
{"at": …, "abandoned": [name, …]}                         lost from published/ while they were in doubt
{"at": …, "announced": true}                              the webhook has heard of all the above
"""

import json
import os
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from indexsmith.errors import IndexsmithError


class Receipts:
    def __init__(self, path: Path, url: str) -> None:
        self.path, self.url = path, ""
        self.held: dict[str, tuple[str, str]] = {}  # by name, each file's SHA-256 and its stamp in published/
        self.doubtful: set[str] = set()
        self.unannounced: dict[str, str | None] = {}  # by name, the SHA-256 of a file sent, or None for one removed
        whole, newline, _ = (path.read_bytes() if path.exists() else b"").rpartition(b"\n")
        self._length = len(whole + newline)  # anything after it is a line that a kill cut short
        try:
            for line in whole.splitlines():
                self._apply(json.loads(line))
        except (ValueError, TypeError, AttributeError):
            raise IndexsmithError(f"{path} is damaged. Delete it, and the index is sent again in full.") from None
        if url != self.url:
            self.start(url)

    def may_have(self, name: str) -> bool:
        return name in self.held or name in self.doubtful

    def start(self, url: str) -> None:
        self.add(url=url)

    def add(self, **step: Any) -> None:
        line = json.dumps({"at": datetime.now(UTC).isoformat(timespec="seconds"), **step}).encode() + b"\n"
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with self.path.open("ab") as log:
            log.truncate(self._length)
            log.write(line)
            log.flush()
            os.fsync(log.fileno())
        self._length += len(line)
        self._apply(step)

    def _apply(self, step: dict[str, Any]) -> None:
        if "url" in step:
            self.doubtful = self.doubtful | self.held.keys() if step["url"] == self.url else set()
            self.url, self.held, self.unannounced = step["url"], {}, {}
        for name in step.get("sending", ()):
            self.held.pop(name, None)
            self.doubtful.add(name)
        for name, (sha256, stamp) in step.get("kept", {}).items():
            self.held[name] = (sha256, stamp)
        for name, (sha256, stamp) in step.get("sent", {}).items():
            self.held[name], self.unannounced[name] = (sha256, stamp), sha256
            self.doubtful.discard(name)
        for name in step.get("removed", ()):
            self.unannounced[name] = None
            self.doubtful.discard(name)
        self.doubtful -= set(step.get("abandoned", ()))
        if step.get("announced"):
            self.unannounced = {}
