"""What Dagster loads: the definitions of the home in INDEXSMITH_HOME, else ./indexsmith-home."""

from indexsmith.desk import unattended
from indexsmith.production.snapshot import Snapshot
from pipelines.building import build_definitions

defs = build_definitions(Snapshot.latest(unattended.open_home()))
