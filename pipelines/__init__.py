"""Dagster definitions: jobs, schedules and sensors, and the runs that the command line starts."""

from indexsmith.packages import prefer_own

prefer_own()
