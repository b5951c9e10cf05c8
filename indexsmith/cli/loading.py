"""`load`: files in."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from indexsmith.cli.options import format_option, home_option, open_home

if TYPE_CHECKING:
    pass


@click.command()
@click.argument("paths", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option("--table", help="The table that the files hold, if their names do not start with it.")
@click.option("--encoding", help="Such as cp1252, if a file is not Unicode.")
@click.option("--delimiter", help="One character, or `tab`.")
@click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark, if 1,234 could be either.")
@click.option("--date-order", type=click.Choice(["dmy", "mdy", "ymd"]), help="If 01/02/2024 or 25/02/11 is unclear.")
@click.option("--sheet", help="The worksheet to read.")
@format_option
@home_option
def load(paths: tuple[Path, ...], style: str, root: Path | None, **options: Any) -> None:
    """Validate and store files or folders: all of them, or none."""
    import pandas as pd

    from indexsmith.cli.output import remark, show
    from indexsmith.settings import read_options, read_settings
    from indexsmith.store import loading

    home = open_home(root)
    loaded = loading.load(home, paths, read_options(options), read_settings(home.settings).vendors)
    rows = [(each.table, each.read, each.added, each.corrected) for each in loaded]
    show(pd.DataFrame(rows, columns=["table", "rows", "new", "corrected"]), style)
    for each in loaded:
        for warning in each.remarks():
            remark(f"Warning: {warning}")
    if any(each.corrected for each in loaded):
        remark("Corrections change nothing that is published. `indexsmith status` says what they affect.")
    if home.simulated.exists():
        remark("Warning: this home also holds the demo's simulated data. Keep real data in a home of its own.")


COMMANDS = (load,)
