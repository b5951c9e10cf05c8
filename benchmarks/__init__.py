"""Indexsmith timed against its targets and its peers. Run `python -m benchmarks`; docs/benchmarks.md has the method."""
