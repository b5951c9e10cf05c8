"""`demo`: a simulated market, loaded and run."""

import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from indexsmith.cli.options import home_option, open_home
from indexsmith.cli.production import show_run
from indexsmith.errors import IndexsmithError

if TYPE_CHECKING:
    from indexsmith.home import Home


@click.command()
@click.option("--equities", type=click.IntRange(min=0), help="Listed equities.  [default: 2800]")
@click.option("--bonds", type=click.IntRange(min=0), help="Live bonds.  [default: 1500]")
@click.option("--seed", type=click.IntRange(min=0), help="Another seed gives another market.")
@home_option
def demo(root: Path | None, **choices: int | None) -> None:
    """Simulate a market, load it and run all 15 indexes."""
    from indexsmith.api.running import run_indexes
    from indexsmith.cli.output import remark
    from indexsmith.store import loading

    home = open_home(root)
    _simulate(home, {name: value for name, value in choices.items() if value is not None})
    remark(f"Loading the simulated files in {home.simulated}")
    loading.load(home, [home.simulated])
    show_run(run_indexes(home, (), None, None), "table")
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


COMMANDS = (demo,)
