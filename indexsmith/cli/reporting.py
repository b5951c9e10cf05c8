"""The command that writes the report."""

from pathlib import Path

import click

from indexsmith.cli.options import home_option, open_line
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

    line = open_line(root)
    chosen = [line.require_launched(index) for index in indexes] or line.rulebook.launched
    if not chosen:
        raise IndexsmithError(
            f"No index is launched in {line.home.root}, so there is nothing to report. "
            "Start one with `indexsmith run`, or choose another --home."
        )
    path = page.destination(line.home, output)
    page.write(path, page.render(line, chosen))
    click.echo(path)


COMMANDS = (report,)
