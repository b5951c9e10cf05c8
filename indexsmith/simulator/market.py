"""Simulate a market, as frames or as input files."""

from collections.abc import Iterator
from pathlib import Path
from typing import Literal

import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from indexsmith.inputs.tables import TABLES
from indexsmith.simulator import awkward, bond_events, bonds, credit, factors
from indexsmith.simulator.bond_prices import bond_prices
from indexsmith.simulator.draws import calendar_years
from indexsmith.simulator.equities import equity_tables
from indexsmith.simulator.esg import esg_table
from indexsmith.simulator.factors import TrueRisk
from indexsmith.simulator.listings import listings, on_open_days
from indexsmith.simulator.scenario import DEMO, Scenario
from indexsmith.simulator.world import TradingDays

__all__ = ["DEMO", "Scenario", "TrueRisk", "simulate", "true_risk", "write"]

YEARLY = ("equity_prices", "bond_prices")


def simulate(scenario: Scenario) -> Iterator[tuple[str, pd.DataFrame]]:
    """Each input table's name and rows, in key order. Prices come a year at a time; an empty table is left out."""
    for count, tables in ((scenario.equities, equity_tables), (scenario.bonds, _bond_tables)):
        for name, rows in tables(scenario) if count else ():
            if len(rows):
                yield name, _as_declared(name, rows)


def write(scenario: Scenario, folder: Path, format: Literal["csv", "parquet"] = "csv") -> list[Path]:
    """Write the market as files that `indexsmith load` reads: one a table, and one a year for prices."""
    folder.mkdir(parents=True, exist_ok=True)
    writer = {"csv": _write_csv, "parquet": pyarrow.parquet.write_table}[format]
    paths = []
    for name, rows in simulate(scenario):
        stem = f"{name}_{rows['date'].iloc[0].year}" if name in YEARLY else name
        paths.append(folder / f"{stem}.{format}")
        writer(_to_arrow(rows), paths[-1])
    return paths


def true_risk(scenario: Scenario) -> TrueRisk:
    """The factor model behind the scenario's equity prices, to test an estimated one against."""
    listed = listings(scenario)
    risk, trading_days = factors.risk_of(listed), TradingDays.of(listed["listing_country"], scenario.weekdays)
    renamed = awkward.interruptions(scenario, on_open_days(listed, trading_days), trading_days).dropna(subset="new_id")
    return risk.also_known_as(renamed.set_index("id")["new_id"])


def _bond_tables(scenario: Scenario) -> Iterator[tuple[str, pd.DataFrame]]:
    market = credit.simulate_credit(scenario)
    issued = bonds.issue_bonds(scenario, market)
    rare = bond_events.rare_events(scenario, market, issued)
    ends = bond_events.under_new_ids(rare, bonds.bond_events_table(market, issued))
    yield "bonds", bond_events.terms_after(rare, bonds.bonds_table(market, issued))
    yield "ratings", bond_events.ratings_after(rare, credit.ratings_table(scenario, market, issued))
    yield "bond_events", pd.concat([ends, rare], ignore_index=True)
    yield "esg", esg_table(scenario, market.issuers)
    for days in calendar_years(market.weekdays):
        yield "bond_prices", bond_events.under_new_ids(rare, bond_prices(market, issued, days))


def _as_declared(name: str, rows: pd.DataFrame) -> pd.DataFrame:
    """Keep the table's own columns, dropping the simulator's hidden ones."""
    table = TABLES[name]
    rows = rows.reindex(columns=[column.name for column in table.columns])
    if name in YEARLY:  # made in order, and too large to sort for nothing
        return rows
    types = {c.name: "datetime64[us]" if c.kind == "date" else "str" for c in table.columns if c.kind != "number"}
    return rows.astype(types).sort_values(list(table.key), ignore_index=True)


def _to_arrow(rows: pd.DataFrame) -> pa.Table:
    table = pa.Table.from_pandas(rows, preserve_index=False)
    fields = [field.with_type(pa.date32()) if pa.types.is_timestamp(field.type) else field for field in table.schema]
    return table.cast(pa.schema(fields))


def _write_csv(table: pa.Table, path: Path) -> None:
    """Without quotes, which no simulated cell needs, so that the files read well as templates."""
    with path.open("wb") as file:
        file.write(f"{','.join(table.column_names)}\n".encode())
        pyarrow.csv.write_csv(table, file, pyarrow.csv.WriteOptions(include_header=False, quoting_style="none"))
