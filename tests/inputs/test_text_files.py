"""Delimited text, as people and programs save it."""

import pytest

from indexsmith.inputs.formats import delimited
from tests.inputs.samples import CLEAN, EQUITY, HEADER, PRICES, ROWS, one_row

SAME_AS_CLEAN = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "utf-16 big-endian unmarked": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", "|"),
    "excel's sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "mac line ends": CLEAN.replace("\n", "\r"),
    "doubled line ends": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "titles": 'Closing prices, by date\n"Run by:\nthe desk";x\n\n' + CLEAN,
    "footer": CLEAN + "\nNot for redistribution, in whole or in part, by anyone, ever.\nPage\n",
    "footer with no gap": CLEAN + "Prices are indicative, not firm, may be late, and may be wrong",
    "footer with a year": CLEAN + "Copyright Vendor, Inc., 2024\n",
    "totals": CLEAN + "Total,,1461.59,1200000\n",
    "empty rows": CLEAN.replace("\n", "\n\n   \n,,,\n , \n"),
    "padding": CLEAN.replace(",", " \u00a0, "),
    "header case and spacing": CLEAN.replace(HEADER, " DATE ,Id,Close ,Vol ume\n"),
    "extra columns": CLEAN.replace("\n", ',"x\ny",\n'),
    "ids guarded for excel": CLEAN.replace("037833100", '="037833100"'),
}


@pytest.mark.parametrize("content", SAME_AS_CLEAN.values(), ids=SAME_AS_CLEAN)
def test_reads_the_same_as_a_clean_file(desk, content):
    assert desk.rows(PRICES, content) == ROWS


def test_another_delimiter_needs_its_option(desk):
    content = CLEAN.replace(",", "~")
    assert "--delimiter" in str(desk.refusal(PRICES, content))
    assert desk.rows(PRICES, content, delimiter="~") == ROWS


def test_western_windows_text_needs_no_option(desk):
    content = one_row(EQUITY, name="Société Müller").encode("cp1252")
    assert desk.column("equities.csv", content, "name") == ["Société Müller"]


@pytest.mark.parametrize(("name", "encoding"), [("Газпром", "cp1251"), ("Łódź", "cp1250"), ("トヨタ", "cp932")])
def test_other_code_pages_are_not_guessed(desk, name, encoding):
    content = one_row(EQUITY, name=name).encode(encoding)
    (fault,) = desk.refusal("equities.csv", content).faults
    assert fault.row == 2
    assert "--encoding" in fault.problem
    assert desk.column("equities.csv", content, "name", encoding=encoding) == [name]


@pytest.mark.parametrize("last", ["2024-08-27,AAPL,12", "2024-08-27,AA", "2024-0", '2024-08-27,AAPL,12,"30'])
def test_a_row_cut_short_is_not_a_footer(desk, last):
    assert desk.places(PRICES, CLEAN + last) == [(5, None)]


def test_a_name_cut_short_is_not_a_footer(desk):
    assert desk.places(PRICES, "name,date,id,close\nAcme Inc,2024-08-23,A,1\nBolt Corpor") == [(3, None)]


@pytest.mark.parametrize("date", ["#N/A", "#N/A Invalid Security", "to be confirmed", ""])
def test_a_last_row_with_a_bad_date_is_not_a_footer(desk, date):
    assert desk.places("ratings.csv", f"date,id,sp\n2024-08-23,A,AA\n{date},B,BB\n") == [(3, "date")]


def test_notes_between_rows_are_faults(desk):
    assert desk.places(PRICES, CLEAN + "Source: the exchange\n2024-08-27,A,1,1\n") == [(5, None)]


def test_an_unquoted_thousands_comma_is_refused(desk):
    assert "too many cells" in str(desk.refusal(PRICES, HEADER + "2024-08-23,A,1,234.5,\n"))


def test_a_stray_quote_does_not_swallow_rows(desk):
    content = 'date,id,close,note\n2024-08-23,A,1,"oops\n2024-08-23,B,2,\n'
    assert desk.places(PRICES, content) == [(2, None)]


def test_rows_are_numbered_as_a_spreadsheet_shows_them_across_batches(desk, monkeypatch):
    monkeypatch.setattr(delimited, "_BLOCK_BYTES", 256)
    lines = ["Title", "", HEADER.strip(), *(f"2024-08-23,S{row},1,1" for row in range(4, 61))]
    for row, line in {9: "", 10: " ", 20: "2024-08-23,X", 21: "2024-08-23,Y,-1,1", 58: "2024-08-23,Z,1,x"}.items():
        lines[row - 1] = line
    assert desk.places(PRICES, "\n".join(lines)) == [(20, None), (21, "close"), (58, "volume")]


def test_evidence_in_a_late_batch_settles_early_rows(desk, monkeypatch):
    monkeypatch.setattr(delimited, "_BLOCK_BYTES", 256)
    early = "".join(f"01/02/2024;S{row};1.234\n" for row in range(30))
    first = desk.rows(PRICES, f"date;id;close\n{early}13/02/2024;S;0,5\n")[0]
    assert (first["date"].isoformat(), first["close"]) == ("2024-02-01", 1234)


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        (PRICES, "", "is empty"),
        (PRICES, "date,id,last\n", "lacks close"),
        (PRICES, "date,id,close,Close\n", "close more than once"),
        ("ratings.csv", "date,id,standard\n2024-08-23,A,AA\n", "none of moodys, sp, fitch"),
    ],
)
def test_a_header_that_does_not_fit_is_explained(desk, name, content, words):
    assert words in str(desk.refusal(name, content))


def test_a_header_alone_is_a_table_with_no_rows(desk):
    assert desk.rows("corporate_actions.csv", "date,id,type\n") == []
