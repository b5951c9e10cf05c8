"""The command line, with a note of where each of its processes spent its time and how much memory it took.

A process that the command spawns imports this module again, and so watches itself.
"""

import atexit
import json
import os
import resource
import sys
import threading
import time
from collections import Counter
from pathlib import Path
from types import FrameType

from indexsmith.cli import main

SAMPLE_SECONDS = 0.02
OWNERS = {
    **dict.fromkeys(("dagster", "dagster_shared"), "dagster"),
    **dict.fromkeys(("cvxpy", "piqp", "clarabel"), "solver"),
    **dict.fromkeys(("indexsmith", "assets"), "indexsmith"),
    **dict.fromkeys(("concurrent", "multiprocessing"), "waiting"),
    "resources": "dagster",  # its event log
}


def owner(frame: FrameType | None) -> str:
    """Whose time it is: that of the innermost caller in `OWNERS`. So SQLAlchemy's is Dagster's, and pandas' is ours."""
    while frame:
        if found := OWNERS.get(frame.f_globals.get("__name__", "").partition(".")[0]):
            return found
        frame = frame.f_back
    return "waiting"


def peak_bytes() -> int:
    if sys.platform == "linux":  # where getrusage would also count the peak of the process that started this one
        return 1024 * int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def watch(notes: Path) -> None:
    seconds: Counter[str] = Counter()
    watched = threading.get_ident()

    def sample() -> None:
        before = time.perf_counter()
        while True:
            time.sleep(SAMPLE_SECONDS)
            now = time.perf_counter()
            seconds.update({owner(sys._current_frames().get(watched)): now - before})
            before = now

    def write() -> None:
        (notes / f"{os.getpid()}.json").write_text(json.dumps({"peak_bytes": peak_bytes(), "seconds": dict(seconds)}))

    threading.Thread(target=sample, daemon=True).start()
    atexit.register(write)


if __name__ in ("__main__", "__mp_main__"):
    watch(Path(os.environ["BENCHMARK_NOTES"]))
if __name__ == "__main__":
    main()
