"""Whole loads: folders, archives, vendors, keys and the list of faults."""

import datetime as dt
import gzip
import hashlib

import pyarrow.parquet as pq
import pytest
from pydantic import ValidationError

from indexsmith.inputs.options import ReadOptions, Vendor
from indexsmith.inputs.staging import InputError, Source, stage
from indexsmith.inputs.tables import TABLES
from tests.inputs.samples import BOND, CLEAN, EQUITY, HEADER, PRICES, ROWS, one_row, zipped


def test_a_folder_is_staged_by_table(desk):
    desk.save("equities.csv", one_row(EQUITY))
    desk.save("2024/Equity Prices 08.CSV", CLEAN)
    desk.save("bonds.txt", one_row(BOND))
    desk.save("bond_prices_1.csv", "date,id,bid\n2024-08-23,B,99.125\n")
    for passed_over in (".hidden.csv", ".git/x", "~$bonds.xlsx", "README", "notes.txt", "terms.pdf"):
        desk.save(passed_over, "x")
    staged = {each.table: each for each in desk.stage()}
    assert list(staged) == ["equities", "equity_prices", "bonds", "bond_prices"]
    sha256 = hashlib.sha256(CLEAN.encode()).hexdigest()
    assert staged["equity_prices"].sources == [Source("2024/Equity Prices 08.CSV", sha256, 3)]
    for name, each in staged.items():
        stored = TABLES[name].arrow_schema
        assert pq.read_table(each.parts[0], columns=stored.names).schema == stored


def test_an_unknown_file_needs_a_table(desk):
    assert "--table" in str(desk.refusal("closes.csv", CLEAN))
    assert desk.rows("closes.csv", CLEAN, table="equity_prices") == ROWS


def test_a_missing_path_and_an_empty_folder_are_faults(desk):
    with pytest.raises(InputError, match=r"(?s)no data files.*no such file"):
        desk.stage(desk.folder, desk.folder / "nowhere")


def test_awkward_folder_names_are_only_names(desk, tmp_path):
    path = desk.save("it's [2024] *é/equity_prices.csv", CLEAN + CLEAN.removeprefix(HEADER))
    assert stage([path], tmp_path / "it's [a]*=b")[0].sources[0].rows == 6


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("equity_prices.csv.gz", gzip.compress(CLEAN.encode("utf-16"))),
        ("delivery.zip", zipped({"../../equity_prices.csv": CLEAN, "readme.txt": "x", "__MACOSX/._a": "x"})),
        ("equity_prices.zip", zipped({"export.csv.gz": gzip.compress(CLEAN.encode())})),
    ],
    ids=["gzip", "zip", "named by its archive"],
)
def test_archives(desk, name, content):
    assert desk.rows(name, content) == ROWS
    assert {path.suffix for path in desk.scratch.rglob("*") if path.is_file()} == {".parquet"}


def test_an_archive_cut_short_is_refused(desk):
    assert "cut short" in str(desk.refusal("equity_prices.csv.gz", gzip.compress(CLEAN.encode())[:-9]))


def test_every_fault_of_every_file_is_listed(desk):
    desk.save(PRICES, HEADER + "2024-08-23,A,-1,x\n2024-13-01,B,1,1\n")
    desk.save("shares.csv", "date,id,shares,free_float\n2024-08-23,A,100,85\n")
    desk.save("stray.csv", "x")
    error = desk.refusal()
    assert {(fault.file, fault.row, fault.column, fault.value) for fault in error.faults} == {
        (PRICES, 2, "close", "-1"),
        (PRICES, 2, "volume", "x"),
        (PRICES, 3, "date", "2024-13-01"),
        ("shares.csv", 2, "free_float", "85"),
        ("stray.csv", None, None, None),
    }
    assert "shares.csv, row 2, column free_float: '85' must be at most 1." in str(error)


@pytest.mark.parametrize("line", ["2024-08-23,A,-1,1\n", "2024-08-23,A\n"])
def test_a_flood_of_faults_is_counted_and_cut_off(desk, line):
    error = desk.refusal(PRICES, HEADER + line * 12_000)
    assert len(error.faults) == 10_001
    assert len(str(error).splitlines()) == 5
    assert "9,997 more like it" in str(error)


