"""Each shipped layout, on a file with its vendor's oddities."""

import datetime as dt
import json
import re

import pytest

from indexsmith.inputs.vendors.readers import id_in_name
from indexsmith.inputs.vendors.recognising import shipped
from tests.inputs.samples import workbook, zipped
from tests.inputs.vendors.downloads import FUND, ISHARES_HEADER, data_license, holding, ishares, yahoo

MARCH_4 = dt.date(2024, 3, 4)
FINVIZ = (
    "Company,Sector,Industry,Country,Exchange,Shs Outstand,Shs Float,Dividend Est.,ROE,Price,Trades,Volume,Ticker\n"
    'Oak Inc,Real Estate,REIT - Office,USA,NASD,1.10B,550.00M,0.40 (1.00%),7.25%,40.00,"\n\n","9,500",OAK\n'
    'Pine ADR,Energy,Coal,Atlantis,NYSE,2.00M,-,-,-,5.50,"\n\n","1,200",PINE\n'
    'Pine ADR,Energy,Coal,Atlantis,NYSE,2.00M,-,-,-,5.55,"\n\n","1,300",PINE\n'
)
YFINANCE = "Date,,,,\n2024-03-04,10.5,,100,\n2024-03-05,11,20,200,300\n"
YFINANCE_ROWS = [(4, "OAK", 10.5, 100), (5, "OAK", 11, 200), (5, "PINE", 20, 300)]
PRICES = "equity_prices: date id close volume"

