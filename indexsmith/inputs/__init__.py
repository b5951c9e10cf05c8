"""The input tables, and the way from a user's file to validated, typed Parquet."""
