"""Editions: which release of the product made a result, and which rules have been corrected since."""
