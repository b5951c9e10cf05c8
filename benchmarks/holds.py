"""`python -m benchmarks.holds FOLDER`: on which days would holds have stopped the US equity indexes on real data?

The folder has the input tables, with the closes in equity_prices.parquet. Every day is released as it is loaded,
so the run goes on, and the findings that would have held it are on its record.
"""

import tempfile
from pathlib import Path

import click
import pandas as pd

from benchmarks.workspace import fresh, say
from indexsmith.desk import decisions, doubts
from indexsmith.home import Home
from indexsmith.production.agenda import Agenda, Stage
from indexsmith.production.launching import admit
from indexsmith.production.snapshot import Snapshot
from indexsmith.production.stages import run_stage
from indexsmith.production.timeline import Timeline
from indexsmith.store.loading import load

INDEXES = ("us-1250", "us-quality-dividend", "us-quality-dividend-dynamic", "us-quality-dividend-defensive")
PRICES = "equity_prices.parquet"
LAUNCH = pd.Timestamp("2024-08-30").as_unit("us")


@click.command()
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--compare", type=click.Path(exists=True, path_type=Path), help="A `benchmarks` file with one series.")
@click.option(
    "--at-once", is_flag=True, help="Load all the days together, with none counted as history. It is quicker."
)
def main(folder: Path, compare: Path | None, at_once: bool) -> None:
    """Launch the four indexes in August 2024, feed them a day at a time, and list the days that are held."""
    home, prices = Home.open(fresh("holds")), pd.read_parquet(folder / PRICES)
    settings = "[gates]\nhistory_days = 36500\n" * at_once
    if compare:
        settings += f'[gates.compare]\nus-1250 = {{ to = "{pd.read_csv(compare)["id"][0]}", within = 0.005 }}\n'
    home.settings.write_text(settings)
    # Rows dated after a day do not change its results, so only the prices need to be held back.
    load(home, [*(path for path in folder.iterdir() if path.name != PRICES), *([compare] if compare else [])])
    days = pd.to_datetime(prices["date"])
    _load_prices(home, prices[days <= LAUNCH])
    _produce(home, LAUNCH)

    for last, rows in prices[days > LAUNCH].groupby(days.clip(lower=days.max()) if at_once else days):
        say(f"Prices up to {last:%Y-%m-%d}")
        _load_prices(home, rows)
        decisions.release(home, INDEXES[:1], days[rows.index].min(), last, "Counted by the trial")
        _produce(home)
    _report(Snapshot.latest(home))


def _load_prices(home: Home, rows: pd.DataFrame) -> None:
    with tempfile.TemporaryDirectory() as folder:
        rows.to_parquet(Path(folder, PRICES), index=False)
        load(home, [Path(folder)])


def _produce(home: Home, since: pd.Timestamp | None = None) -> None:
    """All that is due, without Dagster. Levels are checked and stored, and their files are not written."""
    admission = admit(home, INDEXES, since, None)
    for index in admission.indexes:
        agenda = Agenda(admission.snapshot, index)
        for stage in agenda.stages(set(Stage) - {Stage.LEVELS}):
            if stop := run_stage(admission.snapshot, index, stage).stop:
                raise SystemExit(f"{index} stopped: {stop}")
        with home.lock(f"index-{index}") as scratch:
            Timeline(admission.snapshot, index, scratch).reach(agenda.horizon)


def _report(snapshot: Snapshot) -> None:
    """Each finding that holds, then each index's count of days. A parent's days are its children's too."""
    found = {index: [each for each in doubts.flags_of(snapshot, index, LAUNCH) if each.holds] for index in INDEXES}
    for index, findings in found.items():
        for each in sorted(findings, key=lambda each: each.day):
            click.echo(f"{index}: {each}")
    for index in INDEXES:
        findings = found[INDEXES[0]] + found[index]
        own, compared = ({each.day for each in findings if (each.check == "benchmark") is way} for way in (False, True))
        click.echo(f"{index}: days held: {len(own)}, and {len(compared - own)} more by the comparison alone")


if __name__ == "__main__":
    main(prog_name="python -m benchmarks.holds")
