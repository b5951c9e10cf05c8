"""Indexsmith: market data in, constituent files and daily levels out.

    import indexsmith

    home = indexsmith.open("indexsmith-home")
    home.levels("us-1250")

The public surface is the command line, the settings, the input tables, the published files, the Dagster asset keys,
and the Python names in ``__all__``. Importing this package loads no library and changes nothing in the process.
"""

import os
from importlib import import_module
from typing import TYPE_CHECKING

from indexsmith.errors import IndexsmithError

if TYPE_CHECKING:
    from indexsmith.api.home import IndexHome
    from indexsmith.report.trial import Trial

__all__ = ["IndexHome", "IndexsmithError", "Trial", "open"]

_IMPORTED_LATE = {"IndexHome": "indexsmith.api.home", "Trial": "indexsmith.report.trial"}


def open(home: str | os.PathLike[str] | None = None) -> "IndexHome":
    """The home in this folder, else in $INDEXSMITH_HOME, else in ./indexsmith-home. It is made on first use."""
    from indexsmith.api.home import IndexHome

    return IndexHome(home)


if not TYPE_CHECKING:  # a type checker would take any mistyped name for one of these

    def __getattr__(name):
        if name not in _IMPORTED_LATE:
            raise AttributeError(f"module 'indexsmith' has no attribute {name!r}")
        return getattr(import_module(_IMPORTED_LATE[name]), name)
