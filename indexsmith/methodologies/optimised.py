"""What optimised indexes share. Their limits are a function of the universe alone, so anyone can rebuild them."""

from abc import abstractmethod
from typing import TYPE_CHECKING, ClassVar

import numpy as np
import pandas as pd

from indexsmith.market.ids import is_among
from indexsmith.methodologies.base import Context, Methodology, Strike, Summary
from indexsmith.optimisation.limits import DUST, TOLERANCE, Limit, TurnoverLimit, average, measure, turnover

if TYPE_CHECKING:
    from indexsmith.optimisation.risk import RiskModel

UNCLASSIFIED = "Unclassified"  # securities with no sector, industry or country make a group like any other
NO_WEIGHT = "eligible, but the optimiser gave it no weight"


class Optimised(Methodology):
    """Its universe is the whole parent, with `parent_weight`. The eligible candidates are those with a rank."""

    optimised: ClassVar[bool] = True
    averaged: ClassVar[tuple[str, ...]]  # columns whose weighted means are published beside the parent's

    @abstractmethod
    def limits(self, universe: pd.DataFrame) -> list[Limit]:
        """From the most protected to the first to give way."""

    @abstractmethod
    def holdings(self, universe: pd.DataFrame, weights: "pd.Series[float]", context: Context) -> pd.DataFrame:
        """Holdings with these weights at the cutoff."""

    def optimise(
        self,
        universe: pd.DataFrame,
        context: Context,
        previous: pd.DataFrame | None,
        risk: "RiskModel",
        reward: "pd.Series[float] | None" = None,
        penalised: "RiskModel | None" = None,
    ) -> Strike:
        """Minimise active variance, as `penalised` or else `risk` measures it, less any reward."""
        from indexsmith.optimisation.hierarchy import optimise
        from indexsmith.optimisation.programme import Objective

        drifted = np.nan if previous is None else previous["weight"].reindex(universe.index, fill_value=0.0)
        universe = universe.assign(previous_weight=drifted)
        parent = universe["parent_weight"]
        objective = Objective(penalised or risk, parent, reward)
        solution = optimise(eligible(universe).index, self.limits(universe), objective)

        weights, constraints = solution.weights, solution.constraints
        selected = is_among(universe.index, weights.index)
        reason = universe["reason"].mask(universe["rank"].notna() & ~selected, NO_WEIGHT)
        summary: Summary = {
            "tracking_error": risk.tracking_error(weights, parent),
            "turnover": None if previous is None else turnover(universe["previous_weight"], weights),
            **self._beside_parent(universe, weights),
            "relaxed": ", ".join(constraints.loc[constraints["relaxed_by"] > 0, "constraint"].unique()),
            "solves": "; ".join(map(str, solution.attempts)),
        }
        holdings = self.holdings(universe, weights, context)
        return Strike(universe.assign(selected=selected, reason=reason), holdings, summary, constraints)

    def _beside_parent(self, universe: pd.DataFrame, weights: "pd.Series[float]") -> Summary:
        summary: Summary = {}
        weights = weights.reindex(universe.index, fill_value=0.0)
        for column in self.averaged:
            for name, held in ((column, weights), (f"parent_{column}", universe["parent_weight"])):
                summary[name] = known_average(universe[column], held)
        return summary

    def faults(self, strike: Strike, weights: "pd.Series[float]") -> list[str]:
        """Trusts nothing from the optimiser but the relaxations that it published."""
        never = {
            "is not eligible": weights.index.difference(eligible(strike.universe).index),
            "has a negative, empty or dust weight": weights.index[~(weights >= DUST)],
        }
        faults = [f"{security} {fault}" for fault, securities in never.items() for security in securities]
        if not abs(weights.sum() - 1) <= TOLERANCE:
            faults.append(f"the weights sum to {weights.sum():.9f}")
        if strike.constraints is None:
            return [*faults, "no constraints were published"]

        relaxed = strike.constraints.set_index(["constraint", "group"])["relaxed_by"].rename("published")
        rows = measure(self.limits(strike.universe), weights).join(relaxed, on=["constraint", "group"])
        breach = np.fmax(rows["lower"] - rows["value"], rows["value"] - rows["upper"])
        broken = rows.assign(breach=breach)[~(breach <= rows["published"].fillna(0.0) + TOLERANCE)]
        return faults + [
            f"{row['constraint']} ({row['group']}) is {row['value']:.8f}, outside its bounds by {row['breach']:.8f}"
            for row in broken.to_dict("records")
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


def turnover_limits(universe: pd.DataFrame, most: float) -> list[Limit]:
    """The limit on turnover, or none at launch."""
    previous = universe["previous_weight"]
    return [] if previous.isna().all() else [TurnoverLimit.at_most("turnover", previous, most)]


def known_average(figures: "pd.Series[float]", weights: "pd.Series[float]") -> float | None:
    """The weighted mean over the securities that have the figure, if any has."""
    covered = average(figures.notna().astype(float), weights)
    return average(figures.astype(float).fillna(0.0), weights) / covered if covered else None
