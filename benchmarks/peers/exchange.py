"""How a problem reaches a peer and its answer comes back: as files of NumPy arrays, outside the time measured."""

import sys
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from benchmarks.timing import sampled

Problem = Mapping[str, Any]
Work = Callable[[], Any]


def answer(prepare: Callable[[Problem], Work]) -> None:
    """`prepare` puts the problem in the form that the peer likes, and returns the work to be timed."""
    problem_file, answer_file, repeats = sys.argv[1:]
    found, seconds = sampled(prepare(dict(np.load(problem_file))), int(repeats))
    np.savez(answer_file, answer=np.asarray(found, dtype=float), seconds=seconds)
