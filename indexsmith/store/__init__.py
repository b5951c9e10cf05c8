"""Append-only Parquet: the journal of loads and decisions, and the ledger of each index's results."""
