"""The constraint hierarchy: the best weights that the limits allow, giving way only where and as far as they must.

If every limit can be met, all are. If not, the most protected limit is brought to its smallest violation and held
there, then the next, and so on down; the objective comes last. Long only, full investment and the choice of
eligible securities never give way.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate

import pandas as pd

from indexsmith.errors import IndexsmithError
from indexsmith.optimisation.limits import DUST, SMALLEST_WEIGHT, TOLERANCE, Floats, Limit, measure
from indexsmith.optimisation.programme import SOLVERS, Objective, Outcome, Programme
from indexsmith.optimisation.region import Region

NO_VIOLATION = 1e-10  # anything smaller is the solver's rounding


class SolverFailed(IndexsmithError):
    """No solver gave an accurate answer to a problem that has one."""


@dataclass(frozen=True)
class Attempt:
    """One call of one solver."""

    goal: str
    solver: str
    outcome: Outcome

    def __str__(self) -> str:
        return f"{self.goal}: {self.solver} {self.outcome}"


@dataclass(frozen=True, eq=False)
class Solution:
    weights: pd.Series  # of the securities held, to 12 places
    constraints: pd.DataFrame  # every limit, measured on those weights
    attempts: tuple[Attempt, ...]


def optimise(eligible: pd.Index, limits: Sequence[Limit], objective: Objective) -> Solution:
    """Weights on the `eligible` securities. `limits` run from the most protected to the first to give way."""
    if eligible.empty:
        raise IndexsmithError("No security is eligible, so there is nothing to weight. Check the inputs and screens.")
    solvers = _Solvers()
    # regions[k] meets the k most protected limits.
    regions = list(accumulate(limits, Region.meeting, initial=Region.fully_invested(eligible.sort_values())))
    region = regions[-1]
    z = solvers.attempt(Programme.of(objective, region))
    if z is None:
        region = _give_way(solvers, regions, limits)
        z = solvers.solve(Programme.of(objective, region))
    weights = _without_dust(solvers, region, objective, region.weights(z))
    return Solution(weights, measure(limits, weights), tuple(solvers.attempts))


class _Solvers:
    """Tries each solver in turn, and keeps the record."""

    def __init__(self) -> None:
        self.attempts: list[Attempt] = []

    def attempt(self, programme: Programme, *, known_feasible: bool = False) -> Floats | None:
        """The optimum of a programme that may have none."""
        for solver in SOLVERS:
            outcome, z = programme.solve(solver)
            if outcome == "infeasible" and known_feasible:
                outcome = "failed"
            self.attempts.append(Attempt(programme.goal, solver, outcome))
            if outcome != "failed":
                return z
        return None

    def solve(self, programme: Programme) -> Floats:
        """The optimum of a programme known to have one."""
        if (z := self.attempt(programme, known_feasible=True)) is None:
            raise self.failure()
        return z

    def failure(self) -> SolverFailed:
        last = "; ".join(map(str, self.attempts[-len(SOLVERS) :]))
        return SolverFailed(
            f"The solvers found no accurate weights, though some exist ({last}). "
            "Look for extreme values among the scores, dividends, betas, durations or the supplied risk model."
        )


def _give_way(solvers: _Solvers, regions: Sequence[Region], limits: Sequence[Limit]) -> Region:
    """The weights that violate each limit, in its turn, as little as they can."""
    # Usually only an aim gives way, so climb from the bottom to a limit above which all can be met. A solver that
    # fails, or wrongly says "infeasible", only makes the climb longer: it cannot relax a limit.
    for first in reversed(range(len(limits))):
        least = _least_violation(regions[first], limits[first])
        z = solvers.attempt(least) if first else solvers.solve(least)
        if z is not None:
            break
    else:
        raise solvers.failure()

    region = regions[first]
    for limit in limits[first:]:
        # Weights in hand that meet a limit prove that it can be met, and save a solve.
        if limit is not limits[first] and limit.violation(region.weights(z)) > NO_VIOLATION:
            least = _least_violation(region, limit)
            z = solvers.solve(least)
        gives_way = limit.violation(region.weights(z)) > NO_VIOLATION
        region = least.region.holding(limit, z) if gives_way else region.meeting(limit)
    return region


def _least_violation(region: Region, limit: Limit) -> Programme:
    return Programme(f"least {limit.name} violation", *region.bending(limit))


def _without_dust(solvers: _Solvers, region: Region, objective: Objective, weights: pd.Series) -> pd.Series:
    """The weights with the tiny ones gone. One under `SMALLEST_WEIGHT` stays only if a limit needs it."""
    for smallest in (SMALLEST_WEIGHT, DUST):
        candidate, dropped = weights, 0
        while True:
            dust = candidate.index[candidate < smallest]
            kept = candidate.drop(dust)
            swept: pd.Series = (kept / kept.sum()).round(12)
            if region.admits(swept, TOLERANCE / 5):
                return swept
            # Sharing the dust out among the rest breaks a limit, so solve again without those securities.
            if len(dust) == dropped or (z := solvers.attempt(Programme.of(objective, region.without(dust)))) is None:
                break
            candidate, dropped = region.weights(z), len(dust)
    raise solvers.failure()
