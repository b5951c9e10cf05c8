"""Threaded linear algebra adds in an order that depends on the number of cores, which could move a published digit."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any


@contextmanager
def one_thread() -> Iterator[None]:
    """Hold NumPy's linear algebra to one thread, then give the process back the setting that it had."""
    with _thread_pools().limit(limits=1):
        yield


@cache
def _thread_pools() -> Any:
    """Finding them means a search of every loaded library, so it is done once."""
    import numpy  # noqa: F401 - its library must be loaded to be found
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
