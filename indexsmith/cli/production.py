"""Commands that calculate and publish."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from indexsmith.cli.options import DAY, format_option, home_option, open_home, reason_option, require_order

if TYPE_CHECKING:
    from pandas import Timestamp

    from indexsmith.api.running import RunOutcome


@click.command()
@click.argument("indexes", nargs=-1, metavar="[INDEX]...")
@click.option("--from", "since", type=DAY, help="Launch at the first reconstitution effective on or after this day.")
@click.option("--to", type=DAY, help="Go no further.  [default: the last day with prices]")
@format_option
@home_option
def run(
    indexes: tuple[str, ...], since: "Timestamp | None", to: "Timestamp | None", style: str, root: Path | None
) -> None:
    """Backfill or catch up through Dagster, parents included."""
    from indexsmith.api.running import run_indexes

    require_order(since, to)
    show_run(run_indexes(open_home(root), indexes, since, to), style)


@click.command()
@click.argument("index")
@click.option("--from", "since", type=DAY, required=True, help="The first day to calculate again.")
@reason_option
@click.option("--rebuild", is_flag=True, help="Launch it afresh from that day, under today's settings.")
@format_option
@home_option
def restate(index: str, since: "Timestamp", reason: str, rebuild: bool, style: str, root: Path | None) -> None:
    """Republish from corrected inputs, children included, as a new version."""
    from indexsmith.api.running import publish_restatement
    from indexsmith.desk import decisions

    snapshot = decisions.restate(open_home(root), index, since, reason, rebuild=rebuild)
    show_run(publish_restatement(snapshot, index), style)


def show_run(outcome: "RunOutcome", style: str) -> None:
    from indexsmith.cli.output import show

    if len(outcome.table):
        show(outcome.table, style)
    outcome.conclude()


COMMANDS = (run, restate)
