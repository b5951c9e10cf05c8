"""`indexsmith.open`: a home from Python. The commands call the same functions."""
