"""`pull` and `deliver`: what the sensors do, by hand."""

from collections.abc import Collection
from pathlib import Path

import click

from indexsmith.cli.options import format_option, home_option, open_home
from indexsmith.errors import IndexsmithError, did_you_mean


@click.command()
@click.argument("names", nargs=-1, metavar="[SOURCE]...")
@click.option("--again", is_flag=True, help="Take every file that the source has, even those taken before.")
@format_option
@home_option
def pull(names: tuple[str, ...], again: bool, style: str, root: Path | None) -> None:
    """Fetch and load what is new at the sources in the settings."""
    import pandas as pd

    from indexsmith.cli.output import remark, show
    from indexsmith.desk import pulling
    from indexsmith.settings import read_settings

    home = open_home(root)
    settings = read_settings(home.settings)
    pulled = pulling.pull(home, settings, _chosen(names, settings.transfers.sources, "source", home.settings), again)
    rows = [
        (name, each.found, len(each.taken), len(each.unfinished), len(each.passed_over))
        for name, each in pulled.fetched.items()
    ]
    show(pd.DataFrame(rows, columns=["source", "files", "taken", "unfinished", "passed_over"]), style)
    for warning in pulled.warnings:
        remark(f"Warning: {warning}")
    if faults := pulled.faults():
        raise IndexsmithError("\n".join(faults))


@click.command()
@click.argument("names", nargs=-1, metavar="[CLIENT]...")
@click.option("--again", is_flag=True, help="Send every published file, even those sent before.")
@format_option
@home_option
def deliver(names: tuple[str, ...], again: bool, style: str, root: Path | None) -> None:
    """Send the clients in the settings the published files that they lack."""
    from concurrent.futures import ThreadPoolExecutor

    import pandas as pd

    from indexsmith.cli.output import remark, show
    from indexsmith.settings import read_settings
    from indexsmith.transfer import deliveries
    from indexsmith.transfer.links import Link, TransferFailed

    home = open_home(root)
    clients = read_settings(home.settings).transfers.clients
    chosen = _chosen(names, clients, "deliver", home.settings)
    with ThreadPoolExecutor(len(chosen)) as pool:  # side by side, so that one client's outage delays no other
        futures = {name: pool.submit(deliveries.deliver, Link(home, name, clients[name]), again) for name in chosen}
    rows, failures = [], []
    for name, future in futures.items():
        try:
            outcomes = future.result()
        except TransferFailed as failure:
            failures.append(str(failure))
            continue
        rows += [(name, each.index, each.through, len(each.sent), len(each.removed)) for each in outcomes]
        if not outcomes:
            remark(f"Nothing is published for {name} yet. `indexsmith run` publishes.")
    show(pd.DataFrame(rows, columns=["client", "index", "through", "sent", "removed"]), style)
    if failures:
        raise IndexsmithError("\n".join(failures))


def _chosen(names: tuple[str, ...], known: Collection[str], section: str, settings: Path) -> list[str]:
    if not known:
        raise IndexsmithError(f"{settings} has no [{section}.NAME] section. Add one, with a `url`.")
    for name in names:
        if name not in known:
            raise IndexsmithError(f"{settings} has no [{section}.{name}]. {did_you_mean(name, known)}")
    return list(dict.fromkeys(names or known))


COMMANDS = (pull, deliver)
