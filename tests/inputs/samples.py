"""A clean price file, the rows that it means, and ways to pack it."""

import datetime as dt
import io
import zipfile

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq

PRICES = "equity_prices.csv"
HEADER = "date,id,close,volume\n"
CLEAN = HEADER + "2024-08-23,NA,1234.5,1200000\n2024-08-23,TRUE,0.25,\n2024-08-26,037833100,226.84,0\n"
ROWS = [
    {"date": dt.date(2024, 8, 23), "id": "NA", "close": 1234.5, "volume": 1_200_000, "deleted": False},
    {"date": dt.date(2024, 8, 23), "id": "TRUE", "close": 0.25, "volume": None, "deleted": False},
    {"date": dt.date(2024, 8, 26), "id": "037833100", "close": 226.84, "volume": 0, "deleted": False},
]
EQUITY = {
    "date": "2024-08-23", "id": "A", "type": "common", "exchange": "XNYS",
    "listing_country": "US", "domicile": "US", "currency": "USD",
}  # fmt: skip
BOND = {
    "date": "2024-08-23", "id": "B", "issuer": "I", "sector": "Energy", "country": "US", "currency": "USD",
    "market": "sec", "amount": "500000000", "coupon": "5", "coupon_type": "fixed", "frequency": "2",
    "day_count": "30/360", "issue_date": "2020-05-15", "maturity": "2030-05-15",
}  # fmt: skip


def one_row(row, **changes):
    row = row | changes
    return ",".join(row) + "\n" + ",".join(f'"{cell}"' for cell in row.values()) + "\n"


def zipped(files):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return packed.getvalue()


def workbook(formats=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        for cell, number_format in (formats or {}).items():
            sheet[cell].number_format = number_format
    saved = io.BytesIO()
    book.save(saved)
    return saved.getvalue()


def parquet(**columns):
    saved = io.BytesIO()
    pq.write_table(pa.table(columns), saved)
    return saved.getvalue()
