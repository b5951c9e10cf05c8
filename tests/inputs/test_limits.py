"""The stated limits, and bytes that are no table at all."""

import gzip
import os
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from indexsmith.inputs.formats import limits
from indexsmith.inputs.staging import InputError
from tests.inputs.samples import BOND, CLEAN, HEADER, PRICES, ROWS, one_row, parquet, workbook, zipped


def test_a_file_over_the_limit_is_refused_unread(desk):
    os.truncate(desk.save(PRICES, CLEAN), limits.FILE_BYTES + 1)  # sparse: it takes no room
    assert "limit of 10,000,000,000 bytes" in str(desk.refusal())


def test_too_many_columns(desk):
    assert "limit of 1,000 columns" in str(desk.refusal(PRICES, "date,id,close" + ",x" * 998 + "\n"))


@pytest.mark.parametrize("length", [10_001, 9_000_000])
def test_too_long_a_cell(desk, length):
    assert "limit of 10,000 characters" in str(desk.refusal(PRICES, f"{HEADER}2024-08-23,{'A' * length},1,1\n"))


def test_too_long_a_cell_in_parquet(desk):
    content = parquet(date=["2024-08-23"], id=["A" * 10_001], close=[1])
    assert "limit of 10,000 characters" in str(desk.refusal("equity_prices.parquet", content))


@pytest.mark.parametrize("pack", [gzip.compress, lambda content: zipped({PRICES: content})], ids=["gzip", "zip"])
def test_an_archive_that_unpacks_too_far(desk, monkeypatch, pack):
    monkeypatch.setattr(limits, "_ANY_RATIO_BYTES", limits.MB)
    assert "200 times its size" in str(desk.refusal(PRICES, pack(b"0" * 3 * limits.MB)))
    monkeypatch.setattr(limits, "FILE_BYTES", 1000)
    assert "1,000 bytes when unpacked" in str(desk.refusal(PRICES, pack(b"0" * 1001)))


def test_a_workbook_that_unpacks_too_far(desk, monkeypatch):
    monkeypatch.setattr(limits, "WORKBOOK_BYTES", 1000)
    assert "1,000 bytes when unpacked" in str(desk.refusal("equity_prices.xlsx", workbook(Data=[["date"]])))


def test_archives_nested_too_deep(desk):
    content = gzip.compress(gzip.compress(gzip.compress(CLEAN.encode())))
    assert "archives within one another" in str(desk.refusal(PRICES, content))


SOUND_FILES = [
    (PRICES, CLEAN.encode()),
    (PRICES, CLEAN.replace(",", ";").encode("utf-16")),
    ("bonds.csv", one_row(BOND).encode()),
    (PRICES, gzip.compress(CLEAN.encode(), mtime=0)),
    (PRICES, zipped({PRICES: CLEAN})),
    (PRICES, parquet(**{name: [row[name] for row in ROWS] for name in ROWS[0]})),
    (PRICES, workbook(Data=[line.split(",") for line in CLEAN.splitlines()])),
]
PIECES = st.binary(max_size=6) | st.text(',;"\r\n\0 .-/%()0123456789eE#', max_size=8).map(str.encode)


@st.composite
def damaged_files(draw):
    name, content = SOUND_FILES[draw(st.integers(0, len(SOUND_FILES) - 1))]
    for _ in range(draw(st.integers(1, 3))):
        start, piece = len(content) * draw(st.integers(0, 1000)) // 1000, draw(PIECES)
        content = content[:start] + piece + content[start + draw(st.sampled_from([0, len(piece), len(content)])) :]
    return name, content


@settings(max_examples=150, derandomize=True, deadline=None)
@given(damaged_files() | st.tuples(st.just(PRICES), st.binary()))
@pytest.mark.long
def test_any_bytes_give_a_table_or_a_clear_error(lasting_desk, file):
    with suppress(InputError):
        assert all(row["date"] and row["id"] for row in lasting_desk.rows(*file))
