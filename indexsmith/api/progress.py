"""Progress and remarks, which go to standard error from a command and from Python alike."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count

import click


def remark(text: str) -> None:
    click.echo(text, err=True)


@contextmanager
def progress(steps: int) -> Iterator[Callable[[str], None]]:
    """A bar on a terminal; anywhere else, a line for each index that finishes."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

    columns = (BarColumn(), MofNCompleteColumn(), TimeElapsedColumn(), TextColumn("{task.description}"))
    with Progress(*columns, console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty()) as bar:
        task = bar.add_task("starting", total=steps)

        def report(step: str) -> None:
            owner, _, stage = step.rpartition("__")
            name = f"{owner.replace('_', '-')} {stage}"
            bar.update(task, advance=1, description=name)
            if bar.disable and stage == "levels":
                remark(f"[{bar.tasks[0].completed:.0f}/{steps}] {name}")

        yield report


def counting(steps: int) -> Callable[[str], None]:
    """A line for each step that ends, unless there is only one."""
    numbers = count(1)
    return lambda step: remark(f"[{next(numbers)}/{steps}] {step}") if steps > 1 else None
