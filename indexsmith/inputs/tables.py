"""The input tables. One declaration feeds parsing, validation and the reference in the docs."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    import pyarrow as pa

Kind = Literal[
    "date", "number", "id", "text", "choice", "tags", "country", "currency", "exchange", "rating", "boolean",
    "any",  # a vendor's column, whose meaning a query decides
]  # fmt: skip


@dataclass(frozen=True)
class Column:
    """A column. Its kind says how a cell is read; the other fields say which values are allowed."""

    name: str
    kind: Kind
    description: str
    required: bool = True
    may_be_empty: bool = False  # for a required column; an optional one always may
    unit: Literal["fraction", "percent", "money"] | None = None  # decides what `85%` and `$85` mean
    above: float | None = None
    at_least: float | None = None
    at_most: float | None = None
    ahead: bool = False  # a date that can lie decades after its row's, so that the year 55 is 2055
    choices: tuple[str, ...] = ()
    aliases: tuple[str, ...] = ()

    @property
    def nullable(self) -> bool:
        return self.may_be_empty or not self.required

    @property
    def arrow_type(self) -> "pa.DataType":
        import pyarrow as pa

        return {"date": pa.date32(), "number": pa.float64(), "boolean": pa.bool_()}.get(self.kind, pa.string())


@dataclass(frozen=True)
class Table:
    """A table. A later row with the same key corrects an earlier one."""

    name: str
    description: str
    key: tuple[str, ...]
    columns: tuple[Column, ...]
    is_reference: bool = False  # a row holds until the next for its id, and not only on its day
    money: str | None = None  # the column whose amounts are in the security's currency

    @property
    def checked_columns(self) -> tuple[Column, ...]:
        """What a file may hold that is not stored, but must agree with what is."""
        has_own = any(column.name == CURRENCY.name for column in self.columns)
        return (CURRENCY,) if self.money and not has_own else ()

    @property
    def required_key(self) -> tuple[str, ...]:
        """The key without `event_id`, which may be absent or empty."""
        return tuple(column.name for column in self.columns if column.name in self.key and not column.nullable)

    @property
    def file_columns(self) -> tuple[Column, ...]:
        """What a file may hold: the declared columns, then `deleted`."""
        return (*self.columns, DELETED)

    @property
    def arrow_schema(self) -> "pa.Schema":
        """The table as stored: every declared column, then `deleted`."""
        import pyarrow as pa

        fields = [pa.field(column.name, column.arrow_type) for column in self.columns]
        return pa.schema([*fields, pa.field(DELETED.name, pa.bool_(), nullable=False)])


EQUITY_TYPES = ("common", "reit", "preferred", "mlp", "adr", "royalty_trust", "llc", "llp", "bdc", "spac", "other")
ACTION_TYPES = (
    "split", "dividend", "dividend_adjustment", "special_dividend", "rights", "spinoff", "merger", "id_change",
    "delisting",
)  # fmt: skip
BOND_EVENT_TYPES = ("call", "default", "cure", "id_change")
MARKETS = ("sec", "144a_rights", "144a", "reg_s", "private", "eurodollar")
COUPON_TYPES = ("fixed", "floating", "fixed_to_float", "step", "zero", "pik")
DAY_COUNTS = ("30/360", "ACT/360", "ACT/365", "ACT/ACT")
FREQUENCIES = (0, 1, 2, 3, 4, 6, 12)
FEATURES = (
    "non_corporate", "strip", "inflation_linked", "securitized", "covered", "cd",
    "eetc", "drd_qdi", "retail", "convertible", "warrant", "coco",
)  # fmt: skip
FLAGS = ("global_norms", "tobacco", "weapons", "thermal_coal", "unconventional_oil_gas", "private_prisons")

DATE = Column("date", "date", "The day from which the row holds")
ID = Column("id", "id", "The security's permanent identifier")
NAME = Column("name", "text", "The security's name", required=False)
CODES = tuple(Column(name, "id", f"Its {name.upper()}", required=False) for name in ("isin", "cusip", "sedol"))
CURRENCY = Column("currency", "text", "The currency of the row's amount", required=False, aliases=("ccy",))
DELETED = Column("deleted", "boolean", "True withdraws the row's key", required=False)


def _metric(name: str, description: str, unit: Literal["fraction"] | None = None) -> Column:
    return Column(name, "number", description, required=False, unit=unit)


EQUITIES = Table(
    "equities",
    "What each listed security is and where it belongs",
    ("date", "id"),
    (
        DATE,
        ID,
        Column("type", "choice", "The kind of security", choices=EQUITY_TYPES),
        Column("exchange", "exchange", "The MIC of the primary listing"),
        Column("listing_country", "country", "The country of the primary listing"),
        Column("domicile", "country", "The company's country; empty makes it ineligible", may_be_empty=True),
        Column("currency", "currency", "The currency of its prices and dividends"),
        Column("sector", "text", "Its sector", required=False),
        Column("industry", "text", "Its industry", required=False),
        Column("trbc", "id", "Its TRBC code", required=False),
        Column("headquarters", "country", "The country of its headquarters", required=False),
        Column("listing_date", "date", "The day it first traded", required=False),
        NAME,
        Column("ticker", "text", "Its ticker", required=False),
        *CODES,
        Column("company", "id", "The same for all share classes of one company", required=False),
    ),
    is_reference=True,
)
SHARES = Table(
    "shares",
    "Shares outstanding and free float",
    ("date", "id"),
    (
        DATE,
        ID,
        Column("shares", "number", "Shares outstanding", above=0),
        Column("free_float", "number", "The part that trades freely", unit="fraction", at_least=0, at_most=1),
    ),
    is_reference=True,
)
EQUITY_PRICES = Table(
    "equity_prices",
    "Daily closes",
    ("date", "id"),
    (
        DATE,
        ID,
        Column("close", "number", "The unadjusted close, in the security's currency", unit="money", above=0),
        Column("volume", "number", "Shares traded", required=False, at_least=0),
    ),
    money="close",
)
CORPORATE_ACTIONS = Table(
    "corporate_actions",
    "Events that change a security's shares or price, dated the ex-date",
    ("date", "id", "type", "event_id"),
    (
        DATE,
        ID,
        Column("type", "choice", "The event", choices=ACTION_TYPES),
        Column("ratio", "number", "Shares received for each share held", required=False, at_least=0),
        Column("amount", "number", "Cash a share; only an adjustment may be negative", required=False, unit="money"),
        Column("other_id", "id", "The company spun off, the acquirer, or the new id", required=False),
        Column(
            "currency",
            "currency",
            "The currency of `amount`, if it is not the security's",
            required=False,
            aliases=("ccy",),
        ),
        Column("event_id", "id", "Tells apart two events of one type on one day", required=False),
    ),
    money="amount",
)
FX = Table(
    "fx",
    "Daily exchange rates",
    ("date", "currency"),
    (
        DATE,
        Column("currency", "currency", "The currency; USD needs no row"),
        Column("usd_per_unit", "number", "US dollars for one unit", unit="money", above=0),
    ),
)
FUNDAMENTALS = Table(
    "fundamentals",
    "Dividends, and the measures behind the quality score",
    ("date", "id"),
    (
        DATE,
        ID,
        Column("dividend", "number", "Indicated dividend a share, a year", required=False, unit="money", at_least=0),
        _metric("quality", "Your own quality score; higher is better"),
        _metric("beta", "Your own beta"),
        _metric("return_on_equity", "Profitability", "fraction"),
        _metric("return_on_assets", "Profitability", "fraction"),
        _metric("gross_margin", "Profitability", "fraction"),
        _metric("operating_margin", "Profitability", "fraction"),
        _metric("free_cash_flow_margin", "Cash flow", "fraction"),
        _metric("dividend_cover", "Cash flow", "fraction"),
        _metric("current_ratio", "Cash flow", "fraction"),
        _metric("debt_to_equity", "Management; lower is better", "fraction"),
        _metric("share_growth", "Management; lower is better", "fraction"),
        _metric("asset_growth", "Management; lower is better", "fraction"),
    ),
    is_reference=True,
    money="dividend",
)
BONDS = Table(
    "bonds",
    "Each bond's terms and amount outstanding",
    ("date", "id"),
    (
        DATE,
        ID,
        Column("issuer", "id", "The issuer's identifier, as in `esg`"),
        Column("sector", "text", "The issuer's sector"),
        Column("country", "country", "The country of risk"),
        Column("currency", "currency", "The currency of its payments"),
        Column("market", "choice", "Where it was issued", choices=MARKETS),
        Column("amount", "number", "Face amount outstanding", unit="money", at_least=0),
        Column("coupon", "number", "The coupon, in percent a year", unit="percent", at_least=0, at_most=100),
        Column("coupon_type", "choice", "How the coupon is set", choices=COUPON_TYPES),
        Column("frequency", "number", "Payments a year; 0 for a zero"),
        Column("day_count", "choice", "The day count convention", choices=DAY_COUNTS),
        Column("issue_date", "date", "The day interest starts to accrue"),
        Column("maturity", "date", "Empty for a perpetual", required=False, ahead=True, aliases=("maturity_date",)),
        Column("first_coupon_date", "date", "The first payment", required=False),
        Column("first_call_date", "date", "The first day it can be called", required=False, ahead=True),
        Column("float_date", "date", "The day a fixed-to-float bond converts", required=False, ahead=True),
        Column("features", "tags", "Features that the indexes screen on", required=False, choices=FEATURES),
        NAME,
        *CODES,
    ),
    is_reference=True,
    money="amount",
)
RATINGS = Table(
    "ratings",
    "Each bond's credit ratings",
    ("date", "id"),
    (
        DATE,
        ID,
        Column("moodys", "rating", "Moody's rating", required=False, aliases=("moody",)),
        Column("sp", "rating", "S&P's rating", required=False, aliases=("s_and_p",)),
        Column("fitch", "rating", "Fitch's rating", required=False),
    ),
    is_reference=True,
)
BOND_PRICES = Table(
    "bond_prices",
    "Daily bond prices",
    ("date", "id"),
    (
        DATE,
        ID,
        Column("bid", "number", "The clean bid, per 100", unit="percent", at_least=0),
        Column("ask", "number", "The clean ask, per 100", required=False, unit="percent", at_least=0),
        Column("accrued", "number", "Accrued interest per 100, as a cross-check", required=False, unit="percent"),
        _metric("duration", "Duration, in years"),
        _metric("oas", "Option-adjusted spread, in basis points"),
    ),
)
BOND_EVENTS = Table(
    "bond_events",
    "Calls, defaults, cures and changes of id",
    ("date", "id", "type"),
    (
        DATE,
        ID,
        Column("type", "choice", "The event", choices=BOND_EVENT_TYPES),
        Column("price", "number", "The call price, per 100", required=False, unit="percent", at_least=0),
        Column("amount", "number", "The face amount called; empty for all", required=False, unit="money", above=0),
        Column("other_id", "id", "The new id", required=False),
    ),
    money="amount",
)
ESG = Table(
    "esg",
    "Each issuer's ESG and climate data",
    ("date", "issuer"),
    (
        DATE,
        Column("issuer", "id", "The issuer's identifier, as in `bonds`"),
        Column("domicile", "country", "The issuer's country", required=False),
        _metric("esg_score", "Higher is better"),
        _metric("carbon_rating", "Carbon risk rating; higher is better"),
        Column("carbon_intensity", "number", "Emissions for a unit of revenue", required=False, at_least=0),
        Column("flags", "tags", "Involvements that exclude the issuer", required=False, choices=FLAGS),
        _metric("board", "Governance score; higher is better"),
        _metric("ownership", "Governance score; higher is better"),
        _metric("remuneration", "Governance score; higher is better"),
        _metric("audit", "Governance score; higher is better"),
    ),
    is_reference=True,
)
HOLDINGS = Table(
    "holdings",
    "The whole of a supplied index, from that close on",
    ("date", "index", "id"),
    (
        DATE,
        Column("index", "id", "The index's name in the settings"),
        ID,
        Column("shares", "number", "Index shares", required=False, at_least=0),
        Column("weight", "number", "Weight at that close", required=False, unit="fraction", at_least=0, at_most=1),
    ),
)
BENCHMARKS = Table(
    "benchmarks",
    "Outside price series, against which an index's daily return can be checked",
    ("date", "id"),
    (DATE, Column("id", "id", "The series' name"), Column("level", "number", "Its closing level", above=0)),
)
RISK_EXPOSURES = Table(
    "risk_exposures",
    "Your own equity risk model: factor exposures",
    ("date", "id", "factor"),
    (DATE, ID, Column("factor", "id", "The factor's name"), Column("exposure", "number", "The exposure to it")),
)
RISK_COVARIANCE = Table(
    "risk_covariance",
    "Your own equity risk model: factor covariances",
    ("date", "factor", "other_factor"),
    (
        DATE,
        Column("factor", "id", "One factor's name"),
        Column("other_factor", "id", "The other's; the same name for a variance"),
        Column("covariance", "number", "Annualised covariance of returns as fractions"),
    ),
)
RISK_SPECIFIC = Table(
    "risk_specific",
    "Your own equity risk model: specific risk",
    ("date", "id"),
    (DATE, ID, Column("specific_risk", "number", "Annualised volatility", unit="fraction", at_least=0, at_most=10)),
)

TABLES: dict[str, Table] = {
    table.name: table
    for table in (
        *(EQUITIES, SHARES, EQUITY_PRICES, CORPORATE_ACTIONS, FX, FUNDAMENTALS),
        *(BONDS, RATINGS, BOND_PRICES, BOND_EVENTS, ESG, HOLDINGS),
        *(RISK_EXPOSURES, RISK_COVARIANCE, RISK_SPECIFIC, BENCHMARKS),
    )
}
