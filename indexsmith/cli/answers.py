"""Commands that answer a researcher's questions and change nothing."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

import indexsmith
from indexsmith.cli.options import DAY, format_option, home_option

if TYPE_CHECKING:
    from pandas import Timestamp


@click.command()
@click.argument("index")
@click.argument("security", metavar="ID")
@click.option("--date", "day", type=DAY, help="[default: the latest review]")
@format_option
@home_option
def explain(index: str, security: str, day: "Timestamp | None", style: str, root: Path | None) -> None:
    """Say why a security is in an index or out of it."""
    from indexsmith.cli.output import show

    show(indexsmith.open(root).explain(index, security, day), style)


@click.command()
@click.argument("index")
@click.option("--date", "day", type=DAY, help="[default: the last published day]")
@format_option
@home_option
def holdings(index: str, day: "Timestamp | None", style: str, root: Path | None) -> None:
    """List an index's constituents after a day's close, the largest first."""
    from indexsmith.cli.output import show

    show(indexsmith.open(root).holdings(index, day).reset_index(), style)


@click.command()
@click.argument("query")
@format_option
@home_option
def sql(query: str, style: str, root: Path | None) -> None:
    """Query every input and result with DuckDB, read-only. Start with "SHOW TABLES"."""
    from indexsmith.cli.output import show

    show(indexsmith.open(root).sql(query), style)


COMMANDS = (explain, holdings, sql)
