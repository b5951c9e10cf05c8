"""A small simulated market, and ways to put it through the production line."""

import hashlib
import shutil
import tempfile
from datetime import date
from functools import cache
from pathlib import Path

import pandas as pd
from click.testing import CliRunner

from indexsmith.cli import commands
from indexsmith.home import Home
from indexsmith.production.agenda import Agenda
from indexsmith.production.launching import admit
from indexsmith.production.stages import run_stage
from indexsmith.simulator.market import Scenario
from indexsmith.store.loading import load
from tests.simulator.markets import tables

SMALL = Scenario(seed=3, start=date(2024, 3, 1), end=date(2025, 10, 31), equities=120, bonds=120, countries=3)
SETTINGS = "[index.us-1250]\nsize = 40\nipo_rank = 30\n"


def day(text):
    return pd.Timestamp(text).as_unit("us")


@cache
def small_market():
    return tables(SMALL)


def dated(frames, first="1990-01-01", last="2050-01-01"):
    """The rows of each table from `first` to `last`."""
    return {name: rows[rows["date"].between(day(first), day(last))] for name, rows in frames.items()}


def write_tables(frames, folder):
    folder.mkdir(parents=True, exist_ok=True)
    for name, rows in frames.items():
        if len(rows):
            pd.DataFrame(rows).to_csv(folder / f"{name}.csv", index=False)
    return folder


def feed(home, frames):
    """Load frames, by table name, through files."""
    with tempfile.TemporaryDirectory() as folder:
        return load(home, [write_tables(frames, Path(folder))])


def new_home(root, frames=None, settings=SETTINGS):
    home = Home.open(root)
    home.settings.write_text(settings)
    if frames:
        feed(home, frames)
    return home


def copied(home, root):
    return Home.open(shutil.copytree(home.root, root))


def produce(home, *indexes, since=None, to=None):
    """Every stage that is due, in the order in which Dagster runs them. Returns what stopped any, by index."""
    admission = admit(home, indexes, since and day(since), to and day(to))
    stopped = dict(admission.refused)
    for index in admission.indexes:
        for stage in Agenda(admission.snapshot, index, to and day(to)).stages():
            if stop := run_stage(admission.snapshot, index, stage, to and day(to)).stop:
                stopped.setdefault(index, str(stop))
    return stopped


def command(home, *arguments):
    """A command's standard output. A refusal is raised."""
    done = CliRunner().invoke(commands, [*arguments, "--home", str(home.root)], catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stdout


def published(home, name, key="id"):
    text_columns = dict.fromkeys(("id", "date", "reason"), "str")
    return pd.read_csv(home.published / name, dtype=text_columns, keep_default_na=False, na_values=[""]).set_index(key)


def fingerprints(folder, pattern="*"):
    """By relative path, the checksum of each file."""
    paths = (path for path in sorted(folder.rglob(pattern)) if path.is_file())
    return {str(path.relative_to(folder)): hashlib.sha256(path.read_bytes()).hexdigest() for path in paths}


def results(home):
    """Checksums of the files that hold levels and weights, which must not depend on how a home got there."""
    found = fingerprints(home.published, "*.csv")
    return {name: each for name, each in found.items() if not {"daily", "versions", "notices"} & set(Path(name).parts)}
