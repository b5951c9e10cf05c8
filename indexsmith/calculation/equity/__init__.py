"""Equity levels: the divisor method, currencies and corporate actions."""
