import re
import subprocess
import sys
from pathlib import Path

import pytest

from indexsmith.inputs.tables import TABLES

REFERENCE = (Path(__file__).parents[2] / "docs" / "inputs.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("table", TABLES.values(), ids=TABLES)
def test_the_reference_names_every_column_and_choice(table):
    section = REFERENCE.split(f"### `{table.name}`\n")[1].split("\n### ")[0]
    declared = {word for column in table.columns for word in (column.name, *column.choices)}
    assert declared <= set(re.findall("`([^`]+)`", section))


@pytest.mark.parametrize("table", TABLES.values(), ids=TABLES)
def test_a_key_is_made_of_required_columns_from_the_date_on_but_for_event_id(table):
    assert table.key[0] == table.arrow_schema.names[0] == "date"
    assert set(table.key) - {"event_id"} <= {column.name for column in table.columns if not column.nullable}
    assert table.arrow_schema.names[-1] == "deleted"


def test_the_settings_can_name_tables_without_heavy_imports():
    code = "import sys, indexsmith.inputs.options; print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"pandas", "pyarrow", "pandera", "pycountry"} & set(modules)
