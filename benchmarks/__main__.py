"""`python -m benchmarks [NAME…]`: run those benchmarks, or all, and print the table."""

from collections.abc import Callable, Iterator

import click

from benchmarks import homes, levels, loading, optimiser, production, research, service
from benchmarks.commands import BASELINE, TODAY
from benchmarks.plan import Plan
from benchmarks.report import Row, hardware, table
from benchmarks.workspace import say

BENCHMARKS: dict[str, Callable[[Plan], Iterator[Row]]] = {
    "backfill": production.backfill,
    "demo": production.demo,
    "daily": production.daily,
    "answers": production.answers,
    "ui": service.run,
    "levels": levels.run,
    "optimiser": optimiser.run,
    "research": research.run,
    "loading": loading.run,
    "scaling": production.scaling,
}


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(list(BENCHMARKS)))
@click.option("--repeats", type=click.IntRange(min=1), default=Plan.repeats, show_default=True, help="Of each timing.")
@click.option("--small", is_flag=True, help="Use tiny markets, only to see that the benchmarks work.")
@click.option("--prepare", is_flag=True, help="Install everything, simulate and load the markets, and stop.")
def main(names: tuple[str, ...], repeats: int, small: bool, prepare: bool) -> None:
    """Time Indexsmith against its first release and its peers. Progress goes to standard error."""
    plan, rows = Plan(repeats, small), []
    if prepare:
        _prepare(plan)
        return
    try:
        for name in dict.fromkeys(names or BENCHMARKS):
            for row in BENCHMARKS[name](plan):
                say(f"{row.work}: {row.ours}")
                rows.append(row)
    finally:  # a late failure does not cost the rows before it
        click.echo(f"{table(rows)}\n\n{hardware()}")


def _prepare(plan: Plan) -> None:
    """All that is not timed. What today's code loads is loaded again once that code changes."""
    homes.ten_years(plan).loaded(BASELINE)
    for size in (homes.ten_years(plan), homes.one_year(plan), homes.one_wide_year(plan)):
        size.loaded(TODAY)
    for peer in (*levels.PEERS, *optimiser.PEERS):
        peer.environment()


if __name__ == "__main__":
    main(prog_name="python -m benchmarks")