# A layout, a file's name and content, options, and by table the rows that it means.
FILES = [
    ("ishares", "WOOD_holdings.csv", FUND, {}, {
        "holdings: date index id shares": [(4, "wood", "OAK", 1000), (4, "wood", "PINE", 2000)],
        "equities: id exchange domicile type": [("OAK", "XNAS", "US", "common"), ("PINE", "XNYS", "US", "common")],
        PRICES: [(4, "OAK", 50, None), (4, "PINE", 25, None)],
    }),
    ("ishares", "x.csv", ishares(
        holding("OAK", 10, 50), holding("OAK", 5, 50), holding("OAK", 1, 2), holding("--", 5, 1), holding("NIL", 5, 0),
        holding("OAK", 7, 3, "Xetra", location="Germany", market="EUR"), holding("FIR", 1, 1, "Bourse of Atlantis"),
        holding("CVR", 9, 1, "NO MARKET (E.G. UNLISTED)"),
    ), {"index": "w"}, {"holdings: id shares": [("OAK.XETR", 7), ("OAK.XNAS", 15)]}),
    ("ishares", "EU_holdings.csv", (
        'Fund Holdings as of,"04/Mar/2024"\n \nIssuer Ticker,Name,Asset Class,Market Value,Nominal,Price,Exchange,'
        'Market Currency\nOAK,Oak,Equity,500,10,50,Xetra,EUR\n'
        'EUR,Cash,Cash,90,90,100,-,EUR\nUSD,Cash,Cash,90,99,91,-,USD\n'
    ), {}, {"equities: date id currency": [(4, "OAK", "EUR")]}),
    ("ishares-bonds", "the fund's file.csv", (
        'Fund Holdings as of,"Mar 04, 2024"\n\nName,Asset Class,Market Value,Par Value,ISIN,Price,Duration,Maturity,'
        'Coupon (%)\nOak,Fixed Income,990,"1,000.00",XS1,99.00,4.5,-,5\nFund,Money Market,5,5,XS2,1.00,0,-,5\n'
    ), {"index": "b"}, {"bond_prices: id bid duration": [("XS1", 99, 4.5)], "holdings: id shares": [("XS1", 1000)]}),
    ("spdr", "holdings-daily-us-en-wood.xlsx", workbook(holdings=[
        ["Fund Name:", "Invented Trust"], ["Ticker Symbol:", "WOOD"], ["Holdings:", "As of 04-Mar-2024"], [],
        ["Name", "Ticker", "Identifier", "SEDOL", "Weight", "Sector", "Shares Held", "Local Currency"],
        ["OAK CORP", "OAK", "1", "B1", 60.125, "-", 1234.567, "USD"], ["US DOLLAR", "-", "9", "-", 1, "-", 50, "USD"],
        ["PATHWAY", "CASH", "2", "B2", 39, "-", 20, "USD"], ["WOOD MAR24", "IXTH4", "3", "-", 0, "-", 2, "USD"],
        [], ["Past results say nothing."],
    ]), {}, {"holdings: date index id shares": [(4, "wood", "CASH", 20), (4, "wood", "OAK", 1234.567)]}),
    ("ecb", "eurofxref.zip",
     zipped({"eurofxref.csv": "Date, USD, JPY, GBP, CYP, \n04 March 2024, 1.25, 200, 0.8, N/A, \n"}),
     {}, {"fx: date currency usd_per_unit": [(4, "EUR", 1.25), (4, "GBP", 1.25 / 0.8), (4, "JPY", 1.25 / 200)]}),
    ("yahoo", "BRK-B (1).csv", yahoo(10, "null"), {}, {PRICES: [(4, "BRK-B", 10, 6000)]}),
    ("yahoo-splits", "OAK_splits.csv", "Date,Stock Splits\n2024-03-04,3:2\n2024-03-05 00:00:00-05:00,4.0\n", {},
     {"corporate_actions: date id ratio": [(4, "OAK", 1.5), (5, "OAK", 4)]}),
    ("yahoo-dividends", "OAK.csv", "Date,Dividends\n2024-03-04,0.125\n", {}, {"corporate_actions: amount": [(0.125,)]}),
    ("adjusted-history", "oak_us_d.csv", (
        "Date,Open,High,Low,Close,Volume,Dividends,Stock Splits\n"
        "2024-03-04,1,1,1,10,60,0.5,0\n2024-03-05,1,1,1,10,60,0,2\n"
    ), {}, {
        PRICES: [(4, "OAK", 20, 30), (5, "OAK", 10, 60)],
        "corporate_actions: date ratio amount": [(4, None, 1), (5, 2, None)],
    }),
    ("yfinance", "a.csv", "Price,Close,Close,Volume,Volume\nTicker,OAK,PINE,OAK,PINE\n" + YFINANCE, {},
     {PRICES: YFINANCE_ROWS}),
    ("yfinance", "a.csv", ",OAK,PINE,OAK,PINE\n,Close,Close,Volume,Volume\n" + YFINANCE, {}, {PRICES: YFINANCE_ROWS}),
    ("alpha-vantage", "daily_adjusted_OAK.csv", (
        "timestamp,open,high,low,close,adjusted_close,volume,dividend_amount,split_coefficient\n"
        "2024-03-05,1,1,1,10,10,60,0.2500,2.0\n2024-03-04,1,1,1,20,9.75,30,0.0000,1.0\n"
    ), {}, {
        PRICES: [(4, "OAK", 20, 30), (5, "OAK", 10, 60)],
        "corporate_actions: type ratio amount": [("dividend", None, 0.25), ("split", 2, None)],
    }),
    ("alpha-vantage", "query.json", json.dumps({
        "Meta Data": {"1. Information": "Daily Prices", "2. Symbol": "OAK"},
        "Time Series (Daily)": {
            "2024-03-04": {"1. open": "1", "2. high": "1", "3. low": "1", "4. close": "7.125", "5. volume": "9"},
        },
    }), {}, {PRICES: [(4, "OAK", 7.125, 9)]}),
    ("alpha-vantage-frame", "OAK.csv", "date,1. open,2. high,3. low,4. close,5. volume\n2024-03-04,1,1,1,7.5,9\n", {},
     {PRICES: [(4, "OAK", 7.5, 9)]}),
    ("sharadar", "SEP.csv", (
        "ticker,date,open,high,low,close,volume,dividends,closeunadj\nLINE,2024-03-04,1,1,1,10,90,0.5,30\n"
    ), {}, {PRICES: [(4, "LINE", 30, 30)], "corporate_actions: amount": [(1.5,)]}),
    ("sharadar-actions", "ACTIONS.csv", (
        "date,action,ticker,name,value,contraticker,contraname\n2024-03-04,dividend,OAK,Oak,0.5,N/A,N/A\n"
        "2024-03-05,split,OAK,Oak,4,N/A,N/A\n2024-03-06,spinoff,OAK,Oak,0.25,FIR,Fir\n"
        "2024-03-06,listed,FIR,Fir,,N/A,N/A\n"
    ), {}, {
        "corporate_actions: ratio amount other_id": [(0.25, None, "FIR"), (4, None, None), (None, 2, None)]
    }),
    ("crsp", "dsf.csv", (
        "PERMNO,date,DISTCD,DIVAMT,FACPR,PRC,VOL,SHROUT\n10001,2024-03-04,,,,-20.5,-99,7\n"
        "10001,2024-03-05,1232,0.5,0,10,40,14\n10001,2024-03-05,5523,0,1,10,40,14\n10002,2024-03-05,,,,,,0\n"
    ), {}, {
        PRICES: [(4, "10001", 20.5, None), (5, "10001", 10, 40)],
        "shares: shares free_float": [(7000, 1), (14000, 1)],
        "corporate_actions: type ratio amount": [("dividend", None, 0.25), ("split", 2, None)],
    }),
    ("nasdaq-screener", "stocks.json", json.dumps({"data": {"asOf": None, "headers": {"symbol": "Symbol"}, "rows": [
        {"symbol": "NA ", "lastsale": "$1,234.50", "netchange": "0", "volume": "7"},
        {"symbol": "NIL", "lastsale": "NA", "netchange": "", "volume": "0"},
    ]}, "status": {"rCode": 200}}), {"date": MARCH_4}, {PRICES: [(4, "NA", 1234.5, 7)]}),
    ("finviz", "FinViz_2024-03-04.csv", FINVIZ, {}, {
        "equities: date type exchange domicile": [(4, "adr", "XNYS", None), (4, "reit", "XNAS", "US")],
        "shares: id shares free_float": [("OAK", 1_100_000_000, 0.5), ("PINE", 2_000_000, 1)],
        "fundamentals: id dividend return_on_equity": [("OAK", 0.4, 0.0725), ("PINE", None, None)],
        PRICES: [(4, "OAK", 40, 9500), (4, "PINE", 5.5, 1200)],
    }),
    ("finviz", "finviz.csv",
     "Ticker,Company,Sector,Country,Shares Outstanding,Float %,Price\nOAK,Oak,E,USA,12.5,80%,4\n",
     {"date": MARCH_4}, {"shares: shares free_float": [(12_500_000, 1)]}),
    ("bloomberg", "reply.out", data_license(
        "PX_LAST PX_BID RTG_SP",
        "OAK US Equity|0|3|50.5|50|N.A.|", "XS1 Corp|0|3|99|98.75|BBB+|", "NIL Corp|10|3| | | |"
    ), {}, {
        PRICES: [(4, "OAK US", 50.5, None)], "bond_prices: id bid": [("XS1", 98.75)], "ratings: sp": [("BBB+",)],
    }),
    ("bloomberg", "history.out", data_license(
        "PX_LAST", "OAK US Equity|0|1|20240301|50.5|", settings="\nPROGRAMNAME=gethistory"
    ), {}, {PRICES: [(1, "OAK US", 50.5, None)]}),
    ("wide-closes", "closes.csv", ",NA,oak,OAK\n2024-03-04,1.5,,3\n", {"vendor": "wide-closes"},
     {PRICES: [(4, "NA", 1.5, None), (4, "OAK", 3, None)]}),
]  # fmt: skip


