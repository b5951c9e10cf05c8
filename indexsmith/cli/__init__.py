"""The command line. A command imports what it needs when it runs, so that --help answers at once."""

import atexit
import errno
import gc
import os
import sqlite3
import sys

import click

from indexsmith.cli import (
    answers,
    decisions,
    demo,
    loading,
    production,
    reporting,
    research,
    serving,
    transfer,
    watching,
)
from indexsmith.errors import IndexsmithError

_BRIEF = {"calendar", "explain", "holdings", "status"}
_HELP = """Market data in; constituent files and daily levels out.

Indexsmith follows methodologies that Northern Trust has published, and is independent of Northern Trust.
Try `indexsmith demo --home demo-home`.
"""


@click.group(help=_HELP, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(package_name="indexsmith")
def commands() -> None:
    pass


for _module in (answers, decisions, demo, loading, production, reporting, research, serving, transfer, watching):
    for _command in _module.COMMANDS:
        commands.add_command(_command)


def main() -> None:
    # Reviews use one thread for linear algebra, so a command need not start a pool of them.
    for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(variable, "1")
    # pandera would import this testing library wherever it is installed, which takes longer than a day's load.
    sys.modules.setdefault("hypothesis", None)  # type: ignore[arg-type]
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")  # looking for them reads every installed package
    # What the libraries make on import lives to the end, and searching it for garbage is a third of a short command.
    atexit.register(gc.freeze)
    if _BRIEF.intersection(sys.argv[1:2]):
        gc.disable()
    try:
        commands(prog_name="indexsmith")
    except IndexsmithError as error:
        sys.exit(f"Error: {error}")
    except Exception as error:
        if (trouble := _machine_trouble(error)) is None:
            raise
        sys.exit(f"Error: {trouble} The home is as it was after the last whole step; run the command again.")


def _machine_trouble(error: BaseException | None) -> str | None:
    """A fault of the disk or its permissions, however deep a library has wrapped it."""
    while error is not None:
        if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            return f"{error.strerror}. Free some space on the disk."
        if isinstance(error, OSError | sqlite3.DatabaseError) or type(error).__name__ == "IOException":  # DuckDB's
            return f"{error}. Check the path, its permissions and the space on the disk."
        error = error.__cause__
    return None
