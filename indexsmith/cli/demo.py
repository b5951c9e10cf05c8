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
    from pandas import Timestamp

    from indexsmith.home import Home
    from indexsmith.production.snapshot import Snapshot

BAD_EVENING = "simulated-bad-evening"  # the folder in the home
CRASH = 0.45


@click.command()
@click.option("--equities", type=click.IntRange(min=0), help="Listed equities.  [default: 2800]")
@click.option("--bonds", type=click.IntRange(min=0), help="Live bonds.  [default: 1500]")
@click.option("--seed", type=click.IntRange(min=0), help="Another seed gives another market.")
@home_option
def demo(root: Path | None, **choices: int | None) -> None:
    """Simulate a market, load it and run all 15 indexes."""
    from indexsmith.api.running import run_indexes
    from indexsmith.cli.output import remark
    from indexsmith.production.snapshot import Snapshot
    from indexsmith.store import loading

    home = open_home(root)
    _simulate(home, {name: value for name, value in choices.items() if value is not None})
    remark(f"Loading the simulated files in {home.simulated}")
    loading.load(home, [home.simulated])
    show_run(run_indexes(home, (), None, None), "table")
    where = os.path.relpath(home.root) if home.root.is_relative_to(Path.cwd()) else str(home.root)
    click.echo(_next_steps(where, Snapshot.latest(home)))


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


def _bad_evening(snapshot: "Snapshot") -> tuple[str, "Timestamp"]:
    """Write the next evening's files, in which the largest member of an index crashes. Returns it, and the day."""
    from indexsmith.production.levels import holdings_on
    from indexsmith.simulator.evening import next_evening

    index = _launched(snapshot, "us-1250")
    definition, last_day = snapshot.rulebook.indexes[index], snapshot.ledger(index).batches()[-1].end
    day, largest = (
        snapshot.calendar(index).shift(last_day, 1),
        holdings_on(snapshot, index, last_day)["weight"].idxmax(),
    )
    tables = next_evening(snapshot.market, last_day, day)
    prices, column = tables[definition.prices], definition.price_column
    prices[column] = prices[column].mask(prices["id"] == largest, (prices[column] * (1 - CRASH)).round(4))
    with snapshot.home.lock("demo") as scratch:
        for table, rows in tables.items():
            path = snapshot.home.root / BAD_EVENING / f"{table}.csv"
            snapshot.home.replace(path, rows.to_csv(index=False).encode(), scratch)
    return str(largest), day


def _launched(snapshot: "Snapshot", wanted: str) -> str:
    return wanted if wanted in snapshot.rulebook.launches else snapshot.rulebook.launched[0]


def _next_steps(where: str, snapshot: "Snapshot") -> str:
    import shlex
    import shutil

    from indexsmith.production.levels import holdings_on

    index = _launched(snapshot, "us-quality-dividend")
    day = snapshot.ledger(index).batches()[-1].end
    largest = holdings_on(snapshot, index, day)["weight"].idxmax()
    crashed, evening = _bad_evening(snapshot)
    program = "indexsmith" if shutil.which("indexsmith") else shlex.quote(os.path.relpath(sys.argv[0]))

    def listed(*steps: str) -> str:
        return "".join(f"\n  {program} {step} --home {shlex.quote(where)}" for step in steps)

    looking = listed(
        "report",
        "ui",
        f"explain {index} {largest}",
        f"holdings {index} --date {day:%Y-%m-%d}",
        'sql "SELECT index, effective, count, turnover FROM reviews"',
        "verify",
    )
    holding = listed(
        f"load {shlex.quote(f'{where}/{BAD_EVENING}')}",
        "run",
        f'release --date {evening:%Y-%m-%d} --reason "A profit warning"',
        "run",
    )
    return (
        f"\nAll of this is simulated. The published files are in {where}/published, and the input files, "
        f"which serve as templates, in {where}/simulated.\nTry next:{looking}\n"
        f"Then a bad evening. {crashed} falls {CRASH:.0%}, and its indexes are held until you release the day:{holding}"
    )


COMMANDS = (demo,)
