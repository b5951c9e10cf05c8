"""Simulated markets for tests, each made once."""

import functools
from collections import defaultdict

import pandas as pd

from indexsmith.simulator.market import simulate


@functools.cache
def tables(scenario):
    """Every table of a scenario, whole. They are shared between tests, so do not change them."""
    pieces = defaultdict(list)
    for name, rows in simulate(scenario):
        pieces[name].append(rows)
    return {name: pd.concat(rows, ignore_index=True) for name, rows in pieces.items()}


def as_of(rows, day):
    """The row in force for each id."""
    return rows[rows["date"] <= day].drop_duplicates("id", keep="last").set_index("id").drop(columns="date")
