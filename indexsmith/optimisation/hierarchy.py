"""The constraint hierarchy: the best weights that the limits allow, giving way only where and as far as they must.

If every limit can be met, all are. If not, the most protected limit is brought to its smallest violation and held
there, then the next, and so on down; the objective comes last. A violation is the sum of its groups' breaches, and of
equal sums the one whose worst group is least. Long only, full investment and the choice of eligible securities never
give way.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import accumulate

import pandas as pd

from indexsmith.errors import IndexsmithError
from indexsmith.optimisation.limits import DUST, SMALLEST_WEIGHT, TOLERANCE, Floats, Limit, SmallestLimit, measure
from indexsmith.optimisation.programme import SOLVERS, Objective, Outcome, Programme
from indexsmith.optimisation.region import AT_BOUND, Region
from indexsmith.optimisation.small_weights import without_small_weights

# A variable that a solver leaves just off its bound stays free, and a later solve may use it to add to a violation
# that is held. That answer is refused, and the hierarchy starts again, fixing variables from further off.
_NEARNESS = (AT_BOUND, 30 * AT_BOUND, 1000 * AT_BOUND)


class SolverFailed(IndexsmithError):
    """No solver gave an accurate answer to a problem that has one."""


@dataclass(frozen=True)
class Attempt:
    """One call of one solver, or of `bounds`: a look at them that showed no solver was needed."""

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
    solvers, whole = _Solvers(), Region.fully_invested(eligible.sort_values())
    convex = [limit for limit in limits if not isinstance(limit, SmallestLimit)]

    def best_in(part: Region) -> pd.Series:
        for near in _NEARNESS:
            with suppress(SolverFailed):
                region, z = _best(solvers, part, convex, objective, near)
                return _without_dust(solvers, region, objective, region.weights(z))
        raise solvers.failure()

    weights = best_in(whole)
    for limit in limits:
        if isinstance(limit, SmallestLimit):
            weights = without_small_weights(weights, limit, convex, whole, best_in)
    return Solution(weights, measure(limits, weights), tuple(solvers.attempts))


class _Solvers:
    """Tries each solver in turn, and keeps the record."""

    def __init__(self) -> None:
        self.attempts: list[Attempt] = []

    def attempt(self, programme: Programme, *, known_feasible: bool = False) -> Floats | None:
        """The optimum of a programme that may have none."""
        if programme.region.is_plainly_empty():
            self.attempts.append(Attempt(programme.goal, "bounds", "infeasible"))
            return None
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


def _best(
    solvers: _Solvers, region: Region, limits: Sequence[Limit], objective: Objective, near: float
) -> tuple[Region, Floats]:
    """What the hierarchy leaves of a region, and the optimum there."""
    if not limits:
        return region, solvers.solve(Programme.of(objective, region))
    regions = list(accumulate(limits, Region.meeting, initial=region))  # regions[k] meets the first k limits
    if (z := solvers.attempt(Programme.of(objective, regions[-1]))) is not None:
        return regions[-1], z

    # Some limit must give way. Usually it is an aim, so climb from the bottom until all above can be met. A solver
    # that fails, or wrongly says "infeasible", only makes the climb longer: it cannot relax a limit.
    at = len(limits)
    while z is None:
        at -= 1
        least = Programme(f"least {limits[at].name} violation", *regions[at].bending(limits[at]))
        z = solvers.attempt(least) if at else solvers.solve(least)
    limit, held = limits[at], least.region.holding(limits[at], z, near)
    breaches = (least.linear > 0) & (z >= near)
    region, z = _best(solvers, held, limits[at + 1 :], objective, near)

    # Most often the worst group cannot be helped, so the tie is broken only once that is in doubt.
    found = limit.breaches(region.weights(z))
    if breaches.sum() > 1 and found.max() > found[held.settled(limit)].max(initial=0.0) + TOLERANCE / 2:
        level = Programme(f"least worst {limit.name} group", *held.levelling(breaches))
        even = solvers.solve(level)
        if limit.breaches(held.weights(even)).max() < found.max() - TOLERANCE / 2:
            return _best(solvers, level.region.holding(limit, even, near), limits[at + 1 :], objective, near)
    return region, z


def _without_dust(solvers: _Solvers, region: Region, objective: Objective, weights: pd.Series) -> pd.Series:
    """The weights with the tiny ones gone. One under `SMALLEST_WEIGHT` stays only if a limit needs it."""
    for smallest in (SMALLEST_WEIGHT, DUST):
        candidate, dropped = weights, 0
        while True:
            is_dust = candidate.to_numpy() < smallest
            dust, kept = candidate.index[is_dust], candidate[~is_dust]
            swept: pd.Series = (kept / kept.sum()).round(12)
            if region.admits(swept, TOLERANCE / 5):
                return swept
            # Sharing the dust out among the rest breaks a limit, so solve again without those securities.
            if len(dust) == dropped or (z := solvers.attempt(Programme.of(objective, region.without(dust)))) is None:
                break
            candidate, dropped = region.weights(z), len(dust)
    raise solvers.failure()
