"""A cost to minimise over a region, solved through cvxpy by PIQP or else Clarabel."""

import warnings
from dataclasses import dataclass
from typing import Any, Literal, Self

import cvxpy as cp
import numpy as np
import pandas as pd
from scipy import sparse

from indexsmith.optimisation.limits import Floats, aligned
from indexsmith.optimisation.region import SCALE, Region
from indexsmith.optimisation.risk import RiskModel

Outcome = Literal["solved", "infeasible", "failed"]

ACCURACY = 2e-8  # the most by which a solver's weights may pass a limit, or miss full investment

SOLVERS: dict[str, dict[str, Any]] = {
    "PIQP": {
        "eps_abs": 1e-8,
        "eps_rel": 1e-10,
        "eps_duality_gap_abs": 1e-8,
        "eps_duality_gap_rel": 1e-10,
        "max_iter": 150,
    },
    "CLARABEL": {"tol_feas": 1e-10, "tol_gap_abs": 1e-9, "tol_gap_rel": 1e-10, "max_threads": 1},
}


@dataclass(frozen=True, eq=False)
class Objective:
    """Minimise (w − parent)′·Σ·(w − parent) − reward′·w. With no reward, that is least tracking error."""

    risk: RiskModel
    parent: pd.Series
    reward: pd.Series | None = None


@dataclass(frozen=True, eq=False)
class Programme:
    """Minimise z′·quadratic·z + linear·z over a region."""

    goal: str
    region: Region
    linear: Floats
    quadratic: sparse.csr_array | None = None

    @classmethod
    def of(cls, objective: Objective, region: Region) -> Self:
        """Active factor exposures become variables of their own, which keeps the quadratic term sparse."""
        risk, others = objective.risk, np.zeros(region.size - len(region.ids))
        at = risk.ids.get_indexer(region.ids)
        parent = SCALE * aligned(objective.parent, risk.ids)
        specific = risk.specific_variance[at]
        linear = -2 * specific * parent[at]
        if objective.reward is not None:
            linear -= SCALE * aligned(objective.reward, region.ids)
        unit = max(specific.mean(), np.abs(linear).mean()) or 1.0  # brings the cost to order one
        quadratic = sparse.block_diag([sparse.diags_array(np.append(specific, others)), risk.covariance], format="csr")
        unbounded = np.full(len(risk.factors), np.inf)
        return cls(
            "objective",
            region.defining(sparse.csr_array(risk.exposures[at].T), -unbounded, unbounded, risk.exposures.T @ parent),
            np.concatenate([linear, others, np.zeros(len(risk.factors))]) / unit,
            sparse.csr_array(quadratic / unit),
        )

    def solve(self, solver: str) -> tuple[Outcome, Floats | None]:
        """What the solver made of it, and z if that is optimal and passes the limits' own measurement."""
        region = self.region
        free = region.lower < region.upper
        z = np.where(free, 0.0, region.lower)
        matrix, target = region.matrix[:, free], region.target - region.matrix @ z
        open_rows = np.diff(matrix.indptr) > 0
        if free.any():
            x = cp.Variable(free.sum(), bounds=[region.lower[free], region.upper[free]])
            cost = self.linear[free] @ x
            if self.quadratic is not None:  # nothing fixed has a cross term with anything free
                cost += cp.quad_form(x, self.quadratic[free][:, free], assume_PSD=True)
            outcome = _run(cp.Problem(cp.Minimize(cost), [matrix[open_rows] @ x == target[open_rows]]), solver)
            if outcome != "solved":
                return outcome, None
            z[free] = np.clip(x.value, region.lower[free], region.upper[free])
        return ("solved", z) if region.admits(region.weights(z), ACCURACY) else ("failed", None)


def _run(problem: cp.Problem, solver: str) -> Outcome:
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # the status says the same
            problem.solve(solver=solver, **SOLVERS[solver])
    except cp.SolverError:
        return "failed"
    outcomes: dict[str, Outcome] = {cp.OPTIMAL: "solved", cp.INFEASIBLE: "infeasible"}
    return outcomes.get(problem.status, "failed")  # which takes in every "inaccurate"
