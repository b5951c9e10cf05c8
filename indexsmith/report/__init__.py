"""The report: one self-contained HTML page, with an overview and a factsheet for each index."""
