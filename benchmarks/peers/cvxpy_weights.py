"""Least tracking error written straight in cvxpy and solved by PIQP, with no hierarchy and no rechecks."""

from typing import Any

import cvxpy as cp
from scipy import sparse

from benchmarks.peers.exchange import Problem, Work, answer


def prepare(problem: Problem) -> Work:
    parent, loadings, specific = problem["parent"], problem["loadings"], problem["specific_variance"]
    groups = sparse.csr_array(problem["groups"].T)

    def weights() -> Any:
        active = cp.Variable(len(parent), bounds=[-parent, problem["caps"] - parent])
        variance = cp.sum_squares(loadings.T @ active) + specific @ cp.square(active)
        limits = [
            cp.sum(active) == 0,
            cp.abs(groups @ active) <= problem["band"],
            cp.sum(cp.pos(parent + active - problem["previous"])) <= problem["turnover"],
        ]
        cp.Problem(cp.Minimize(problem["scale"] * variance), limits).solve(solver="PIQP")
        return parent + active.value

    return weights


if __name__ == "__main__":
    answer(prepare)
