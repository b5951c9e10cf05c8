"""The command that writes the report."""

from pathlib import Path

import click

from indexsmith.cli.options import home_option, open_snapshot
from indexsmith.errors import IndexsmithError


@click.command()
@click.argument("indexes", nargs=-1, metavar="[INDEX]...")
@click.option(
    "--output",
    type=click.Path(dir_okay=False, path_type=Path),
    help="The file to write.  [default: report.html in the home]",
)
@home_option
def report(indexes: tuple[str, ...], output: Path | None, root: Path | None) -> None:
    """Write one self-contained HTML page, with an overview and a factsheet for each index."""
    from indexsmith.report import page

    snapshot = open_snapshot(root)
    chosen = [snapshot.require_launched(index) for index in indexes] or snapshot.rulebook.launched
    if not chosen:
        raise IndexsmithError(
            f"No index is launched in {snapshot.home.root}, so there is nothing to report. "
            "Start one with `indexsmith run`, or choose another --home."
        )
    path = page.destination(snapshot.home, output)
    page.write(path, page.render(snapshot, chosen))
    click.echo(path)


COMMANDS = (report,)
