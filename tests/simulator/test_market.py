import datetime as dt
from dataclasses import replace

import pandas as pd
import pytest

from indexsmith.errors import IndexsmithError
from indexsmith.inputs.staging import stage
from indexsmith.inputs.tables import TABLES
from indexsmith.simulator.market import DEMO, Scenario, simulate, write
from indexsmith.simulator.world import open_days
from tests.simulator.markets import tables

TINY = Scenario(seed=7, equities=60, bonds=60, countries=3)
EQUITY_TABLES = {"equities", "shares", "equity_prices", "corporate_actions", "fx", "fundamentals"}
BOND_TABLES = {"bonds", "ratings", "bond_prices", "bond_events", "esg"}


@pytest.mark.parametrize("format", ["csv", "parquet"])
def test_files_load_whole_and_repeat_byte_for_byte(tmp_path, format):
    paths, again = write(TINY, tmp_path / "first", format), write(TINY, tmp_path / "again", format)

    assert [path.read_bytes() for path in paths] == [path.read_bytes() for path in again]
    assert {"equity_prices_2024", "equity_prices_2025", "bond_prices_2025", "bonds"} <= {path.stem for path in paths}
    staged = {table.table: sum(source.rows for source in table.sources) for table in stage(paths, tmp_path / "staged")}
    assert staged == {name: len(rows) for name, rows in tables(TINY).items()}
    assert set(staged) == EQUITY_TABLES | BOND_TABLES


def test_another_seed_is_another_market():
    for name, rows in tables(replace(TINY, seed=8)).items():
        assert not rows.equals(tables(TINY)[name])


@pytest.mark.parametrize(("left_out", "kept"), [("bonds", EQUITY_TABLES), ("equities", BOND_TABLES)])
def test_leaving_one_family_out_leaves_the_other_unchanged(left_out, kept):
    alone = tables(replace(TINY, **{left_out: 0}))

    assert set(alone) == kept
    for name in kept:
        pd.testing.assert_frame_equal(alone[name], tables(TINY)[name])


@pytest.mark.parametrize("name", sorted(EQUITY_TABLES | BOND_TABLES))
def test_tables_have_their_declared_columns_and_unique_keys_in_order(name):
    rows, table = tables(DEMO)[name], TABLES[name]
    keys = pd.MultiIndex.from_frame(rows[list(table.key)].fillna({"event_id": "~"}))
    dtypes = {"date": "datetime64[us]", "number": "float64"}

    assert list(rows) == [column.name for column in table.columns]
    for column in table.columns:
        assert str(rows[column.name].dtype).replace("int", "float") == dtypes.get(column.kind, "str")
    assert keys.is_unique and keys.is_monotonic_increasing
    assert rows["date"].between(pd.Timestamp(DEMO.start), pd.Timestamp(DEMO.end)).all()


def test_the_smallest_market_may_end_on_a_holiday_in_a_year_of_its_own(tmp_path):
    scenario = Scenario(start=dt.date(2024, 12, 1), end=dt.date(2025, 1, 1), equities=10, bonds=10, countries=1)

    assert stage(write(scenario, tmp_path / "files"), tmp_path / "staged")
    assert [name for name, _ in simulate(scenario)].count("equity_prices") == 1


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        ({"end": dt.date(2024, 2, 1)}, "too short"),
        ({"equities": 3}, "3 equities are too few"),
        ({"bonds": -1}, "-1 bonds are too few"),
        ({"countries": 0}, "0 countries"),
        ({"seed": -1}, "seed"),
    ],
)
def test_an_impossible_scenario_is_refused(mistake, message):
    with pytest.raises(IndexsmithError, match=message):
        Scenario(**mistake)


def test_days_that_no_calendar_covers_are_open():
    weekdays = pd.bdate_range("2020-12-01", "2021-01-31")
    riyadh = pd.Series(open_days("XSAU", weekdays), weekdays)  # its calendar starts in 2021; it shuts on Fridays

    assert riyadh[:"2020-12-31"].all()
    assert not riyadh["2021-01-08"] and riyadh["2021-01-11"]
    assert open_days("XSAU", weekdays[:20]).all()
    assert open_days("ZZZZ", weekdays).all()
