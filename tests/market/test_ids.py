import numpy as np
import pandas as pd
import pytest

from indexsmith.market.ids import for_ids, is_among, places

KNOWN = pd.Index(["NA", "037833100", "B", "É"], name="id")
WANTED = [
    KNOWN,
    KNOWN[:0],
    pd.Index([]),
    pd.Index(["B", "nobody", "NA", "B"], name="id"),
    pd.Index(["É", None], dtype="str"),
    pd.Index(["B", "NA"], dtype=object),
    KNOWN[2:].append(KNOWN[:2]),
]


@pytest.mark.parametrize("ids", WANTED)
@pytest.mark.parametrize("known", [KNOWN, KNOWN[:0]])
def test_look_ups_agree_with_pandas(ids, known):
    columns = {"figure": 1.5, "count": np.arange(len(known)), "text": known, "day": pd.Timestamp("2024-01-02")}
    rows = pd.DataFrame(columns, index=known)
    assert places(ids, known).tolist() == known.get_indexer(ids).tolist()
    assert is_among(ids, known).tolist() == ids.isin(known).tolist()
    pd.testing.assert_frame_equal(for_ids(rows, ids), rows.reindex(ids), check_index_type=False, check_names=False)
