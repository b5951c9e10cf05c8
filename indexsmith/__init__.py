"""Indexsmith: market data in, constituent files and daily levels out.

The public surface is the command line, the settings, the input tables, the published files and the Dagster asset
keys. Of the Python names, only those in ``__all__`` here are public.
"""

from indexsmith.errors import IndexsmithError

__all__ = ["IndexsmithError"]
