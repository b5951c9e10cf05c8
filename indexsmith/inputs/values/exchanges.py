"""Exchanges' MICs, with their countries and the names that vendors give them."""

from functools import cache

from indexsmith.inputs.values.codes import squashed

# A line holds a MIC, its country, and its names with | between them.
_EXCHANGES = """
XNYS US NYSE | NYQ | New York Stock Exchange | New York Stock Exchange Inc.
XNAS US NASD | Nasdaq | Nasdaq Stock Market | NasdaqGS | NasdaqGM | NasdaqCM | NMS | Nasdaq/Ngs (Global Select Market)
XASE US AMEX | NYSE American | NYSE MKT | Nyse Mkt Llc
ARCX US ARCA | NYSE Arca
BATS US Cboe | Cboe BZX | Cboe BZX Exchange | Cboe BZX formerly known as BATS
OOTC US Non-Nms Quotation Service (Nnqs)
XTSE CA TSX | Toronto Stock Exchange
XTSX CA TSX Venture Exchange
XCNQ CA Canadian Securities Exchange
XMEX MX Bolsa Mexicana De Valores
BVMF BR XBSP | B3 | Bovespa | Bm&Fbovespa | Bm&F Bovespa Sa | B3 - Brasil Bolsa Balcao
XSGO CL Santiago Stock Exchange
XBOG CO Bolsa De Valores De Colombia
XLIM PE Bolsa De Valores De Lima
XBUE AR Bolsa De Comercio De Buenos Aires
XLON GB LSE | London Stock Exchange
XDUB IE Euronext Dublin | Irish Stock Exchange | Irish Stock Exchange - All Market
XPAR FR Euronext Paris | Nyse Euronext - Euronext Paris
XAMS NL Euronext Amsterdam | Nyse Euronext - Euronext Amsterdam
XBRU BE Euronext Brussels | Nyse Euronext - Euronext Brussels
XLIS PT Euronext Lisbon | Nyse Euronext - Euronext Lisbon
XETR DE Xetra | Deutsche Boerse Xetra | Deutsche Börse Xetra
XFRA DE Deutsche Boerse Ag | Frankfurt Stock Exchange
XSWX CH SIX | SIX Swiss Exchange | Six Swiss Exchange Ag
XWBO AT Wiener Boerse Ag | Vienna Stock Exchange
XMIL IT Borsa Italiana | Milan Stock Exchange
XMAD ES Bolsa De Madrid | Bme Bolsas Y Mercados Espanoles
XSTO SE Nasdaq Omx Nordic | Nasdaq Stockholm | Stockholm Stock Exchange
XHEL FI Nasdaq Omx Helsinki Ltd. | Nasdaq Helsinki | Helsinki Stock Exchange
XCSE DK Omx Nordic Exchange Copenhagen A/S | Nasdaq Copenhagen | Copenhagen Stock Exchange
XOSL NO Oslo Bors Asa | Oslo Børs | Oslo Stock Exchange
XWAR PL Warsaw Stock Exchange | Warsaw Stock Exchange/Equities/Main Market
XPRA CZ Prague Stock Exchange
XBUD HU Budapest Stock Exchange
XBSE RO Bucharest Stock Exchange | Spot Regulated Market - Bvb
ASEX GR Athens Stock Exchange | Athens Exchange S.A. Cash Market
XIST TR Borsa Istanbul | Istanbul Stock Exchange
MISX RU Moscow Exchange | Standard-Classica-Forts
XTAE IL TASE | Tel Aviv Stock Exchange
XSAU SA Tadawul | Saudi Stock Exchange
DSMD QA Qatar Exchange
XKUW KW Boursa Kuwait | Kuwait Stock Exchange
XADS AE Abu Dhabi Securities Exchange
XDFM AE Dubai Financial Market
XCAI EG Egyptian Exchange
XCAS MA Casablanca Stock Exchange
XJSE ZA JSE | Johannesburg Stock Exchange
XTKS JP Tokyo Stock Exchange
XHKG HK HKEX | Hong Kong Stock Exchange | Hong Kong Exchanges And Clearing Ltd
XSHG CN Shanghai Stock Exchange
XSHE CN Shenzhen Stock Exchange
XTAI TW TWSE | Taiwan Stock Exchange
ROCO TW Taipei Exchange | Gretai Securities Market
XKRX KR Korea Exchange | Korea Exchange (Stock Market)
XKOS KR Kosdaq | Korea Exchange (Kosdaq)
XNSE IN National Stock Exchange Of India
XBOM IN Bse Ltd | Bombay Stock Exchange
XKAR PK Karachi Stock Exchange | Pakistan Stock Exchange
XSES SG SGX | Singapore Exchange
XKLS MY Bursa Malaysia
XBKK TH Stock Exchange Of Thailand
XIDX ID Indonesia Stock Exchange
XPHS PH Philippine Stock Exchange | Philippine Stock Exchange Inc.
XSTC VN Hochiminh Stock Exchange
XASX AU ASX | Asx - All Markets | Australian Securities Exchange
XNZE NZ NZX | New Zealand Exchange | New Zealand Exchange Ltd
"""


def mic(name: str) -> str | None:
    """The MIC for an exchange's name or code, if it is known here."""
    return _known().get(squashed(name), (None, None))[0]


def country(name: str) -> str | None:
    return _known().get(squashed(name), (None, None))[1]


@cache
def _known() -> dict[str, tuple[str, str]]:
    lines = (line.split(maxsplit=2) for line in _EXCHANGES.strip().splitlines())
    return {squashed(name): (code, where) for code, where, names in lines for name in (code, *names.split("|"))}
