"""What indexes with limits on their weights share. The limits follow from the universe, so anyone can rebuild them."""

from abc import abstractmethod

import numpy as np
import pandas as pd

from indexsmith.market.ids import is_among
from indexsmith.methodologies.base import Context, Methodology, Strike
from indexsmith.optimisation.limits import TOLERANCE, Limit, measure

UNCLASSIFIED = "Unclassified"  # securities with no sector, industry or country make a group like any other


class Limited(Methodology):
    """Its universe is the whole parent, with `parent_weight`. The eligible candidates are those with a rank."""

    @abstractmethod
    def limits(self, universe: pd.DataFrame) -> list[Limit]:
        """From the most protected to the first to give way."""

    @abstractmethod
    def holdings(self, universe: pd.DataFrame, weights: "pd.Series[float]", context: Context) -> pd.DataFrame:
        """Holdings with these weights at the cutoff."""

    def faults(self, strike: Strike, weights: "pd.Series[float]") -> list[str]:
        """Trusts nothing from the weighting but the relaxations that it published."""
        ineligible = weights.index[~is_among(weights.index, eligible(strike.universe).index)]
        faults = [f"{security} is not eligible" for security in ineligible]
        if not abs(weights.sum() - 1) <= TOLERANCE:
            faults.append(f"the weights sum to {weights.sum():.9f}")
        if not (limits := self.limits(strike.universe)):
            return faults
        if strike.constraints is None:
            return [*faults, "no constraints were published"]

        rows = measure(limits, weights)
        rows = rows.assign(breach=np.fmax(rows["lower"] - rows["value"], rows["value"] - rows["upper"]))
        rows = rows[~(rows["breach"] <= TOLERANCE)]
        relaxed = strike.constraints[strike.constraints["relaxed_by"] > 0]
        allowed = {(row["constraint"], row["group"]): row["relaxed_by"] for row in relaxed.to_dict("records")}
        return faults + [
            f"{row['constraint']} ({row['group']}) is {row['value']:.8f}, outside its bounds by {row['breach']:.8f}"
            for row in rows.to_dict("records")
            if not row["breach"] <= allowed.get((row["constraint"], row["group"]), 0.0) + TOLERANCE
        ]

    def binding(self, strike: Strike, security: str) -> pd.DataFrame:
        if strike.constraints is None or security not in eligible(strike.universe).index:
            return super().binding(strike, security)
        rows = strike.constraints
        groups = {limit.name: limit.group_of(security) for limit in self.limits(strike.universe)}
        # A floor of zero is no more than "long only".
        at_floor = (rows["value"] <= rows["lower"] + TOLERANCE) & (rows["lower"] != 0)
        at_cap = rows["value"] >= rows["upper"] - TOLERANCE
        binds = (rows["group"] == rows["constraint"].map(groups)) & (at_floor | at_cap)
        return rows.loc[binds, ["constraint", "group", "lower", "upper", "value"]].reset_index(drop=True)


def eligible(universe: pd.DataFrame) -> pd.DataFrame:
    return universe.loc[universe["rank"].notna()]
