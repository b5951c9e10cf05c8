"""What Dagster loads: the definitions of the home in INDEXSMITH_HOME, else ./indexsmith-home."""

from indexsmith.home import Home
from indexsmith.production.snapshot import Snapshot
from pipelines.building import build_definitions

defs = build_definitions(Snapshot.latest(Home.open()))