@pytest.mark.parametrize(
    ("layout", "name", "content", "options", "tables"),
    [pytest.param(*each, id=each[0], marks=[pytest.mark.long] * (place > 0)) for place, each in enumerate(FILES)],
)
def test_a_download_loads_untouched(loader, layout, name, content, options, tables):
    loader.load({name: content}, **options)
    assert f"read as the layout {layout}." in loader.said
    assert {what: loader.rows(*what.split(": ")) for what in tables} == tables


def test_every_shipped_layout_has_a_file_here():
    assert {layout for layout, *_ in FILES} == set(shipped())


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("prices.csv", yahoo(10), "name it after the ticker"),
        ("OAK.csv", yahoo(10).replace("Volume", "Shares"), "layout yahoo would also need the column Volume"),
        ("finviz.csv", FINVIZ, "--date"),
        ("OAK.csv", "Date,Stock Splits\n2024-03-04,1/7\n", "row 2, column Stock Splits: '1/7'"),
        ("W.csv", ishares(holding("OAK", 1, 1), day="03/04/2024").replace("May 15, 2000", "-"), "--date-order"),
        ("a.out", data_license("PX_BID", "XS1 Corp|0|1|99|").replace("S=1", "S=2"), "holds 1 records"),
        ("a.out", data_license("PX_BID", "XS1 Corp|0|1|99|").partition("END-OF-DATA")[0], "cut short"),
        ("a.out", data_license("PX_BID", "XS1 Corp|0|1|99|", "XS2 Corp|0|1|-5|"), "row 8, column bid"),
        ("a.json", '[{"symbol": "OAK", "lasts', "cut short"),
        ("a.json", '{"Note": "Too many calls."}', "Too many calls"),
    ],
    ids=range(10),
)
def test_a_download_that_cannot_be_trusted_is_refused(loader, name, content, words):
    assert words in str(loader.refusal({name: content}))


