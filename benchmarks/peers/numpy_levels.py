"""A price level with no checks, events, currencies or ids: the least that the arithmetic can cost."""

from itertools import pairwise
from typing import Any

import numpy as np

from benchmarks.peers.exchange import Problem, Work, answer


def prepare(problem: Problem) -> Work:
    closes = problem["closes"]
    stretches = list(pairwise([*problem["rebalances"], len(closes) - 1]))

    def levels() -> Any:
        level = np.ones(len(closes))
        for weights, (start, end) in zip(problem["weights"], stretches, strict=True):
            level[start : end + 1] = closes[start : end + 1] @ (level[start] * weights / closes[start])
        return level

    return levels


if __name__ == "__main__":
    answer(prepare)
