"""`[gates]`: when a day's data is doubted."""

from indexsmith.calculation.equity.unpriced import LEAST_GATE
from indexsmith.methodologies.base import setting
from indexsmith.settings.parsing import Section


class Gates(Section):
    max_unpriced_weight: float = setting(
        0.5,
        "An index stops before a day on which more of its weight in open markets has no price.",
        ge=LEAST_GATE,
        le=1,
    )
    flag_unpriced_weight: float = setting(0.25, "Flag a day on which more of it has none.", ge=LEAST_GATE, le=1)
    large_equity_move: float = setting(
        0.4, "Flag a fall this large with no event, or a rise that undoes one.", gt=0, lt=1
    )
    large_bond_move: float = setting(0.15, "The same for a bond's bid.", gt=0, lt=1)
    large_rate_move: float = setting(0.15, "The same for a currency's rate.", gt=0, lt=1)
    stale_days: int = setting(7, "Flag a price that has not changed for this many calculation days.", ge=1, le=60)
    fx_age_days: int = setting(0, "Flag a currency whose last rate is more calendar days old than this.", ge=0)
