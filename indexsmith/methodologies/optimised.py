"""What optimised indexes share."""

from typing import TYPE_CHECKING, Annotated, ClassVar

import numpy as np
import pandas as pd
from pydantic import Field

from indexsmith.market.ids import is_among
from indexsmith.methodologies.base import Context, Strike, Summary, setting
from indexsmith.methodologies.limited import UNCLASSIFIED, Limited, eligible, is_eligible, is_frozen
from indexsmith.optimisation.limits import DUST, Limit, SmallestLimit, TurnoverLimit, aligned, turnover

if TYPE_CHECKING:
    from indexsmith.optimisation.risk import RiskModel

__all__ = ["UNCLASSIFIED", "Optimised", "eligible", "known_average", "turnover_limits"]

NO_WEIGHT = "eligible, but the optimiser gave it no weight"


class Optimised(Limited):
    optimised: ClassVar[bool] = True
    averaged: ClassVar[tuple[str, ...]]  # columns whose weighted means are published beside the parent's

    min_weight: Annotated[float, Field(gt=0, le=0.1)] | None = setting(
        None, "A security is left out, or held at this weight or more. [ours]", before=None
    )

    def all_limits(self, universe: pd.DataFrame) -> list[Limit]:
        if self.min_weight is None:
            return self.limits(universe)
        traded = universe.index[is_eligible(universe) & ~is_frozen(universe)]
        return [SmallestLimit.at_least("min_weight", traded, self.min_weight), *self.limits(universe)]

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

        drifted = np.nan if previous is None else aligned(previous["weight"], universe.index)
        universe = universe.assign(previous_weight=drifted)
        parent = universe["parent_weight"]
        objective = Objective(penalised or risk, parent, reward)
        solution = optimise(universe.index[is_eligible(universe)], self.all_limits(universe), objective)

        weights, constraints = solution.weights, solution.constraints
        selected = is_among(universe.index, weights.index)
        reason = universe["reason"].mask(is_eligible(universe), np.where(selected, "", NO_WEIGHT))
        summary: Summary = {
            "tracking_error": risk.tracking_error(weights, parent),
            "turnover": None if previous is None else turnover(universe["previous_weight"], weights),
            **self._beside_parent(universe, weights),
            "relaxed": ", ".join(
                dict.fromkeys(constraints["constraint"].array[constraints["relaxed_by"].to_numpy() > 0])
            ),
            "solves": "; ".join(map(str, solution.attempts)),
        }
        holdings = self.holdings(universe, weights, context)
        return Strike(universe.assign(selected=selected, reason=reason), holdings, summary, constraints)

    def _beside_parent(self, universe: pd.DataFrame, weights: "pd.Series[float]") -> Summary:
        summary: Summary = {}
        weights = pd.Series(aligned(weights, universe.index), universe.index)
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
    return [] if np.isnan(previous.to_numpy(float)).all() else [TurnoverLimit.at_most("turnover", previous, most)]


def known_average(figures: "pd.Series[float]", weights: "pd.Series[float]") -> float | None:
    """The weighted mean over the securities that have the figure, if any has."""
    values, held = figures.to_numpy(float, na_value=np.nan), aligned(weights, figures.index)
    covered = float((~np.isnan(values) * held).sum())
    return float((np.where(np.isnan(values), 0.0, values) * held).sum()) / covered if covered else None
