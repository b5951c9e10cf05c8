"""Files in vendors' layouts. The companies and figures are invented."""

ISHARES_HEADER = (
    "Ticker,Name,Sector,Asset Class,Market Value,Weight (%),Notional Value,Quantity,Price,Location,Exchange,Currency,"
    "FX Rate,Market Currency,Accrual Date"
)


def holding(ticker, shares, price, exchange="NASDAQ", kind="Equity", location="United States", market="USD"):
    value = f"{shares * price:,.2f}"
    cells = (ticker, f"{ticker} CORP", "Utilities", kind, value, "1.00", value, f"{shares:,.2f}", f"{price:,.2f}")
    return ",".join(f'"{cell}"' for cell in (*cells, location, exchange, "USD", "1.00", market, "-"))


def ishares(*holdings, day="Mar 04, 2024"):
    titles = (
        f'\ufeffiShares Invented ETF\nFund Holdings as of,"{day}"\nInception Date,"May 15, 2000"\nStock,"-"\n\xa0\n'
    )
    notice = '\n\xa0\n"This notice, of no importance,\nruns over two lines."\n'
    return titles + "\n".join([ISHARES_HEADER, *holdings]) + notice


FUND = ishares(
    holding("OAK", 1000, 50),
    holding("PINE", 2000, 25, "New York Stock Exchange Inc."),
    holding("USD", 700, 100, "-", "Cash"),
)


def yahoo(*closes, first_day=4):
    lines = (f"2024-03-{first_day + n:02d},1,1,1,{close},0.5,6000\n" for n, close in enumerate(closes))
    return "Date,Open,High,Low,Close,Adj Close,Volume\n" + "".join(lines)


def data_license(fields, *records, settings=""):
    lines = ["START-OF-FILE", f"RUNDATE=20240304{settings}", "START-OF-FIELDS", *fields.split(), "END-OF-FIELDS"]
    lines += ["START-OF-DATA", *records, "END-OF-DATA", f"DATARECORDS={len(records)}", "END-OF-FILE"]
    return "\n".join(lines) + "\n"