def test_two_different_rows_with_one_key_are_refused(desk):
    (fault,) = desk.refusal(PRICES, CLEAN + "2024-08-23,TRUE,0.25,5\n").faults
    assert (fault.row, fault.column, fault.value) == (5, "volume", "5")
    assert "row 3 has nothing" in fault.problem


def test_keys_are_compared_across_files(desk):
    first, second = desk.save(f"a/{PRICES}", CLEAN), desk.save(f"b/{PRICES}", "date,id,deleted\n8/23/2024,NA,true\n")
    with pytest.raises(InputError, match=f"b/{PRICES}, row 2.*row 2 of .*a/{PRICES}"):
        desk.stage(first, second)


def test_events_of_different_types_share_a_day(desk):
    content = "date,id,type,ratio,amount\n2024-08-23,A,split,2,\n2024-08-23,A,dividend,,0.5\n"
    assert len(desk.rows("corporate_actions.csv", content)) == 2


ACME = Vendor(
    pattern="ACME_EOD_*.txt",
    table="equity_prices",
    columns={"id": "Symbol", "close": "Last"},
    date_from_name="%d%m%Y",
    decimal=",",
)
ACME_FILE = "Symbol|Close|Last %|Last|Volume\nNA|9|0,1|1.234|1.200\n"


def test_a_vendors_file_loads_untouched(desk):
    rows = desk.rows("acme_eod_01022024.TXT.gz", gzip.compress(ACME_FILE.encode()), vendors={"acme": ACME})
    assert rows == [{"date": dt.date(2024, 2, 1), "id": "NA", "close": 1234, "volume": 1200, "deleted": False}]


def test_an_option_overrides_the_vendor(desk):
    assert desk.column("ACME_EOD_01022024.txt", ACME_FILE, "close", vendors={"acme": ACME}, decimal=".") == [1.234]


def test_a_vendors_constants_and_shared_headers(desk):
    constants = EQUITY | {"date": dt.date(2024, 8, 23), "currency": "GBp", "domicile": "Jersey"}
    del constants["id"]
    vendor = Vendor(pattern="lse*", table="equities", columns={"id": "TIDM", "ticker": "TIDM"}, constants=constants)
    (row,) = desk.rows("lse.csv", "TIDM,Name\nWPP,WPP plc\n", vendors={"lse": vendor})
    assert [row[name] for name in ("id", "ticker", "currency", "domicile")] == ["WPP", "WPP", "GBX", "JE"]


def test_rows_with_no_date_or_number_are_not_a_footer(desk):
    vendor = Vendor(pattern="*", table="ratings", constants={"date": "2024-08-23"})
    content = "name,id,sp\nAcme Inc,A,AA\n\nBolt Corp,B,BB\n"
    assert desk.column("agency.csv", content, "id", vendors={"agency": vendor}) == ["A", "B"]


@pytest.mark.parametrize(
    ("name", "content", "vendors", "words"),
    [
        ("ACME_EOD_latest.txt", ACME_FILE, {"acme": ACME}, "one date spelt %d%m%Y"),
        ("ACME_EOD_01022024.txt", "Symbol,Close\nA,1\n", {"acme": ACME}, "lacks Last"),
        ("ACME_EOD_01022024.txt", ACME_FILE, {"one": ACME, "two": ACME}, "one, two"),
        ("x.csv", CLEAN, {"x": Vendor(pattern="*", table="equity_prices", constants={"date": "1/2/24"})}, "constant"),
    ],
)
def test_a_vendors_file_that_does_not_fit_is_explained(desk, name, content, vendors, words):
    assert words in str(desk.refusal(name, content, vendors=vendors))


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"table": "equity_price"}, "Did you mean 'equity_prices'"),
        ({"columns": {"clsoe": "Last"}}, "Did you mean 'close'"),
        ({"columns": {"date": "Day"}, "date_from_name": "%Y%m%d"}, "given twice"),
        ({"date_from_name": "%Y%m"}, "a day"),
        ({"encoding": "base64"}, "no encoding"),
        ({"delimiter": "::"}, "one character"),
    ],
)
def test_mistaken_settings_are_explained(settings, words):
    with pytest.raises(ValidationError, match=words):
        Vendor(**{"pattern": "*", "table": "equity_prices"} | settings)


def test_a_tab_can_be_named():
    assert ReadOptions(delimiter="tab").delimiter == "\t"
