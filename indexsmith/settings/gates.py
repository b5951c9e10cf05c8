"""`[gates]`: when a day's data or a review is doubted. The checks that read these are in production/holds/."""

from pydantic import ConfigDict, Field

from indexsmith.calculation.equity.unpriced import LEAST_GATE
from indexsmith.methodologies.base import setting
from indexsmith.settings.parsing import Section


class Comparison(Section):
    """An outside series in the `benchmarks` table, and how far a day's price return may be from its own."""

    model_config = ConfigDict(allow_inf_nan=False)

    to: str = Field(min_length=1)
    within: float = Field(0.005, gt=0, lt=1)


class Gates(Section):
    hold: bool = setting(True, "A finding holds a day or a review. If false, every finding is only a flag.")
    hold_effect_bp: float = setting(
        5.0, "A unit, move, event or rate jump that is worth fewer basis points is only a flag.", ge=0
    )
    history_days: int = setting(
        7, "A day is history if its prices came in one load with prices this many calendar days later.", ge=1
    )

    unit_tolerance: float = setting(
        0.25, "A price that moves by 100 or 1,000 times, to within this share, is in the wrong unit.", gt=0, le=1
    )
    inverted_rate_move: float = setting(
        0.05, "A rate that moves this much, to about one over the last, is upside down.", gt=0, lt=1
    )
    hold_equity_move: float = setting(
        0.25, "Hold a fall this large after allowing for events, or a rise that undoes one.", gt=0, lt=1
    )
    large_equity_move: float = setting(0.4, "Flag such a move of this size, whatever it is worth.", gt=0, lt=1)
    large_bond_move: float = setting(0.15, "Hold or flag such a move of this size in a bond's bid.", gt=0, lt=1)
    event_move: float = setting(0.1, "An event that should move a price by more must show in the close.", gt=0, lt=1)

    large_rate_move: float = setting(0.15, "Hold or flag a rise or fall this large in a currency's rate.", gt=0, lt=1)
    fx_age_days: int = setting(0, "A currency has no rate if its last is more calendar days old than this.", ge=0)
    missing_rate_weight: float = setting(0.01, "Hold a day on which this much weight has no rate.", gt=0, le=1)

    missing_weight: float = setting(
        0.02, "Hold a day on which members with this much weight stop having prices.", gt=0, le=1
    )
    missing_exchange_weight: float = setting(
        0.01, "Hold a day on which an open exchange with this much weight has no close.", gt=0, le=1
    )
    max_unpriced_weight: float = setting(
        0.5,
        "An index waits before a day on which more of its weight in open markets has no price.",
        ge=LEAST_GATE,
        le=1,
    )
    flag_unpriced_weight: float = setting(0.25, "Flag a day on which more of it has none.", ge=LEAST_GATE, le=1)
    repeat_count: int = setting(10, "A file is a repeat if at least this many members close as the day before.", ge=1)
    repeat_weight: float = setting(0.25, "They must also be this share of the weight in open markets.", gt=0, le=1)
    stale_days: int = setting(7, "Flag a price that has not changed for this many calculation days.", ge=1, le=60)
    halted_days: int = setting(60, "Flag a member that has had no price for this many.", ge=1, le=260)

    unmatched_weight: float = setting(
        0.5, "Hold a review if more of the parent's weight has no `esg` or `fundamentals` row.", ge=0, le=1
    )
    max_yield: float = setting(0.3, "Hold a review whose optimiser chose a name that yields more.", gt=0)
    max_review_turnover: float = setting(0.2, "Hold a market-weighted review that turns over more.", gt=0, le=1)

    compare: dict[str, Comparison] = setting(
        {}, 'By index, the outside series to follow: `us-1250 = { to = "SP500", within = 0.005 }`.'
    )
