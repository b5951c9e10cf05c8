"""Properties of the whole line, on seeded simulated markets."""

import numpy as np
import pandas as pd
import pytest

from tests.desk import dated, feed, fingerprints, new_home, produce, results, small_market

INDEXES = ("us-quality-dividend", "global-real-estate", "us-corp-ig-esg")
SINCE, TO = "2024-08-01", "2024-11-29"


@pytest.fixture(scope="module")
def backfill(tmp_path_factory):
    home = new_home(tmp_path_factory.mktemp("backfill"), dated(small_market(), last=TO))
    assert not produce(home, *INDEXES, since=SINCE)
    return home


@pytest.mark.long
def test_shuffled_rows_and_rows_dated_later_change_nothing(tmp_path, backfill):
    home = new_home(tmp_path, {name: rows.sample(frac=1, random_state=5) for name, rows in small_market().items()})
    assert not produce(home, *INDEXES, since=SINCE, to=TO)
    assert results(home) == results(backfill)


@pytest.mark.long
def test_runs_that_stop_on_any_days_publish_what_one_backfill_does(tmp_path, backfill):
    days = pd.bdate_range("2024-08-26", TO)
    chosen = np.random.default_rng(7).choice(len(days) - 1, 5, replace=False)
    home, first = new_home(tmp_path), pd.Timestamp("1990-01-01")
    for last in sorted({*days[chosen], *days[-3:]}):
        before = {path: path.read_bytes() for path in home.published.rglob("*.csv")}
        feed(home, dated(small_market(), first, last))
        assert not produce(home, *INDEXES, since=SINCE)
        assert all(path.read_bytes().startswith(content) for path, content in before.items())
        first = last + pd.Timedelta(days=1)
    assert results(home) == results(backfill)


@pytest.mark.long
def test_running_again_leaves_every_byte_alone(backfill):
    before = fingerprints(backfill.published)
    assert not produce(backfill, *INDEXES)
    assert fingerprints(backfill.published) == before


@pytest.mark.parametrize("lost", ["proforma.csv", "final.csv", "*"])
def test_a_run_puts_back_a_reviews_lost_files_as_they_were(home, lost):
    produce(home, "us-1250", to="2024-09-03")
    before = fingerprints(home.published)
    for path in (home.published / "us-1250" / "2024-08-30").glob(lost):
        path.unlink()
    assert not produce(home, "us-1250", to="2024-09-03")
    assert fingerprints(home.published) == before
