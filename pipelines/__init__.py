"""Dagster definitions: jobs, schedules and sensors, and the runs that the command line starts."""
