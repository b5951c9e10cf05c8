"""`python -m benchmarks [NAME…]`: run those benchmarks, or all, and print the table."""

from collections.abc import Callable, Iterator

import click

from benchmarks import levels, optimiser, production
from benchmarks.report import Row, hardware, table
from benchmarks.workspace import say

BENCHMARKS: dict[str, Callable[[], Iterator[Row]]] = {
    "levels": levels.run,
    "optimiser": optimiser.run,
    "backfill": production.backfill,
    "daily": production.daily,
    "demo": production.demo,
    "answers": production.answers,
    "scaling": production.scaling,
}


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(list(BENCHMARKS)))
def main(names: tuple[str, ...]) -> None:
    """Time Indexsmith against its targets and its peers. Progress goes to standard error."""
    rows = []
    try:
        for name in dict.fromkeys(names or BENCHMARKS):
            for row in BENCHMARKS[name]():
                say(f"{row.work}: {row.ours}")
                rows.append(row)
    finally:  # a late failure does not cost the rows before it
        click.echo(f"{table(rows)}\n\n{hardware()}")


if __name__ == "__main__":
    main(prog_name="python -m benchmarks")
