"""The memory of a very large load: in Indexsmith's own table, and in a vendor's layout through its mapping."""

from collections.abc import Iterator
from pathlib import Path

from benchmarks.commands import BASELINE, TODAY
from benchmarks.plan import Plan
from benchmarks.report import GB, Row, duration
from benchmarks.workspace import fresh, kept
from indexsmith.inputs.sql import connect, literal

DAYS = 2_500
MOST_BYTES = 1.1 * GB  # what the first release needed for any load of this size
OWN, VENDORS = "equity_prices.csv", "SHARADAR_SEP.csv"


def run(plan: Plan) -> Iterator[Row]:
    """Each load runs once, since its memory hardly varies."""
    ids = 40 if plan.small else 12_000
    files, homes = kept(f"prices-{ids}", lambda folder: write_prices(folder, ids)), fresh("loading")
    old = BASELINE.run("load", files / OWN, "--home", homes / "baseline")
    for name, how in ((OWN, "in our own table"), (VENDORS, "through Sharadar's layout")):
        new = TODAY.run("load", files / name, "--home", homes / name)
        yield Row(
            f"loading {ids * DAYS:,} prices {how}",
            f"{new.peak_bytes / GB:.2f} GB, {duration([new.seconds])}",
            f"{BASELINE.name}, in our own table: {old.peak_bytes / GB:.2f} GB, {duration([old.seconds])}",
            f"{MOST_BYTES / GB:.1f} GB",
            new.peak_bytes <= MOST_BYTES,
        )


def write_prices(folder: Path, ids: int) -> None:
    prices = f"""
        SELECT DATE '2015-01-05' + (day // 5 * 7 + day % 5)::INT AS date, 'S' || id AS id,
            (100 + hash(day, id) % 50000) / 100 AS close, hash(id, day) % 1000000 AS volume
        FROM (SELECT n // {ids} AS day, n % {ids} AS id FROM range({ids * DAYS}) rows(n))"""
    sharadar = "id AS ticker, date, close AS open, close AS high, close AS low, close, volume, close AS closeunadj"
    connect().execute(f"COPY ({prices}) TO {literal(folder / OWN)}")
    connect().execute(f"COPY (SELECT {sharadar} FROM ({prices})) TO {literal(folder / VENDORS)}")
