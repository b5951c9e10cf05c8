"""What indexes with limits on their weights share. The limits follow from the universe, so anyone can rebuild them."""

from abc import abstractmethod

import numpy as np
import pandas as pd

from indexsmith.market.ids import is_among
from indexsmith.market.panels import Mask
from indexsmith.methodologies.base import Context, Methodology, Strike
from indexsmith.optimisation.limits import TOLERANCE, Limit, aligned, measure

UNCLASSIFIED = "Unclassified"  # securities with no sector, industry or country make a group like any other


class Limited(Methodology):
    """Its universe is the whole parent, with `parent_weight`. See `is_eligible` for who may be held."""

    @abstractmethod
    def limits(self, universe: pd.DataFrame) -> list[Limit]:
        """From the most protected to the first to give way."""

    @abstractmethod
    def holdings(self, universe: pd.DataFrame, weights: "pd.Series[float]", context: Context) -> pd.DataFrame:
        """Holdings with these weights at the cutoff."""

    def all_limits(self, universe: pd.DataFrame) -> list[Limit]:
        """Those that are published and checked: `limits`, and any that a base class adds for all its families."""
        return self.limits(universe)

    def final_constraints(
        self, universe: pd.DataFrame, final: "pd.Series[float]", parent: "pd.Series[float]", outgoing: pd.Series | None
    ) -> pd.DataFrame:
        """The struck universe's limits, measured again on weights at the effective close, under the cutoff's ids.

        Bounds that are set against the `parent`, and turnover from the `outgoing` holdings, move with those weights.
        Each security's own figures, such as its yield, stay the cutoff's.
        """
        in_parent = aligned(parent, universe.index)
        previous = np.nan if outgoing is None else aligned(outgoing, universe.index)
        drifted = universe.assign(parent_weight=in_parent / (in_parent.sum() or 1.0), previous_weight=previous)
        return measure(self.all_limits(drifted), final)

    def faults(self, strike: Strike, weights: "pd.Series[float]") -> list[str]:
        """Trusts nothing from the weighting but the relaxations that it published."""
        ineligible = weights.index[~is_among(weights.index, strike.universe.index[is_eligible(strike.universe)])]
        faults = [f"{security} is not eligible" for security in ineligible]
        if not abs(weights.sum() - 1) <= TOLERANCE:
            faults.append(f"the weights sum to {weights.sum():.9f}")
        if not (limits := self.all_limits(strike.universe)):
            return faults
        if strike.constraints is None:
            return [*faults, "no constraints were published"]

        rows = measure(limits, weights)
        lower, upper, value = (rows[column].to_numpy() for column in ("lower", "upper", "value"))
        breaches = np.fmax(lower - value, value - upper)
        if (breaches <= TOLERANCE).all():
            return faults
        outside = rows.assign(breach=breaches)[~(breaches <= TOLERANCE)]
        relaxed = strike.constraints[strike.constraints["relaxed_by"] > 0]
        allowed = {(row["constraint"], row["group"]): row["relaxed_by"] for row in relaxed.to_dict("records")}
        return faults + [
            f"{row['constraint']} ({row['group']}) is {row['value']:.8f}, outside its bounds by {row['breach']:.8f}"
            for row in outside.to_dict("records")
            if not row["breach"] <= allowed.get((row["constraint"], row["group"]), 0.0) + TOLERANCE
        ]

    def binding(self, strike: Strike, security: str) -> pd.DataFrame:
        if strike.constraints is None or security not in eligible(strike.universe).index:
            return super().binding(strike, security)
        rows = strike.constraints
        groups = {limit.name: limit.group_of(security) for limit in self.all_limits(strike.universe)}
        # A floor of zero is no more than "long only".
        at_floor = (rows["value"] <= rows["lower"] + TOLERANCE) & (rows["lower"] != 0)
        at_cap = rows["value"] >= rows["upper"] - TOLERANCE
        binds = (rows["group"] == rows["constraint"].map(groups)) & (at_floor | at_cap)
        return rows.loc[binds, ["constraint", "group", "lower", "upper", "value"]].reset_index(drop=True)


def is_eligible(universe: pd.DataFrame) -> Mask:
    """Whether each candidate may be held: it has a rank, or is a member that cannot be traded."""
    ranked: Mask = ~np.isnan(universe["rank"].to_numpy(float))
    return ranked | is_frozen(universe)


def is_frozen(universe: pd.DataFrame) -> Mask:
    return universe["frozen"].to_numpy(bool) if "frozen" in universe else np.zeros(len(universe), dtype=bool)


def eligible(universe: pd.DataFrame) -> pd.DataFrame:
    return universe.loc[is_eligible(universe)]
