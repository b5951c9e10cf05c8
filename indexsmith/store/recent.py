"""The frames that this process last stored or read, by checksum, so that it need not decode their files again."""

import threading
from collections import OrderedDict

import pandas as pd

_MOST_BYTES = 64 * 2**20
_LEAST_BYTES = 2**15  # what even a tiny frame takes up
_READ_BACK_ALIKE = {"float64", "int64", "bool", "str", "datetime64[us]", "Int64", "boolean"}


class RecentFrames:
    def __init__(self) -> None:
        self._frames: OrderedDict[str, tuple[pd.DataFrame, int]] = OrderedDict()
        self._bytes, self._lock = 0, threading.Lock()

    def get(self, checksum: str) -> pd.DataFrame | None:
        with self._lock:
            if checksum not in self._frames:
                return None
            self._frames.move_to_end(checksum)
            return self._frames[checksum][0].copy(deep=False)  # pandas copies on write, so callers cannot harm it

    def keep(self, checksum: str, frame: pd.DataFrame, size_bytes: int) -> None:
        with self._lock:
            if checksum not in self._frames:
                self._frames[checksum] = frame.copy(deep=False), max(size_bytes, _LEAST_BYTES)
                self._bytes += self._frames[checksum][1]
            while self._bytes > _MOST_BYTES:
                self._bytes -= self._frames.popitem(last=False)[1][1]


def reads_back_alike(frame: pd.DataFrame) -> bool:
    """Whether Parquet gives the frame back as it is. If not, only what was read may be kept."""
    return all(dtype.name in _READ_BACK_ALIKE for dtype in {frame.index.dtype, *frame.dtypes.tolist()})


RECENT = RecentFrames()
