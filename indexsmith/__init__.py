"""Indexsmith: market data in, constituent files and daily levels out.

The public surface is the command line, the settings, the input tables, the published files and the Dagster asset
keys. Of the Python names, only those in ``__all__`` here are public.
"""

import os

from indexsmith.errors import IndexsmithError

__all__ = ["IndexsmithError"]

# Threaded linear algebra adds in an order that depends on the number of cores, which could move a published digit.
for _variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
    os.environ.setdefault(_variable, "1")
