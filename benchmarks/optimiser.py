"""Least tracking error under group, cap and turnover limits: against cvxportfolio, and against bare cvxpy."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from scipy import sparse

from benchmarks.comparing import Peer, require_agreement
from benchmarks.peers.exchange import Problem
from benchmarks.plan import Plan
from benchmarks.report import Ratio, Row, duration
from benchmarks.timing import sampled
from indexsmith.optimisation.hierarchy import optimise
from indexsmith.optimisation.limits import TOLERANCE, GroupLimit, Limit, SecurityLimit, TurnoverLimit
from indexsmith.optimisation.programme import Objective
from indexsmith.optimisation.risk import RiskModel, membership

NAMES = (1250, 6000)
MOST_OVER_BARE = 1.2
SECTORS, COUNTRIES, STYLES = 11, 20, 4
BAND, CAP, TURNOVER = 0.005, 2.5, 0.10  # points about the parent; times the parent's weight; one way
VARIANCE_TOLERANCE = 1e-4

_SOLVERS = ("cvxpy==1.9.4", "piqp==0.7.0")
CVXPORTFOLIO = Peer("cvxportfolio", "cvxportfolio_weights", ("cvxportfolio==1.5.1", *_SOLVERS))
BARE = Peer("bare cvxpy with PIQP", "cvxpy_weights", _SOLVERS)
PEERS = (BARE, CVXPORTFOLIO)


@dataclass(frozen=True)
class Rebalance:
    """A simulated parent, its factor model, and a portfolio that is too far from it to get there in one step."""

    parent: pd.Series
    previous: pd.Series
    groups: pd.DataFrame
    risk: RiskModel

    @classmethod
    def simulated(cls, names: int) -> Self:
        random = np.random.default_rng(1)
        ids = pd.Index([f"S{number:05d}" for number in range(names)])
        sizes = pd.Series(random.lognormal(0, 1.3, names), ids)
        held = sizes * random.lognormal(0, 0.5, names)
        counts = {"sector": SECTORS, "country": COUNTRIES}
        groups = pd.DataFrame(
            {kind: random.integers(count, size=names).astype(str) for kind, count in counts.items()}, ids
        )
        common = np.column_stack([random.normal(1, 0.3, names), random.normal(size=(names, STYLES))])
        blocks = [sparse.csr_array(common), *(membership(groups[kind])[1] for kind in groups)]
        volatilities = np.repeat([0.16, 0.03, 0.08], [1, STYLES, SECTORS + COUNTRIES])
        risk = RiskModel(
            ids,
            pd.RangeIndex(len(volatilities)).astype("str"),
            sparse.csr_array(sparse.hstack(blocks)),
            sparse.csr_array(np.diag(volatilities**2)),
            random.uniform(0.15, 0.45, names) ** 2,
        )
        return cls(sizes / sizes.sum(), held / held.sum(), groups, risk)

    def limits(self) -> list[Limit]:
        return [
            SecurityLimit.at_most("cap", CAP * self.parent),
            *(GroupLimit.around(kind, self.groups[kind], self.parent, BAND) for kind in map(str, self.groups)),
            TurnoverLimit.at_most("turnover", self.previous, TURNOVER),
        ]

    def weights(self) -> pd.Series:
        """Through the hierarchy, with dust removed and every limit measured again on the rounded weights."""
        return optimise(self.parent.index, self.limits(), Objective(self.risk, self.parent)).weights

    def active_variance(self, weights: pd.Series) -> float:
        return self.risk.tracking_error(weights, self.parent) ** 2

    def for_peers(self) -> Problem:
        return {
            "ids": self.parent.index.to_numpy(str),
            "parent": self.parent,
            "previous": self.previous,
            "loadings": (self.risk.exposures @ self.risk.covariance.sqrt()).toarray(),
            "specific_variance": self.risk.specific_variance,
            "scale": 1 / self.active_variance(self.previous),  # solvers are quicker and surer on a cost near one
            "groups": pd.get_dummies(self.groups, dtype=float),
            "caps": CAP * self.parent,
            "band": BAND,
            "turnover": TURNOVER,
        }


def run(plan: Plan) -> Iterator[Row]:
    for names in (200,) if plan.small else NAMES:
        rebalance = Rebalance.simulated(names)
        weights = rebalance.weights()  # so that imports are not timed
        _, ours = sampled(rebalance.weights, plan.repeats)
        bare, tuned = (_timed(peer, rebalance, weights, plan.repeats) for peer in PEERS)
        cost = Ratio.of(ours, bare)
        yield Row(
            f"The optimiser, {names:,} names",
            f"{duration(ours)}: {cost} the time of bare cvxpy, and {Ratio.of(tuned, ours)} as fast as cvxportfolio",
            f"{BARE.name} {duration(bare)}, cvxportfolio with `ignore_dpp` {duration(tuned)}",
            f"at most {MOST_OVER_BARE} × bare cvxpy",
            cost.median <= MOST_OVER_BARE,
        )


def _timed(peer: Peer, rebalance: Rebalance, ours: pd.Series, repeats: int) -> list[float]:
    """The peer's seconds, if its weights meet the limits and are as good as ours."""
    answer, seconds = peer.solve(rebalance.for_peers(), repeats)
    theirs = pd.Series(answer, rebalance.parent.index)
    for limit in rebalance.limits():
        if not limit.breaches(theirs).max() <= TOLERANCE:
            raise SystemExit(f"{peer.name}'s weights break the {limit.name} limit, so the times are not compared.")
    variances = map(rebalance.active_variance, (ours, theirs))
    require_agreement(f"Our active variance and {peer.name}'s", next(variances), next(variances), VARIANCE_TOLERANCE)
    return seconds
