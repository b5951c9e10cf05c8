"""Dagster assets and their checks: the input tables, and six stages for each index."""
