"""`load`: files in."""

from pathlib import Path
from typing import Any

import click

from indexsmith.cli.options import DAY, format_option, home_option, open_home


@click.command()
@click.argument("paths", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option("--table", help="The table that the files hold, if their names do not start with it.")
@click.option("--vendor", help="The layout or mapping to read them with, if their headers do not show it.")
@click.option("--date", type=DAY, help="The day of files that give none.")
@click.option("--index", help="The index of holdings that name none.")
@click.option("--dry-run", is_flag=True, help="Show how the files would be read, and store nothing.")
@click.option("--encoding", help="Such as cp1252, if a file is not Unicode.")
@click.option("--delimiter", help="One character, or `tab`.")
@click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark, if 1,234 could be either.")
@click.option("--date-order", type=click.Choice(["dmy", "mdy", "ymd"]), help="If 01/02/2024 or 25/02/11 is unclear.")
@click.option("--sheet", help="The worksheet to read.")
@format_option
@home_option
def load(paths: tuple[Path, ...], style: str, root: Path | None, dry_run: bool, **options: Any) -> None:
    """Validate and store files or folders: all of them, or none."""
    from indexsmith.api import loading
    from indexsmith.cli.output import show

    outcome = loading.load(open_home(root), paths, options, dry_run=dry_run)
    show(outcome.table, style)
    for table, rows in outcome.first_rows.items() if style == "table" else ():
        click.echo(f"\nThe first rows of {table}:")
        show(rows, style)
    outcome.conclude()


COMMANDS = (load,)
