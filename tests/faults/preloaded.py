"""What the fork server does once for every command: the slow imports and the calendar."""

import gc
from importlib import import_module

from indexsmith.calendars import markets

for module in (
    "tests.faults.processes",
    "indexsmith.store.loading",
    "indexsmith.desk.decisions",
    "indexsmith.research.sql",
    "pipelines.running",
):
    import_module(module)
markets.scheduled(markets.NYSE)
gc.freeze()  # or each child's first collection would copy every page
