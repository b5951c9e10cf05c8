import numpy as np
import pandas as pd
import pytest

from indexsmith.market.ids import for_ids, is_among, places
from indexsmith.market.view import Market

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


def test_reference_rows_for_chosen_ids():
    rows = {"date": pd.to_datetime(["2024-01-02", "2024-01-02", "2024-03-01", "2024-06-03"]), "id": list("ABAC")}
    market = Market.of({"shares": pd.DataFrame(rows).assign(shares=[1.0, 2.0, 3.0, 4.0])})
    found = market.as_of("shares", pd.Timestamp("2024-03-01"), pd.Index(["C", "B", "A"]))
    assert found["shares"].fillna(0).to_dict() == {"C": 0.0, "B": 2.0, "A": 3.0}


@pytest.mark.parametrize("dtype", ["str", "string[python]", object])
def test_a_kept_answer_is_given_only_for_the_same_ids(dtype):
    known = pd.Index(["a", "ab", "bc", "c", "", *map(str, range(1000))], dtype=dtype)
    for wanted in (["ab", "c"], ["a", "bc"], ["abc", ""], [], ["ab", "c"]):  # the same letters, cut in other places
        for first in (0, 1):
            found = places(pd.Index(["x", *wanted], dtype=dtype)[1:], known[first:])
            assert found.tolist() == known[first:].get_indexer(wanted).tolist()
            found[:] = 7  # a caller's own to change
