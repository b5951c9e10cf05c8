"""What a run under `ui` prints, which is also the log that Dagster captures for the run's page."""

import logging

# A job's config. Dagster's own lines have ids and stack traces, and the run's page lists its events anyway.
QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}
# The instance's `python_logs`.
IN_SENTENCES = {"dagster_handler_config": {"handlers": {"sentences": {"class": f"{__name__}.Sentences"}}}}


class Sentences(logging.StreamHandler):  # type: ignore[type-arg]
    """Writes what the steps say to standard error."""

    def filter(self, record: logging.LogRecord) -> bool:
        about = getattr(record, "dagster_meta", {})
        return bool(about.get("step_key")) and getattr(record, "dagster_event", None) is None

    def format(self, record: logging.LogRecord) -> str:
        moment = logging.Formatter().formatTime(record, "%Y-%m-%d %H:%M:%S")
        return f"{moment} {record.levelname:<7} {getattr(record, 'dagster_meta', {})['orig_message']}"
