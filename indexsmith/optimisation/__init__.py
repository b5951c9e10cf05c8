"""Limits, the order in which they give way, and the risk models that the optimised indexes use."""
