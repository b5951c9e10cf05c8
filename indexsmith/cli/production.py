"""Commands that take data in and put results out."""

import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from indexsmith.cli.options import DAY, format_option, home_option, open_home, reason_option, require_order
from indexsmith.errors import IndexsmithError

if TYPE_CHECKING:
    from pandas import Timestamp

    from indexsmith.home import Home


@click.command()
@click.argument("paths", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option("--table", help="The table that the files hold, if their names do not start with it.")
@click.option("--encoding", help="Such as cp1252, if a file is not Unicode.")
@click.option("--delimiter", help="One character, or `tab`.")
@click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark, if 1,234 could be either.")
@click.option("--date-order", type=click.Choice(["dmy", "mdy", "ymd"]), help="If 01/02/2024 or 25/02/11 is unclear.")
@click.option("--sheet", help="The worksheet to read.")
@format_option
@home_option
def load(paths: tuple[Path, ...], style: str, root: Path | None, **options: Any) -> None:
    """Validate and store files or folders: all of them, or none."""
    import pandas as pd

    from indexsmith.cli.output import remark, show
    from indexsmith.settings import read_options, read_settings
    from indexsmith.store import loading

    home = open_home(root)
    loaded = loading.load(home, paths, read_options(options), read_settings(home.settings).vendors)
    rows = [(each.table, each.read, each.added, each.corrected) for each in loaded]
    show(pd.DataFrame(rows, columns=["table", "rows", "new", "corrected"]), style)
    for each in loaded:
        for warning in each.remarks():
            remark(f"Warning: {warning}")
    if any(each.corrected for each in loaded):
        remark("Corrections change nothing that is published. `indexsmith status` says what they affect.")
    if home.simulated.exists():
        remark("Warning: this home also holds the demo's simulated data. Keep real data in a home of its own.")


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
    from indexsmith.cli.running import run_indexes

    require_order(since, to)
    run_indexes(open_home(root), indexes, since, to, style)


@click.command()
@click.argument("index")
@click.option("--from", "since", type=DAY, required=True, help="The first day to calculate again.")
@reason_option
@click.option("--rebuild", is_flag=True, help="Launch it afresh from that day, under today's settings.")
@format_option
@home_option
def restate(index: str, since: "Timestamp", reason: str, rebuild: bool, style: str, root: Path | None) -> None:
    """Republish from corrected inputs, children included, as a new version."""
    from indexsmith.cli.running import publish_restatement
    from indexsmith.desk import decisions

    publish_restatement(decisions.restate(open_home(root), index, since, reason, rebuild=rebuild), index, style)


@click.command()
@click.option("--equities", type=click.IntRange(min=0), help="Listed equities.  [default: 2800]")
@click.option("--bonds", type=click.IntRange(min=0), help="Live bonds.  [default: 1500]")
@click.option("--seed", type=click.IntRange(min=0), help="Another seed gives another market.")
@home_option
def demo(root: Path | None, **choices: int | None) -> None:
    """Simulate a market, load it and run all 15 indexes."""
    from indexsmith.cli.output import remark
    from indexsmith.cli.running import run_indexes
    from indexsmith.store import loading

    home = open_home(root)
    _simulate(home, {name: value for name, value in choices.items() if value is not None})
    remark(f"Loading the simulated files in {home.simulated}")
    loading.load(home, [home.simulated])
    run_indexes(home, (), None, None, "table")
    where = os.path.relpath(home.root) if home.root.is_relative_to(Path.cwd()) else str(home.root)
    click.echo(_next_steps(where, home))


def _simulate(home: "Home", choices: dict[str, Any]) -> None:
    from dataclasses import replace

    from indexsmith import files
    from indexsmith.cli.output import remark
    from indexsmith.simulator.market import DEMO, write
    from indexsmith.store.journal import Journal

    with home.lock("demo") as scratch:
        if home.simulated.exists():
            if choices and Journal.read(home).snapshot:
                remark("This home already has its simulated market, and keeps it. Give another --home for a new one.")
            return
        if Journal.read(home).snapshot:
            raise IndexsmithError(f"{home.root} holds data of its own. Give the demo another: --home demo-home.")
        scenario = replace(DEMO, **choices)
        remark(f"Simulating {scenario.equities:,} equities and {scenario.bonds:,} bonds up to {scenario.end}")
        write(scenario, scratch / "simulated")
        files.move(scratch / "simulated", home.simulated)


def _next_steps(where: str, home: "Home") -> str:
    import shlex
    import shutil

    from indexsmith.production.levels import holdings_on
    from indexsmith.production.snapshot import Snapshot

    snapshot = Snapshot.latest(home)
    index = (
        "us-quality-dividend" if "us-quality-dividend" in snapshot.rulebook.launches else snapshot.rulebook.launched[0]
    )
    day = snapshot.ledger(index).batches()[-1].end
    largest = holdings_on(snapshot, index, day)["weight"].idxmax()
    program = "indexsmith" if shutil.which("indexsmith") else shlex.quote(os.path.relpath(sys.argv[0]))
    steps = (
        "report",
        "ui",
        f"explain {index} {largest}",
        f"holdings {index} --date {day:%Y-%m-%d}",
        'sql "SELECT index, effective, count, turnover FROM reviews"',
        "verify",
    )
    listed = "\n".join(f"  {program} {step} --home {shlex.quote(where)}" for step in steps)
    return (
        f"\nAll of this is simulated. The published files are in {where}/published, and the input files, "
        f"which serve as templates, in {where}/simulated.\nTry next:\n{listed}"
    )


@click.command()
@click.option("--port", type=click.IntRange(1, 65535), default=3000, show_default=True)
@home_option
def ui(port: int, root: Path | None) -> None:
    """Open the Dagster web UI on this home, with the daemon that runs its schedules and inbox."""
    from indexsmith.cli.running import serve

    serve(open_home(root), port)


COMMANDS = (demo, load, run, restate, ui)
