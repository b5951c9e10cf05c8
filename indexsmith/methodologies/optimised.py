"""What optimised indexes share."""

from typing import TYPE_CHECKING, ClassVar

import numpy as np
import pandas as pd

from indexsmith.market.ids import is_among
from indexsmith.methodologies.base import Context, Strike, Summary
from indexsmith.methodologies.limited import UNCLASSIFIED, Limited, eligible
from indexsmith.optimisation.limits import DUST, Limit, TurnoverLimit, average, turnover

if TYPE_CHECKING:
    from indexsmith.optimisation.risk import RiskModel

__all__ = ["UNCLASSIFIED", "Optimised", "eligible", "known_average", "turnover_limits"]

NO_WEIGHT = "eligible, but the optimiser gave it no weight"


class Optimised(Limited):
    """Its universe is the whole parent, with `parent_weight`. The eligible candidates are those with a rank."""

    optimised: ClassVar[bool] = True
    averaged: ClassVar[tuple[str, ...]]  # columns whose weighted means are published beside the parent's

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
        dust = [f"{security} has a negative, empty or dust weight" for security in weights.index[~(weights >= DUST)]]
        return super().faults(strike, weights) + dust


def turnover_limits(universe: pd.DataFrame, most: float) -> list[Limit]:
    """The limit on turnover, or none at launch."""
    previous = universe["previous_weight"]
    return [] if previous.isna().all() else [TurnoverLimit.at_most("turnover", previous, most)]


def known_average(figures: "pd.Series[float]", weights: "pd.Series[float]") -> float | None:
    """The weighted mean over the securities that have the figure, if any has."""
    covered = average(figures.notna().astype(float), weights)
    return average(figures.astype(float).fillna(0.0), weights) / covered if covered else None
