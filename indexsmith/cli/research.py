"""Commands that compare indexes, and publish nothing."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

import indexsmith
from indexsmith.cli.options import DAY, format_option, home_option, open_snapshot, require_order

if TYPE_CHECKING:
    from pandas import Timestamp


@click.command("what-if")
@click.argument("index")
@click.argument("more", nargs=-1, metavar="")  # so that one --set can take several
@click.option(
    "--set",
    "assignments",
    multiple=True,
    metavar="KEY=VALUE",
    help="A setting to try. Several values, as in size=500,1000, or a repeated key make a grid.",
)
@click.option("--from", "start", type=DAY, help="The day on which the change takes effect.  [default: the launch]")
@click.option("--to", "end", type=DAY, help="[default: the last published day]")
@click.option(
    "--output",
    type=click.Path(dir_okay=False, path_type=Path),
    help="The HTML page to write.  [default: what-if.html in the home]",
)
@format_option
@home_option
def what_if(
    index: str,
    more: tuple[str, ...],
    assignments: tuple[str, ...],
    start: "Timestamp | None",
    end: "Timestamp | None",
    output: Path | None,
    style: str,
    root: Path | None,
) -> None:
    """Run a variant of an index beside it, or a grid of variants, and publish nothing."""
    from indexsmith.cli.output import remark, show
    from indexsmith.report import page
    from indexsmith.report.trial import LARGEST_CHANGES
    from indexsmith.research import variants

    require_order(start, end)
    snapshot = open_snapshot(root)
    if output:
        page.destination(snapshot.home, output)  # a bad one is refused before the work, not after it
    settings = variants.assigned(snapshot.rulebook.indexes[snapshot.rulebook.known(index)], (*assignments, *more))
    trial = indexsmith.open(root).what_if(index, start, end, **settings)

    show(trial.summary.reset_index(), style)
    if style == "table" and len(trial.holding_changes):
        click.echo("\nThe largest changes in holdings, after the last close:")
        show(trial.holding_changes.groupby("variant").head(LARGEST_CHANGES), style)
    for label, text in trial.adoption.items():
        click.echo(f"\n# To adopt {label}, in indexsmith.toml:\n{text}", nl=False, err=style != "table")
    remark(f"\nWith charts: {trial.write_page(output)}")


@click.command()
@click.argument("index")
@click.option("--from", "start", type=DAY, help="Returns count from this day's close.  [default: the launch]")
@click.option("--to", "end", type=DAY, help="[default: the last published day]")
@click.option("--against", metavar="INDEX", help="The index to compare it with.  [default: its parent]")
@click.option(
    "--by",
    default="sector",
    show_default=True,
    help="security, sector or country; for equities industry or currency; for bonds rating or issuer.",
)
@format_option
@home_option
def attribute(
    index: str,
    start: "Timestamp | None",
    end: "Timestamp | None",
    against: str | None,
    by: str,
    style: str,
    root: Path | None,
) -> None:
    """Say why an index's total return differs from its parent's, or another's."""
    from indexsmith.cli.output import remark, show

    require_order(start, end)
    table = indexsmith.open(root).attribution(index, start, end, against=against, by=by)
    show(table.reset_index(), style)
    sums = table.sum(numeric_only=True)
    if "allocation" in table:
        remark(
            f"{index} returned {sums['contribution']:z.2%}, and {against or 'its parent'} "
            f"{sums['against_contribution']:z.2%}. Of the difference, {sums['allocation']:+z.2%} is allocation and "
            f"{sums['selection']:+z.2%} is selection."
        )
    else:
        remark(f"{index} returned {sums['total']:z.2%}. It has no parent: give --against for allocation and selection.")


COMMANDS = (attribute, what_if)
