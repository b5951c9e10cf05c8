"""`[desk]`: how the unattended desk runs."""

from datetime import time
from typing import Any, Literal

from pydantic import field_validator, model_validator

from indexsmith.calendars import markets
from indexsmith.errors import IndexsmithError
from indexsmith.methodologies.base import setting
from indexsmith.settings.parsing import Section, refuse_unknown


class Expected(Section):
    """A file that a vendor sends each day. Written as plain text, it is the `file` alone."""

    file: str  # its name, with * for what varies and strftime's codes for the day
    calendar: str | None = None  # it is not expected when this market is closed
    indexes: tuple[str, ...] | None = None  # only these and their children wait for it

    @model_validator(mode="before")
    @classmethod
    def _from_settings(cls, given: Any) -> Any:
        if isinstance(given, dict):
            refuse_unknown(given, cls.model_fields, "[desk] complete_with")
        return {"file": given} if isinstance(given, str) else given

    @field_validator("file")
    @classmethod
    def _names_the_day(cls, file: str) -> str:
        if "%d" not in file and "%j" not in file:
            raise ValueError(f"{file!r} must say where the day is in the file's name, as in 'prices_%Y-%m-%d*'.")
        return file

    @field_validator("calendar")
    @classmethod
    def _is_a_market(cls, calendar: str | None) -> str | None:
        if calendar and not markets.is_known(calendar):
            raise IndexsmithError(f"[desk] complete_with: {calendar!r} has no calendar. Give a MIC, or SIFMA.")
        return calendar


class Desk(Section):
    indexes: tuple[str, ...] | None = setting(None, "What schedules and sensors run. Unset: every index that has data.")
    publish_after: time = setting(time(18, 30), "Unattended, a day's level or strike waits for this time in New York.")
    complete_with: tuple[Expected, ...] = setting(
        (), "The files that make a day complete. If any are named, a day waits for them and not for the time."
    )
    webhook: str | None = setting(
        None,
        "Alerts and run failures are posted here. `${NAME}` is read from the environment.",
        pattern=r"^(https?://|\$\{)",
    )
    webhook_format: Literal["json", "slack", "teams"] | None = setting(
        None, "`json`, `slack` or `teams`. Unset: Slack and Teams are known by their hosts, and any other gets `json`."
    )
    settle_seconds: float = setting(10.0, "Files in the inbox are loaded once they have not changed for so long.", ge=0)
    coming_days: int = setting(14, "Calendar days ahead that the daily file of corporate actions covers.", ge=1)

    @field_validator("publish_after", mode="before")
    @classmethod
    def _is_a_time_of_day(cls, given: Any) -> time:
        try:
            moment = given if isinstance(given, time) else time.fromisoformat(given)
        except (TypeError, ValueError):
            moment = None
        if moment is None or moment.tzinfo:
            raise ValueError('It must be a time in New York, on the 24-hour clock, like "18:30".')
        return moment
