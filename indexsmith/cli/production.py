"""Commands that calculate and publish."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from indexsmith.cli.options import (
    DAY,
    by_option,
    format_option,
    home_option,
    open_home,
    open_snapshot,
    reason_option,
    require_order,
    strict_option,
)
from indexsmith.errors import IndexsmithError

if TYPE_CHECKING:
    from pandas import Timestamp

    from indexsmith.api.running import RunOutcome


@click.command()
@click.argument("indexes", nargs=-1, metavar="[INDEX]...")
@click.option("--from", "since", type=DAY, help="Launch at the first reconstitution effective on or after this day.")
@click.option("--to", type=DAY, help="Go no further.  [default: the last day with prices]")
@strict_option
@format_option
@home_option
def run(
    indexes: tuple[str, ...],
    since: "Timestamp | None",
    to: "Timestamp | None",
    strict: bool,
    style: str,
    root: Path | None,
) -> None:
    """Backfill or catch up through Dagster, parents included."""
    from indexsmith.api.running import run_indexes

    require_order(since, to)
    outcome = run_indexes(open_home(root), indexes, since, to)
    show_run(outcome, style)
    if strict:
        from indexsmith.desk import status

        late = status.late(open_snapshot(root), list(outcome.table["index"]), to)
        if outcome.is_stopped or late:
            raise IndexsmithError(
                "\n".join(["Not all is out, and --strict was given.", *(f"{each.index}: {each}" for each in late)])
            )


@click.command()
@click.argument("index")
@click.option("--from", "since", type=DAY, required=True, help="The first day to calculate again.")
@reason_option
@by_option
@click.option("--rebuild", is_flag=True, help="Launch it afresh from that day, under today's settings.")
@format_option
@home_option
def restate(
    index: str, since: "Timestamp", reason: str, by: str | None, rebuild: bool, style: str, root: Path | None
) -> None:
    """Republish from corrected inputs, children included, as a new version."""
    from indexsmith.api.running import publish_restatement
    from indexsmith.desk import decisions

    snapshot = decisions.restate(open_home(root), index, since, reason, rebuild=rebuild, by=by)
    show_run(publish_restatement(snapshot, index), style)


@click.command("daily-files")
@click.argument("indexes", nargs=-1, metavar="[INDEX]...")
@click.option("--from", "first", type=DAY, required=True)
@click.option("--to", "last", type=DAY, required=True)
@home_option
def daily_files(indexes: tuple[str, ...], first: "Timestamp", last: "Timestamp", root: Path | None) -> None:
    """Write the daily folders of past days that have none, from the data that their levels had."""
    from indexsmith.desk.backfilling import write_daily_files

    require_order(first, last)
    snapshot = open_snapshot(root)
    for index in [snapshot.require_launched(each) for each in indexes] or snapshot.rulebook.live:
        written, days = write_daily_files(snapshot, index, first, last)
        click.echo(f"{index}: {written} of the {days} days with levels needed a folder.")


def show_run(outcome: "RunOutcome", style: str) -> None:
    from indexsmith.cli.output import show

    if len(outcome.table):
        show(outcome.table, style)
    outcome.conclude()


COMMANDS = (run, restate, daily_files)
