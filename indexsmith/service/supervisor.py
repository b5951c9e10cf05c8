"""Starts Dagster's three processes, and starts them again if one dies.

They are always stopped by a kill. Any run can bear one, and the next start takes up the runs that it cut short.
"""

import json
import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from itertools import count
from pathlib import Path

from indexsmith.service import DESK_VIEW, LOCATION, LOOPBACK, RELOAD, SUPERVISOR_VARIABLE

_POLL_SECONDS = 0.2
_RESTARTS, _WITHIN_SECONDS = 3, 600  # more than this, and the fault is not one that a restart mends
_QUIET = ("--log-level", "warning")


class PartEnded(Exception):
    """One of Dagster's processes has ended, which none should."""


class Part:
    """One of Dagster's processes, with those that it starts. They all end when this process does: see part.py."""

    def __init__(self, name: str, *arguments: str) -> None:
        self.name = name
        command = [sys.executable, "-W", "ignore", "-m", "indexsmith.service.part", name, *arguments, *_QUIET]
        self.process = subprocess.Popen(command, stdin=subprocess.PIPE, bufsize=0, start_new_session=True)

    def retire(self) -> None:
        """Have it end once its runs have."""
        with suppress(BrokenPipeError):
            self.process.stdin and self.process.stdin.write(b"\n")

    def kill(self) -> None:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.communicate()


class Supervisor:
    def __init__(self, port: int, sockets: Path) -> None:
        self.port, self.sockets = port, sockets
        self.parts: list[Part] = []
        self.retiring: list[Part] = []
        self.has_served = self.reload_wanted = False
        self._numbers = count(1)

    def serve(self) -> None:
        location = {"socket": str(self.sockets / "code"), "location_name": LOCATION}
        Path("workspace.yaml").write_text(json.dumps({"load_from": [{"grpc_server": location}]}))
        self._start_code_server()
        self.parts.append(Part("daemon", "run", "-w", "workspace.yaml"))
        address = ("--host", LOOPBACK, "--port", str(self.port))
        self.parts.append(Part("web server", "-w", "workspace.yaml", *address, "--dagster-log-level", "warning"))
        while not _answers(socket.AF_INET, (LOOPBACK, self.port)):
            self._watch()
        self.has_served = True
        _say(f"The desk view is at http://{LOOPBACK}:{self.port}{DESK_VIEW}")
        _say("Ctrl-C stops the UI, and with it the schedules, the inbox and the deliveries.")
        while True:
            self._watch()
            if self.reload_wanted:
                self._reload()

    def stop(self) -> None:
        while parts := self.parts or self.retiring:
            parts.pop().kill()

    def _start_code_server(self) -> None:
        """It listens on a socket of its own, and takes over the name that the others know once it is ready."""
        own = self.sockets / f"code-{next(self._numbers)}"
        self.parts.insert(0, Part("code server", "api", "grpc", "--socket", str(own), "--module-name", LOCATION))
        while not _answers(socket.AF_UNIX, str(own)):
            self._watch()
        (self.sockets / "next").symlink_to(own)
        (self.sockets / "next").replace(self.sockets / "code")

    def _reload(self) -> None:
        old = self.parts[0]
        try:
            self._start_code_server()
        except PartEnded:
            if self.parts[0].process.poll() is None:
                raise
            self.parts.pop(0).kill()
            _say("The definitions could not be built again, for the reason above. The last ones stay in use.")
        else:
            self.parts.remove(old)
            self.retiring.append(old)
            old.retire()
        self.reload_wanted = False

    def _watch(self) -> None:
        time.sleep(_POLL_SECONDS)
        for part in [each for each in self.retiring if each.process.poll() == 0]:
            self.retiring.remove(part)
            part.kill()
        for part in (*self.parts, *self.retiring):
            if (status := part.process.poll()) is not None and (status or part in self.parts):
                raise PartEnded(f"Dagster's {part.name} ended with status {status}.")


def main(port: int) -> None:
    os.environ[SUPERVISOR_VARIABLE] = str(os.getpid())
    for each in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if each != signal.SIGHUP or signal.getsignal(each) != signal.SIG_IGN:  # as under nohup
            signal.signal(each, lambda *_: sys.exit())
    ended: list[float] = []
    with tempfile.TemporaryDirectory(prefix="indexsmith-") as sockets:
        supervisor = Supervisor(port, Path(sockets))
        signal.signal(RELOAD, lambda *_: setattr(supervisor, "reload_wanted", True))
        while True:
            try:
                supervisor.serve()
            except PartEnded as error:
                ended = [moment for moment in ended if time.monotonic() - moment < _WITHIN_SECONDS]
                if len(ended) == _RESTARTS or not supervisor.has_served:
                    sys.exit(f"Error: {error} Mend what it says above, and start `ui` again.")
                ended.append(time.monotonic())
                _say(f"{error} Starting again.")
            finally:
                supervisor.stop()


def _answers(family: socket.AddressFamily, address: str | tuple[str, int]) -> bool:
    with socket.socket(family) as probe:
        return probe.connect_ex(address) == 0


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]))
