"""A cost to minimise over a region, solved by PIQP, or else by Clarabel through cvxpy."""

import warnings
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, Self

import numpy as np
import pandas as pd
import piqp
from scipy import sparse

from indexsmith.market.ids import places
from indexsmith.optimisation.entries import Entries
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
    quadratic: Entries = field(default_factory=lambda: Entries.row(np.zeros(0)))

    @classmethod
    def of(cls, objective: Objective, region: Region) -> Self:
        """Active factor exposures become variables of their own, which keeps the quadratic term sparse."""
        risk, at = objective.risk, places(region.ids, objective.risk.ids)
        parent = SCALE * aligned(objective.parent, risk.ids)
        specific = risk.specific_variance[at]
        linear = -2 * specific * parent[at]
        if objective.reward is not None:
            linear -= SCALE * aligned(objective.reward, region.ids)
        unit = max(specific.mean(), np.abs(linear).mean()) or 1.0  # brings the cost to order one
        own = Entries(np.arange(len(at)), np.arange(len(at)), specific).where(specific != 0)
        variances = Entries.joined([own, Entries.of(risk.covariance).moved(region.size, region.size)])
        exposures, unbounded = Entries.of(risk.exposures[at]).transposed(), np.full(len(risk.factors), np.inf)
        region = region.defining(exposures, -unbounded, unbounded, risk.exposures.T @ parent)
        linear = np.append(linear, np.zeros(region.size - len(at))) / unit
        return cls("objective", region, linear, variances._replace(values=variances.values * (1 / unit)))

    def solve(self, solver: str) -> tuple[Outcome, Floats | None]:
        """What the solver made of it, and z if that is optimal and passes the limits' own measurement."""
        region, entries, count = self.region, self.region.entries, len(self.region.target)
        free = region.lower < region.upper
        z = np.where(free, 0.0, region.lower)
        if free.any():
            open_rows = np.bincount(entries.rows[free[entries.columns]], minlength=count) > 0
            problem = _Problem(
                self.quadratic.matrix(free, free),  # nothing fixed has a cross term with anything free
                self.linear[free],
                entries.matrix(open_rows, free),
                (region.target - entries.times(z, count))[open_rows],
                region.lower[free],
                region.upper[free],
            )
            outcome, x = _run(problem, solver)
            if x is None:
                return outcome, None
            z[free] = np.clip(x, problem.lower, problem.upper)
        return ("solved", z) if region.admits(region.weights(z), ACCURACY) else ("failed", None)


class _Problem(NamedTuple):
    """A programme in its free variables alone."""

    quadratic: sparse.csc_array
    linear: Floats
    matrix: sparse.csc_array
    target: Floats
    lower: Floats
    upper: Floats


def _run(problem: _Problem, solver: str) -> tuple[Outcome, Floats | None]:
    return _piqp(problem) if solver == "PIQP" else _through_cvxpy(problem, solver)


def _piqp(problem: _Problem) -> tuple[Outcome, Floats | None]:
    """The problem is in PIQP's own form already. Importing cvxpy and compiling it would take longer than solving it."""
    solver = piqp.SparseSolver()
    for name, value in SOLVERS["PIQP"].items():
        setattr(solver.settings, name, value)
    quadratic, linear, matrix, target, lower, upper = problem
    solver.setup(P=2 * quadratic, c=linear, A=matrix, b=target, x_l=lower, x_u=upper)
    status = solver.solve()
    if status == piqp.PIQP_SOLVED:
        return "solved", np.array(solver.result.x)
    return "infeasible" if status == piqp.PIQP_PRIMAL_INFEASIBLE else "failed", None


def _through_cvxpy(problem: _Problem, solver: str) -> tuple[Outcome, Floats | None]:
    import cvxpy as cp

    x = cp.Variable(len(problem.linear), bounds=[problem.lower, problem.upper])
    cost = problem.linear @ x
    if problem.quadratic.nnz:
        cost += cp.quad_form(x, problem.quadratic, assume_PSD=True)
    stated = cp.Problem(cp.Minimize(cost), [problem.matrix @ x == problem.target])
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # the status says the same
            stated.solve(solver=solver, **SOLVERS[solver])
    except cp.SolverError:
        return "failed", None
    if stated.status == cp.OPTIMAL:
        return "solved", x.value
    return "infeasible" if stated.status == cp.INFEASIBLE else "failed", None  # which takes in every "inaccurate"
