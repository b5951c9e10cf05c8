"""An operator's decisions: each is checked against the rules, entered in the journal with its maker, and announced."""

from indexsmith.desk.decisions.dates import close_market, postpone
from indexsmith.desk.decisions.members import remove, suspend_market
from indexsmith.desk.decisions.releasing import override, release
from indexsmith.desk.decisions.undoing import restate, retire, withdraw

__all__ = [
    "close_market",
    "override",
    "postpone",
    "release",
    "remove",
    "restate",
    "retire",
    "suspend_market",
    "withdraw",
]
