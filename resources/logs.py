"""What a run prints, which is also the log that Dagster captures for its page."""

import logging
import sys

import dagster as dg

READABLE_LOG = {"loggers": {"console": {"config": {"log_level": "INFO"}}}}


class _Sentences(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        said = getattr(record, "dagster_meta", {}).get("orig_message") or record.getMessage()
        return f"{self.formatTime(record, '%Y-%m-%d %H:%M:%S')} {record.levelname:<7} {said}"


@dg.logger(config_schema={"log_level": dg.Field(str, default_value="INFO")})
def _sentences(context: dg.InitLoggerContext) -> logging.Logger:
    """What the steps say, without the ids and stack traces of Dagster's own events, which the run's page lists."""
    logger, handler = (
        logging.Logger("indexsmith", context.logger_config["log_level"]),
        logging.StreamHandler(sys.stderr),
    )
    handler.setFormatter(_Sentences())
    handler.addFilter(lambda record: getattr(record, "dagster_event", None) is None)
    logger.addHandler(handler)
    return logger


LOGGERS = {"console": _sentences}
