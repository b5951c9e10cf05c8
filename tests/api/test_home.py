import subprocess
import sys
from datetime import date, datetime

import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import indexsmith
from indexsmith.api.days import as_day
from indexsmith.production.threads import one_thread
from tests.desk import fingerprints, new_home, small_market
from tests.research.markets import SETTINGS, five_stocks


def python(script, **options):
    return subprocess.run([sys.executable, *script], capture_output=True, text=True, check=True, **options).stdout


def test_importing_loads_no_library_and_sets_no_variable():
    script = """import os, sys
before = dict(os.environ)
import indexsmith
print(dict(os.environ) == before, *{'pandas', 'numpy', 'click', 'pydantic'} & sys.modules.keys())"""
    assert python(["-c", script], env={"PYTHONPATH": ":".join(sys.path)}) == "True\n"


def test_every_public_name_is_there_and_documented():
    for name in indexsmith.__all__:
        assert getattr(indexsmith, name).__doc__, name
    for kind in (indexsmith.IndexHome, indexsmith.Trial):
        assert [name for name, each in vars(kind).items() if not name.startswith("_") and not each.__doc__] == []


def test_a_review_has_one_thread_and_gives_the_others_back():
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if "numpy" in pool["filepath"]}

    with threadpool_limits(2):
        before = threads()
        with one_thread():
            assert threads() <= {1}  # a Mac's own library has no pool to find
        assert threads() == before


@pytest.mark.parametrize(
    "given",
    [
        "2024-08-30",
        date(2024, 8, 30),
        datetime(2024, 8, 30, 16),
        pd.Timestamp("2024-08-30 23:00", tz="America/New_York"),
        np.datetime64("2024-08-30"),
    ],
)
def test_a_day_can_be_given_in_many_ways(given):
    assert as_day(given) == pd.Timestamp("2024-08-30")


@pytest.mark.parametrize("given", ["01/02/2024", "", pd.NaT, 5, "1800-01-01"])
def test_a_doubtful_day_is_refused(given):
    with pytest.raises(indexsmith.IndexsmithError, match=r"not a date|calendars run from"):
        as_day(given)


def test_frames_are_loaded_like_files(tmp_path):
    home, tables = indexsmith.open(new_home(tmp_path, None, SETTINGS).root), five_stocks()
    assert home.load(shares=tables["shares"], dry_run=True)["new"].tolist() == [5]
    assert home.sql("FROM shares").empty
    assert home.load(shares=tables["shares"]).to_dict("records") == [
        {"table": "shares", "rows": 5, "new": 5, "corrected": 0}
    ]
    for mistake, message in [
        ({"share": tables["shares"]}, "Did you mean 'shares'"),
        ({"shares": "shares.csv"}, "must be a DataFrame"),
        ({"date_ordr": "dmy"}, "Did you mean 'date_order'"),
        ({}, "Give files"),
    ]:
        with pytest.raises(indexsmith.IndexsmithError, match=message):
            home.load(**mistake)


@pytest.mark.long
def test_a_plain_script_runs_both_asset_classes_to_the_same_digits_on_any_threads(tmp_path):
    script = tmp_path / "script.py"
    script.write_text("""import sys, indexsmith, numpy, threadpoolctl
threads = threadpoolctl.threadpool_info()[0]["num_threads"]
table = indexsmith.open(sys.argv[1]).run("us-quality-dividend", "us-corp", start="2024-08-01", end="2024-09-04")
print(*table["index"], threadpoolctl.threadpool_info()[0]["num_threads"] == threads)""")
    homes = {threads: new_home(tmp_path / threads, small_market()) for threads in ("1", "4")}
    for threads, home in homes.items():
        environment = {"PYTHONPATH": ":".join(sys.path), "OPENBLAS_NUM_THREADS": threads}
        assert python([script, home.root], env=environment) == "us-1250 us-quality-dividend us-corp True\n"
    assert fingerprints(homes["1"].published, "*.csv") == fingerprints(homes["4"].published, "*.csv")
