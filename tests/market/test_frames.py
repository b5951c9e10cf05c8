"""Each shortcut gives what pandas would."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from indexsmith.market.frames import arrays_of, framed, from_arrow, taken

ROWS = pd.DataFrame(
    {
        "date": pd.to_datetime(["2024-01-02", "2024-01-01", "2024-01-02", "2024-01-02"]).as_unit("us"),
        "id": pd.array([None, "é", "Z", "a"], dtype="str"),
        "close": [1.0, np.nan, 3.0, 4.0],
        "count": [1, 2, 3, 4],
        "listed": [True, False, True, True],
    }
)


def test_a_frame_from_arrays():
    pd.testing.assert_frame_equal(framed(arrays_of(ROWS), ROWS.index), ROWS)


def test_a_frame_from_arrow():
    table = pa.Table.from_pandas(ROWS)
    pd.testing.assert_frame_equal(from_arrow(table.set_column(0, "date", table["date"].cast(pa.date32()))), ROWS)


@pytest.mark.parametrize(("length", "rows"), [(4, [3, 0, 0]), (4, [2, -1]), (4, []), (0, [-1])])
def test_taking_rows_leaves_the_source_alone(length, rows):
    source, rows = ROWS[:length].copy(), np.array(rows, dtype=np.intp)
    found = taken(arrays_of(source), rows, pd.Index(rows))
    pd.testing.assert_frame_equal(found, source.reindex(rows))
    found.loc[:, ["id", "close"]] = ["changed", 0.0]
    pd.testing.assert_frame_equal(source, ROWS[:length])
