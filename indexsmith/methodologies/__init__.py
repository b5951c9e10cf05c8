"""What each index holds and why: one module a family, and the catalogue."""
