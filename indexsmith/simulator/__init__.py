"""A seeded, simulated market, written as ordinary input files. Start at `market`."""
