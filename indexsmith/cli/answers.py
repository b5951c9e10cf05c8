"""Commands that answer a researcher's questions and change nothing."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from indexsmith.cli.options import DAY, format_option, home_option, open_snapshot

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
    from indexsmith.research import explaining

    show(explaining.explain(open_snapshot(root), index, security, day), style)


@click.command()
@click.argument("index")
@click.option("--date", "day", type=DAY, required=True)
@format_option
@home_option
def holdings(index: str, day: "Timestamp", style: str, root: Path | None) -> None:
    """List an index's constituents after a day's close, the largest first."""
    from indexsmith.cli.output import show
    from indexsmith.production.levels import holdings_on

    members = holdings_on(open_snapshot(root), index, day)
    show(members.sort_values("weight", ascending=False, kind="stable").reset_index(), style)


@click.command()
@click.argument("query")
@format_option
@home_option
def sql(query: str, style: str, root: Path | None) -> None:
    """Query every input and result with DuckDB, read-only. Start with "SHOW TABLES"."""
    from indexsmith.cli.output import show
    from indexsmith.research import sql as reading

    show(reading.query(open_snapshot(root), query), style)


COMMANDS = (explain, holdings, sql)
