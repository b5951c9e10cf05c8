"""An operator's controls. Each is checked against the rules, kept on the record, and announced by a notice."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from indexsmith.cli.options import DAY, by_option, home_option, open_home, reason_option

if TYPE_CHECKING:
    from pandas import Timestamp

    from indexsmith.production.snapshot import Snapshot


@click.command()
@click.argument("index")
@click.option("--effective", type=DAY, required=True, help="The reconstitution's present effective date.")
@click.option("--to", type=DAY, required=True, help="Its new one: an open day, at most a week later.")
@click.option("--announced", type=DAY, help="The day on which clients were told.  [default: today in New York]")
@reason_option
@by_option
@home_option
def postpone(
    index: str,
    effective: "Timestamp",
    to: "Timestamp",
    announced: "Timestamp | None",
    reason: str,
    by: str | None,
    root: Path | None,
) -> None:
    """Postpone a reconstitution, with its children's at the same close. The cutoff stays."""
    from indexsmith.desk import decisions, status

    _confirm(
        decisions.postpone(
            open_home(root), index, effective, to, announced or status.new_york_now().normalize(), reason, by=by
        )
    )


@click.command("close-market")
@click.argument("calendar")
@click.option("--date", "day", type=DAY, required=True)
@reason_option
@by_option
@home_option
def close_market(calendar: str, day: "Timestamp", reason: str, by: str | None, root: Path | None) -> None:
    """Declare an unscheduled closure of an exchange (by MIC) or of the bond market (SIFMA)."""
    from indexsmith.desk import decisions

    _confirm(decisions.close_market(open_home(root), calendar, day, reason, by=by))


@click.command("suspend-market")
@click.argument("exchange")
@click.option("--date", "day", type=DAY, required=True)
@click.option("--lift", is_flag=True, help="It is open to quotation again.")
@reason_option
@by_option
@home_option
def suspend_market(exchange: str, day: "Timestamp", lift: bool, reason: str, by: str | None, root: Path | None) -> None:
    """Declare an exchange closed to quotation, so that its securities leave the indexes."""
    from indexsmith.desk import decisions

    _confirm(decisions.suspend_market(open_home(root), exchange, day, reason, lifted=lift, by=by))


@click.command()
@click.argument("index")
@click.argument("security", metavar="ID")
@click.option("--date", "day", type=DAY, required=True, help="It leaves at this day's close.")
@click.option("--price", type=float, help="The price at which it leaves, in its own currency.  [default: its close]")
@reason_option
@by_option
@home_option
def remove(
    index: str, security: str, day: "Timestamp", price: float | None, reason: str, by: str | None, root: Path | None
) -> None:
    """Remove a stock or a bond between reviews, from an index and its children."""
    from indexsmith.desk import decisions

    _confirm(decisions.remove(open_home(root), index, security, day, reason, price=price, by=by))


@click.command()
@click.argument("index")
@click.option("--date", "day", type=DAY, required=True)
@reason_option
@by_option
@home_option
def override(index: str, day: "Timestamp", reason: str, by: str | None, root: Path | None) -> None:
    """Let an index go on through a day whose prices are missing, at the last prices known."""
    from indexsmith.desk import decisions

    _confirm(decisions.override(open_home(root), index, day, reason, by=by))


@click.command()
@click.argument("indexes", nargs=-1, metavar="[INDEX]...")
@click.option("--date", "day", type=DAY, required=True, help="The day that is held or waiting, or a review's cutoff.")
@click.option("--through", type=DAY, help="The last of several days.")
@reason_option
@by_option
@home_option
def release(
    indexes: tuple[str, ...],
    day: "Timestamp",
    through: "Timestamp | None",
    reason: str,
    by: str | None,
    root: Path | None,
) -> None:
    """Let held or waiting days and reviews go, in these indexes (default: all that are stopped) and their children."""
    from indexsmith.desk import decisions

    _confirm(decisions.release(open_home(root), indexes, day, through, reason, by=by))


@click.command()
@click.argument("entry")
@reason_option
@by_option
@home_option
def withdraw(entry: str, reason: str, by: str | None, root: Path | None) -> None:
    """Take back a decision or a load, by its number in the journal or as `last`."""
    from indexsmith.desk.decisions import undoing

    snapshot = undoing.withdraw(open_home(root), entry, reason, by=by)
    number = max(snapshot.journal.withdrawn, key=snapshot.journal.withdrawn.__getitem__)
    click.echo(f"Entry {number}, {undoing.described(snapshot.journal, number)}, is withdrawn.")
    _confirm(snapshot)
    click.echo("Nothing published has changed. `indexsmith status` names anything that needs a restatement.")


@click.command()
@click.argument("index")
@reason_option
@by_option
@home_option
def retire(index: str, reason: str, by: str | None, root: Path | None) -> None:
    """End an index at its last level, with a notice. All that it has published stays."""
    from indexsmith.desk import decisions

    _confirm(decisions.retire(open_home(root), index, reason, by=by))


def _confirm(snapshot: "Snapshot") -> None:
    click.echo(f"Recorded as entry {snapshot.number}. The next run follows it.")
    for path in sorted(snapshot.home.published.glob(f"*/notices/{snapshot.number:08d}-*")):
        click.echo(f"Notice: {path}")


COMMANDS = (postpone, close_market, suspend_market, remove, override, release, withdraw, retire)
