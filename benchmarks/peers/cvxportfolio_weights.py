"""Least tracking error from cvxportfolio's single-period policy, with its factor model and its own constraints."""

from typing import Any

import cvxportfolio as cvx
import pandas as pd

from benchmarks.peers.exchange import Problem, Work, answer

DAY = pd.Timestamp("2024-12-31")


def prepare(problem: Problem) -> Work:
    ids = pd.Index(problem["ids"].tolist())
    parent, previous, caps = (pd.Series(problem[name], ids) for name in ("parent", "previous", "caps"))
    specific = pd.Series(problem["specific_variance"], ids)
    loadings, groups = pd.DataFrame(problem["loadings"], ids).T, pd.DataFrame(problem["groups"], ids)
    benchmark, held = (pd.concat([each, pd.Series({"cash": 0.0})]) for each in (parent, previous))
    # With OSQP, which cvxpy would choose, the turnover comes out 1% over its limit, and later.
    # Without `ignore_dpp`, nearly all the time goes on compiling a problem that one review never reuses.
    solver = {"solver": "PIQP", "ignore_dpp": True}

    def weights() -> Any:
        limits = [
            cvx.LongOnly(),
            cvx.NoCash(),
            cvx.MaxWeights(caps),
            cvx.FactorMinLimit(groups, parent @ groups - problem["band"]),
            cvx.FactorMaxLimit(groups, parent @ groups + problem["band"]),
            cvx.TurnoverLimit(float(problem["turnover"])),
        ]
        objective = -float(problem["scale"]) * cvx.FactorModelCovariance(F=loadings, d=specific)
        policy = cvx.SinglePeriodOptimization(
            objective, limits, include_cash_return=False, benchmark=benchmark, **solver
        )
        trades, _, _ = policy.execute(held, market_data=None, t=DAY)
        return (held + trades)[ids]

    return weights


if __name__ == "__main__":
    answer(prepare)