@pytest.mark.long
@pytest.mark.parametrize(("encoding", "delimiter"), [("utf-16", "\t"), ("cp1252", ";")])
def test_downloads_that_were_saved_again_in_another_locale_mean_the_same(loader, encoding, delimiter):
    fund = FUND.lstrip("\ufeff").replace('","', f'"{delimiter}"').replace(',"', f'{delimiter}"')
    fund = fund.replace("Mar 04, 2024", "04.03.2024").replace("May 15, 2000", "15.05.2000")
    fund = re.sub(r'"[\d,]+\.\d\d"', lambda number: number[0].translate({44: ".", 46: ","}), fund)
    fund = fund.replace(ISHARES_HEADER, ISHARES_HEADER.replace(",", delimiter))
    closes = "Date;Open;High;Low;Close;Adj Close;Volume\n13.03.2024;1;1;1;1.234,5;1;6.000\n".replace(";", delimiter)
    loader.load({"WOOD.csv": fund.encode(encoding), "FIR.csv": closes.encode(encoding)})
    assert loader.rows("holdings", "date id shares") == [(4, "OAK", 1000), (4, "PINE", 2000)]
    assert loader.rows(*PRICES.split(": "))[1:] == [(4, "PINE", 25, None), (13, "FIR", 1234.5, 6000)]


@pytest.mark.long
@pytest.mark.parametrize("notice", ['"\xa0"\n"A short notice."', '"' + "A long notice, " * 10 + '"'])
def test_a_funds_notice_is_no_row(loader, notice):
    loader.load({"WOOD.csv": f"{FUND.rpartition(chr(0xA0))[0]}{notice}\n"})
    assert loader.rows("holdings", "id") == [("OAK",), ("PINE",)]


@pytest.mark.parametrize(
    ("name", "ticker"),
    [
        ("AAPL.csv", "AAPL"), ("aapl.us.txt", "AAPL"), ("^GSPC.csv.gz", "^GSPC"), ("7203.T_2024-03-04.csv", "7203.T"),
        ("daily_adjusted_M&M.NS.csv", "M&M.NS"), ("D_dividends.csv", "D"), ("IVV_holdings (2).csv", "IVV"),
        ("equity_prices.csv", None), ("Netflix_stock_history.csv", None), ("AAPL_MSFT.csv", None),
    ],
)  # fmt: skip
def test_a_ticker_is_taken_from_a_name_only_if_it_holds_one(name, ticker):
    assert id_in_name(name) == ticker
