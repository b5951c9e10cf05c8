"""Commands that tell the desk what is due, where each index stands, and whether its files are whole."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from indexsmith.cli.options import DAY, format_option, home_option, open_snapshot, require_order, strict_option
from indexsmith.errors import IndexsmithError

if TYPE_CHECKING:
    from pandas import Timestamp


@click.command()
@click.argument("indexes", nargs=-1, metavar="[INDEX]...")
@click.option("--from", "first", type=DAY, required=True)
@click.option("--to", "last", type=DAY, required=True)
@format_option
@home_option
def calendar(indexes: tuple[str, ...], first: "Timestamp", last: "Timestamp", style: str, root: Path | None) -> None:
    """List review dates, by effective date. It needs no data."""
    import pandas as pd

    from indexsmith.cli.output import remark, show

    require_order(first, last)
    snapshot = open_snapshot(root)
    rulebook = snapshot.rulebook
    for change in snapshot.settings.changes:
        if change not in rulebook.changes(change.index):
            remark(f"The change of {change.index} effective {change.effective} is left out until a run records it.")
    rows = [
        {"index": index, "kind": review.kind, **review.dates()}
        for index in dict.fromkeys(indexes or rulebook.indexes)
        for review in rulebook.reviews(rulebook.known(index), first, last)
    ]
    columns = ["index", "kind", "cutoff", "announce_by", "effective"]
    show(pd.DataFrame(rows, columns=columns).sort_values("effective", kind="stable"), style)


@click.command()
@click.option("--as-of", "day", type=DAY, help="Judge lateness at the end of this day.  [default: now]")
@strict_option
@format_option
@home_option
def status(day: "Timestamp | None", strict: bool, style: str, root: Path | None) -> None:
    """Show each index's last level, next dates, holds, missing data, late files and corrected inputs."""
    import pandas as pd

    from indexsmith.cli.output import remark, show
    from indexsmith.desk import status as desk

    snapshot = open_snapshot(root)
    rows = desk.overview(snapshot)
    rows["state"] = [desk.lacking(snapshot, index) for index in rows["index"]]
    now = day + pd.Timedelta(hours=23, minutes=59) if day else None
    alerts = list(dict.fromkeys(desk.alerts(snapshot, now)))
    if style != "table":
        rows["alerts"] = [" | ".join(str(each) for each in alerts if each.index == index) for index in rows["index"]]
        show(rows, style)
        for alert in alerts:
            if alert.index not in snapshot.rulebook.indexes:
                remark(f"{alert.index}: {alert}")
    else:
        show(rows, style)
        concerned: dict[str, list[str]] = {}
        for alert in alerts:
            concerned.setdefault(str(alert), []).append(alert.index)
        for message, indexes in concerned.items():
            click.echo(f"\n{', '.join(indexes)}\n  {message}")
    if strict and (kinds := sorted({alert.kind for alert in alerts} & set(desk.STOPPING))):
        raise IndexsmithError(f"Something is {' and '.join(kinds)}, and --strict was given. The alerts say what to do.")


@click.command()
@click.argument("indexes", nargs=-1, metavar="[INDEX]...")
@home_option
def verify(indexes: tuple[str, ...], root: Path | None) -> None:
    """Recompute published results from the inputs recorded for them, and fail if any is damaged."""
    from indexsmith.desk.verifying import Verifier

    snapshot = open_snapshot(root)
    chosen = [snapshot.require_launched(index) for index in indexes] or snapshot.rulebook.launched
    verifier = Verifier(snapshot)
    findings = list(verifier.journal())
    for index in chosen:
        verdict = verifier.index(index)
        click.echo(verdict)
        findings += verdict.damage
    if findings:
        raise IndexsmithError("\n".join(dict.fromkeys(findings)))
    if not chosen:
        click.echo("The store is whole, and nothing is published yet.")


COMMANDS = (calendar, status, verify)
