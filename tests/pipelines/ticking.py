"""The daemon's part, by hand: evaluate a real schedule or sensor, and launch what it asks for once."""

from itertools import takewhile

import dagster as dg
import pandas as pd
from dagster._core.definitions.job_base import InMemoryJob
from dagster._core.execution.api import execute_run
from dagster._utils.schedules import schedule_execution_time_iterator

from indexsmith.desk import unattended
from indexsmith.production.agenda import Stage
from indexsmith.production.snapshot import Snapshot
from indexsmith.production.stages import run_stage
from pipelines.building import build_definitions
from resources.instance import open_instance
from resources.snapshots import TO_TAG


class Daemon:
    def __init__(self, home):
        self.home, self.instance = home, open_instance(home)
        self.launched, self.cursors = [], {}
        self.definitions = build_definitions(Snapshot.latest(self.home))
        self.repository = self.definitions.get_repository_def()

    def schedules(self, first, last):
        """Each tick that Dagster's own cron gives between two moments, in order."""
        ticks = []
        for schedule in self.repository.schedule_defs:
            moments = schedule_execution_time_iterator(
                first.timestamp(), schedule.cron_schedule, schedule.execution_timezone
            )
            ticks += [(moment, schedule.name) for moment in takewhile(lambda moment: moment < last, moments)]
        return sorted(ticks)

    def tick(self, name, moment):
        with dg.build_schedule_context(None, moment, self.definitions.resources, self.repository) as context:
            return self.repository.get_schedule_def(name).evaluate_tick(context)

    def sense(self, name):
        context = dg.build_sensor_context(
            self.instance, self.cursors.get(name), resources=self.definitions.resources, repository_def=self.repository
        )
        with context:
            outcome = self.repository.get_sensor_def(name).evaluate_tick(context)
        self.cursors[name] = outcome.cursor
        for event in outcome.asset_events:
            self.instance.report_runless_asset_event(event)
        return outcome

    def launch(self, outcome, job=None):
        """Returns the results of the runs whose keys are new."""
        found = []
        for request in outcome.run_requests:
            if request.run_key not in self.launched:
                self.launched.append(request.run_key)
                tags = request.tags | {"dagster/run_key": request.run_key}
                found.append(
                    self.execute(
                        request.job_name or job, request.asset_selection, tags, checks=request.asset_check_keys
                    )
                )
        return found

    def execute(self, job, keys=None, tags=None, config=None, checks=None):
        fresh = build_definitions(Snapshot.latest(unattended.open_home(self.home.root))).resolve_job_def(job)
        keys, checks = keys and frozenset(keys), checks and frozenset(checks)
        fresh = fresh.get_subset(asset_selection=keys, asset_check_selection=checks)
        config = config or {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}
        run = self.instance.create_run_for_job(fresh, run_config=config, tags=tags)
        return execute_run(InMemoryJob(fresh), run, self.instance)  # execute_in_process would ignore the job's executor

    def calculate_levels(self, request):
        """What a run of nothing but levels does, without the second that Dagster takes over it."""
        snapshot, to = Snapshot.latest(self.home), pd.Timestamp(request.tags[TO_TAG])
        indexes = [key.path[0] for key in request.asset_selection if key.path[1] == Stage.LEVELS]
        return all(run_stage(snapshot, index, Stage.LEVELS, to).stop is None for index in indexes)

    def partitions(self, *key):
        return sorted(self.instance.get_materialized_partitions(dg.AssetKey(key)))


def evening(date):
    return pd.Timestamp(f"{date} 18:30", tz="America/New_York").to_pydatetime()
