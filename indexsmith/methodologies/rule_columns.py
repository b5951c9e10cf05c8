"""The columns that an index of `kind = "rules"` can screen, rank, weight and cap by."""

from indexsmith.inputs.tables import BONDS, EQUITIES, ESG, FUNDAMENTALS, ID, SHARES, Column, Table


def _of(table: Table, *left_out: str) -> tuple[Column, ...]:
    return tuple(column for column in table.columns if column.name not in (*table.key, *left_out))


def _numbers(**descriptions: str) -> tuple[Column, ...]:
    return tuple(Column(name, "number", description) for name, description in descriptions.items())


_SHARED = (ID, *_numbers(parent_weight="Its weight in the parent, as a fraction"))

FROM_SHARES = (
    *_of(SHARES, "shares"),
    *_numbers(
        shares_outstanding="Shares outstanding",
        full_cap_usd="Market cap, in dollars",
        float_cap_usd="Market cap times free float, in dollars",
    ),
)
FROM_FUNDAMENTALS = (
    *_of(FUNDAMENTALS, "dividend"),
    *_numbers(dividend_yield="The indicated dividend over the close, as a fraction; 0 with none"),
)
FROM_ESG = _of(ESG, "domicile")

EQUITY_COLUMNS = (
    *_SHARED,
    *_of(EQUITIES),
    Column("country", "country", "The domicile"),
    *FROM_SHARES,
    *FROM_FUNDAMENTALS,
    *_numbers(
        close_usd="The last close, in dollars",
        close_age_days="Calculation days from the last close to the cutoff",
        traded_value_usd="Average daily volume over 90 calendar days, times the last close in dollars",
    ),
)
BOND_COLUMNS = (
    *_SHARED,
    *_of(BONDS),
    *FROM_ESG,
    Column("perpetual", "boolean", "It has no maturity"),
    *_numbers(
        rating="The composite rating, from 1 (AAA) to 21 (C)",
        years_to_maturity="Years from the cutoff",
        price="The clean bid, per 100",
        market_value_usd="The amount outstanding at the bid plus accrued interest",
        duration="Duration, in years",
        oas="Option-adjusted spread, in basis points",
        **{"yield": "Yield to maturity, in percent"},
    ),
)
