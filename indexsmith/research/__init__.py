"""Questions about results: explain, sql, what-if and attribution. Nothing here publishes."""
