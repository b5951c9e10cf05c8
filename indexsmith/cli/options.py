"""Options that several commands share."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from indexsmith.errors import IndexsmithError

if TYPE_CHECKING:
    from indexsmith.home import Home
    from indexsmith.production.snapshot import Snapshot

F = TypeVar("F", bound=Callable[..., Any])


class _Day(click.ParamType[Any]):
    name = "date"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        from indexsmith.api.days import as_day

        try:
            return as_day(value)
        except IndexsmithError as error:
            self.fail(str(error), param, ctx)


DAY = _Day()


def home_option(command: F) -> F:
    text = "The folder that holds all state.  [default: $INDEXSMITH_HOME, else ./indexsmith-home]"
    return click.option("--home", "root", type=click.Path(file_okay=False, path_type=Path), help=text)(command)


def format_option(command: F) -> F:
    return click.option("--format", "style", type=click.Choice(["table", "csv", "json"]), default="table")(command)


def reason_option(command: F) -> F:
    return click.option("--reason", required=True, help="Why. It is published to clients.")(command)


def by_option(command: F) -> F:
    return click.option("--by", metavar="NAME", help="Who decided, for the journal.  [default: your user name]")(
        command
    )


def strict_option(command: F) -> F:
    text = "Exit non-zero if anything is held, waiting, late or failed."
    return click.option("--strict", is_flag=True, help=text)(command)


def open_home(root: Path | None) -> "Home":
    from indexsmith.home import Home

    return Home.open(root)


def open_snapshot(root: Path | None) -> "Snapshot":
    from indexsmith.production.snapshot import Snapshot

    return Snapshot.latest(open_home(root))


def require_order(first: Any, last: Any) -> None:
    if first and last and first > last:
        raise click.UsageError(f"--from {first:%Y-%m-%d} is after --to {last:%Y-%m-%d}. Swap them.")
