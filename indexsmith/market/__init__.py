"""Market data as it was known at one point in the journal, sliced in memory."""
