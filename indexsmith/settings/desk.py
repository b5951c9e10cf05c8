"""`[desk]`: how the unattended desk runs."""

from indexsmith.methodologies.base import setting
from indexsmith.settings.parsing import Section


class Desk(Section):
    indexes: tuple[str, ...] | None = setting(None, "What schedules and sensors run. Unset: every index that has data.")
    webhook: str | None = setting(None, "Alerts and run failures are posted here as JSON.", pattern="^https?://")
    settle_seconds: float = setting(10.0, "Files in the inbox are loaded once they have not changed for so long.", ge=0)
    coming_days: int = setting(14, "Calendar days ahead that the daily file of corporate actions covers.", ge=1)
