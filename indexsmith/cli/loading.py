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
    import pandas as pd

    from indexsmith.cli.output import remark, show
    from indexsmith.settings import read_options, read_settings
    from indexsmith.store import loading

    home = open_home(root)
    loaded = loading.load(home, paths, read_options(options), read_settings(home.settings).vendors, dry_run=dry_run)
    rows = [(each.table, each.read, each.added, each.corrected) for each in loaded]
    show(pd.DataFrame(rows, columns=["table", "rows", "new", "corrected"]), style)
    for each in loaded:
        if each.first_rows is not None and len(each.first_rows) and style == "table":
            click.echo(f"\nThe first rows of {each.table}:")
            show(each.first_rows, style)
    for note in (note for each in loaded for note in each.notes):
        remark(note)
    for warning in (warning for each in loaded for warning in each.remarks()):
        remark(f"Warning: {warning}")
    if dry_run:
        remark("This was a dry run, and nothing was stored.")
    elif any(each.corrected for each in loaded):
        remark("Corrections change nothing that is published. `indexsmith status` says what they affect.")
    if home.simulated.exists():
        remark("Warning: this home also holds the demo's simulated data. Keep real data in a home of its own.")


COMMANDS = (load,)
